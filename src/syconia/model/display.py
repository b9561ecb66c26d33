"""A model as text for a terminal, and as tables of mathematics for a page or a notebook."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from markupsafe import Markup

from syconia.language import mathml
from syconia.language.expression import Expr
from syconia.language.printing import listing
from syconia.model.events import Event
from syconia.model.interventions import Intervention
from syconia.model.labels import Labels

_MOST_ROWS = 40  # of each table


class Shown(Protocol):
    """The parts of a `Model` that are displayed."""

    name: str
    description: str
    size: float
    ode_only: str | None
    species: Mapping[str, float]
    parameters: Mapping[str, float]
    labels: Labels
    events: tuple[Event, ...]
    interventions: tuple[Intervention, ...]
    equations: dict[str, Expr]
    observables: dict[str, Expr]
    draws: dict[str, Expr]
    next: dict[str, Expr]

    @property
    def dynamics(self) -> dict[str, Expr]: ...


class Table(NamedTuple):
    """A cell is text, unless it is `Markup`."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()

    def html(self) -> Markup:
        lines = [_row("th", self.header)] if self.header else []
        lines += [_row("td", row) for row in self.rows]
        return Markup("<table>{}</table>").format(Markup().join(lines))


def _row(tag: str, cells: Sequence[str]) -> Markup:
    cell = Markup(f'<{tag} style="text-align: left">{{}}</{tag}>')
    return Markup("<tr>{}</tr>").format(Markup().join(map(cell.format, cells)))


def changes(change: Mapping[str, int]) -> str:
    return ", ".join(f"{key} {step:+d}" for key, step in change.items())


def described(item: Intervention) -> str:
    timing = []
    if item.when:
        timing.append(f"when {item.when} (once)" if item.once else f"when {item.when}")
    if item.at:
        times = ", ".join(map(str, item.at))
        timing.append(f"from t={times}" if item.every else f"at t={times}")
    if item.every:
        timing.append(f"every {item.every}")
    if item.until:
        timing.append(f"until t={item.until}")
    if item.delay:
        timing.append(f"after a delay of {item.delay}")
    if not item.persistent:
        timing.append("if it has held throughout")
    if item.priority:
        timing.append(f"with priority {item.priority}")
    if item.recompute:
        timing.append("(amounts as of when it acts)")
    actions = [f"cull a share {share} of {key}" for key, share in item.cull.items()]
    actions += [f"release {amount} {key}" for key, amount in item.release.items()]
    actions += [f"set {key} to {value}" for key, value in item.set.items()]
    return f"{' '.join(timing)}: {', '.join(actions)}"


def _as_written(model: Shown) -> dict[str, Expr]:
    return {key: model.equations.get(key, expr) for key, expr in model.dynamics.items()}


def _meanings(model: Shown) -> dict[str, str]:
    return {key: ", ".join(filter(None, model.labels[key])) for key in model.labels}


def _formulas(exprs: Mapping[str, Expr], left: Callable[[str], str]) -> list[list[str]]:
    return [[Markup(mathml.formula(expr, left(key)))] for key, expr in islice(exprs.items(), _MOST_ROWS)]


def model_tables(model: Shown) -> list[Table]:
    left = mathml.next_of if model.next else mathml.rate_of
    equations = _formulas(_as_written(model), left) + _formulas(model.observables, mathml.identifier)
    if model.ode_only:
        process = Table([[f"It has no individuals, because {model.ode_only}."]], ["ODE only"])
    elif model.next:
        steps = _formulas(model.draws, mathml.identifier) + _formulas(model.next, left)
        process = Table(steps, ["Each generation"])
    else:
        events = model.events[:_MOST_ROWS]
        rows = [[event.name, Markup(mathml.formula(event.rate)), changes(event.change)] for event in events]
        process = Table(rows, ["Event", "Rate", "Change"])
    values = [
        ("Start", listing(model.species)),
        ("Parameters", listing(model.parameters) or "none"),
        ("Size", f"{model.size:g} individuals per unit of density"),
    ]
    if meanings := _meanings(model):
        values.append(("Meanings", "; ".join(f"{key}: {meaning}" for key, meaning in meanings.items())))
    values += [(f"Intervention {item.name}", described(item)) for item in model.interventions[:_MOST_ROWS]]
    if max(map(len, (model.events, model.species, model.draws, model.observables, model.interventions))) > _MOST_ROWS:
        values.append(("Left out", f"All but the first {_MOST_ROWS} rows of each table. The model file has them all."))
    return [Table(equations), process, Table(values)]


def as_html(model: Shown) -> str:
    heading = Markup("<p><strong>{}</strong> {}</p>").format(model.name, model.description)
    tables = Markup().join(table.html() for table in model_tables(model))
    return str(Markup("<div>{}{}</div>").format(heading, tables))


def as_text(model: Shown) -> str:
    lines = [*filter(None, [model.name, model.description]), ""]
    lines.append(f"start       {listing(model.species)}")
    lines.append(f"parameters  {listing(model.parameters) or 'none'}")
    lines.append(f"size        {model.size:g}")
    if model.ode_only:
        lines.append(f"ODE only    {model.ode_only}")
    events = () if model.ode_only else model.events
    width = max((len(event.name) for event in events), default=0)
    left = "{}' = " if model.next else "d{}/dt = "
    sections = {
        "events": [f"{event.name:{width}}  {changes(event.change)}  at rate {event.rate}" for event in events],
        "draws": [f"{key} = {expr}" for key, expr in model.draws.items()],
        "next": [f"{key}' = {expr}" for key, expr in model.next.items()],
        "map" if model.next else "ODE": [left.format(key) + str(expr) for key, expr in _as_written(model).items()],
        "observables": [f"{key} = {expr}" for key, expr in model.observables.items()],
        "interventions": [f"{item.name}  {described(item)}" for item in model.interventions],
        "labels": [f"{key}  {meaning}" for key, meaning in _meanings(model).items()],
    }
    for title, entries in sections.items():
        if entries:
            lines += ["", title, *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)
