"""The model, as a section of a page and as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping

from markupsafe import Markup

from syconia.model.expression import Expr
from syconia.model.interventions import Intervention
from syconia.model.model import Model
from syconia.model.printing import listing
from syconia.report import mathml
from syconia.report.page import Page

_MOST = 40  # rows of each table on a page


def changes(change: Mapping[str, int]) -> str:
    return ", ".join(f"{key} {step:+d}" for key, step in change.items())


def described(item: Intervention) -> str:
    when = [f"when {item.when}" + " (once)" * item.once] if item.when else []
    when += [f"{'from' if item.every else 'at'} t={', '.join(map(str, item.at))}"] if item.at else []
    when += [f"every {item.every}"] * bool(item.every) + [f"until t={item.until}"] * bool(item.until)
    actions = [f"cull a share {v} of {key}" for key, v in item.cull.items()]
    actions += [f"release {v} {key}" for key, v in item.release.items()] + [
        f"set {key} to {v}" for key, v in item.set.items()
    ]
    return f"{' '.join(when)}: {', '.join(actions)}"


def add_model(page: Page, model: Model) -> None:
    def shown(expr: Expr, left: str = "") -> Markup:
        return Markup(mathml.formula(expr, left))

    page.text("Model", "heading")
    if model.description:
        page.text(model.description)
    side = mathml.next_of if model.discrete else mathml.rate_of
    equations = [shown(model.equations.get(key, expr), side(key)) for key, expr in list(model.dynamics.items())[:_MOST]]
    equations += [shown(expr, mathml.identifier(key)) for key, expr in list(model.observables.items())[:_MOST]]
    page.table([equation] for equation in equations)
    if model.discrete:
        rules = [shown(expr, mathml.identifier(key)) for key, expr in model.draws.items()]
        page.table(
            [[rule] for rule in rules + [shown(expr, side(key)) for key, expr in model.next.items()]],
            ["Each generation"],
        )
    else:
        page.table(
            [[e.name, shown(e.rate), changes(e.change)] for e in model.events[:_MOST]], ["Event", "Rate", "Change"]
        )
    if max(len(model.events), len(model.species)) > _MOST:
        page.text(f"Only the first {_MOST} rows are shown. model.toml, beside this page, has the whole model.")
    rows = [("Start", listing(model.species)), ("Parameters", listing(model.parameters) or "none")]
    rows.append(("Size", f"{model.size:g} individuals per unit of density"))
    page.table([*rows, *((f"Intervention {item.name}", described(item)) for item in model.interventions)])


def as_text(model: Model) -> str:
    lines = [model.name, *([model.description] if model.description else []), ""]
    lines += [f"start       {listing(model.species)}", f"parameters  {listing(model.parameters) or 'none'}"]
    lines.append(f"size        {model.size:g}")
    width = max((len(event.name) for event in model.events), default=0)
    sections = {
        "events": [f"{event.name:{width}}  {changes(event.change)}  at rate {event.rate}" for event in model.events],
        "draws": [f"{key} = {expr}" for key, expr in model.draws.items()],
        "next": [f"{key}' = {expr}" for key, expr in model.next.items()],
        "map" if model.discrete else "ODE": [
            (f"{key}' = " if model.discrete else f"d{key}/dt = ") + str(model.equations.get(key, expr))
            for key, expr in model.dynamics.items()
        ],
        "observables": [f"{key} = {expr}" for key, expr in model.observables.items()],
        "interventions": [f"{item.name}  {described(item)}" for item in model.interventions],
    }
    for title, entries in sections.items():
        lines += ["", title, *(f"  {entry}" for entry in entries)] if entries else []
    return "\n".join(lines)
