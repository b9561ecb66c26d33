"""The model: one definition from which the deterministic and the stochastic versions both follow."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from syconia.model import fields, limits
from syconia.model.errors import ModelError, Notice, SyconiaError, at_key, unknown
from syconia.model.events import Event, check_equations, net_rates
from syconia.model.expression import TIME, Expr, number, substitute
from syconia.model.generation import Generation
from syconia.model.interventions import Intervention, checked_condition, read_intervention
from syconia.model.keys import by_species
from syconia.model.numeric import Array, evaluate
from syconia.model.printing import plain
from syconia.model.spelling import standard_name
from syconia.model.splitting import derive_events, split_notice

T = TypeVar("T")
MAX_COUNT = 1e15  # counts are held in doubles, which are exact up to 9e15


class Model:
    """A population model. The arguments are the keys and tables of a model file.

    A model never changes: `with_values` returns a new one. `species` and `parameters` map names to numbers.
    """

    def __init__(
        self,
        *,
        species: Mapping[str, float | str],
        parameters: Mapping[str, float | str] | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        equations: Mapping[str, str] | None = None,
        draws: Mapping[str, str] | None = None,
        next: Mapping[str, str] | None = None,
        observables: Mapping[str, str] | None = None,
        interventions: Mapping[str, Mapping[str, Any]] | None = None,
        name: str = "model",
        description: str = "",
        size: float = 1,
        until: float | None = None,
        cutoff: float | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key != "self"}
        for section in limits.ENTRIES.keys() & given.keys():
            limits.check_entries(section, len(given[section]) if isinstance(given[section], Mapping) else 0)
        self.notices: tuple[str, ...] = ()
        self.name = _checked("name", fields.words, name)
        self.description = _checked("description", fields.words, description)
        self.size = _checked("size", fields.positive, size)
        self.until = None if until is None else _checked("until", fields.positive, until)
        self.cutoff = None if cutoff is None else _checked("cutoff", fields.positive, cutoff)
        self._known: dict[str, None] = {TIME: None}
        self._states = _names_in(species=species, observables=observables, draws=draws)
        self._defined = self._states | _names_in(parameters=parameters)
        self._read_values(species, parameters)

        self.observables: dict[str, Expr] = {}
        self._define("observables", observables, self.observables)
        self.events = tuple(_entries("events", events, self._read_event).values())
        self.equations = self._read_by_species("equations", equations)
        self.interventions = tuple(_entries("interventions", interventions, self._read_intervention).values())
        self.draws: dict[str, Expr] = {}
        self._define("draws", draws, self.draws)
        self.next = self._read_by_species("next", next)
        for key in self.draws:
            del self._known[key]
        if self.equations and not self.events and not self.discrete:
            given["events"] = self._derive_events()
        self._check_dynamics()
        self._definition: dict[str, Any] = _plain_copy(given)

    def _derive_events(self) -> dict[str, Any]:
        if missing := [key for key in self.species if key not in self.equations]:
            raise ModelError(f'{missing[0]!r} has no equation; write {missing[0]} = "0" if it stays', ("equations",))
        later = [
            {key: float(evaluate([amount], self.parameters)[0])}
            for item in self.interventions
            for key, amount in item.set.items()
            if key in self.parameters and amount.names <= self.parameters.keys()
        ]
        events = derive_events(self.equations, self.species, self.parameters, later)
        limits.check_entries("events", len(events))
        if events:
            self.events, self.notices = tuple(events), (split_notice(events),)
            warnings.warn(self.notices[0], Notice, stacklevel=3)
        return {event.name: {"rate": event.rate, "change": event.change} for event in events}

    def _read_values(self, species: Any, parameters: Any) -> None:
        def declare(key: str, value: Any) -> Any:
            self._known[fields.new_name(key, value, self._known)] = None
            return value

        tables = {"species": _entries("species", species, declare)}
        tables["parameters"] = _entries("parameters", parameters, declare)
        if not tables["species"]:
            raise ModelError("the model has no species; list each with its start, such as N = 10", ("species",))
        names = tables["species"] | tables["parameters"]
        written: dict[str, Expr] = {}
        for section, entries in tables.items():
            written |= _entries(section, entries, lambda _, value: fields.formula(value, names, defined=self._defined))
        self._section = {key: section for section, entries in tables.items() for key in entries}
        self._numbers = {key: expr.value for key, expr in written.items() if expr.op == "number"}
        formulas = {key: expr.names for key, expr in written.items() if key not in self._numbers}
        try:
            order = [key for key in TopologicalSorter(formulas).static_order() if key in formulas]
        except CycleError as error:
            cycle = error.args[1]
            cause = f"its value depends on itself ({' -> '.join(cycle)}); give one of these a number"
            raise ModelError(cause, (self._section[cycle[0]], cycle[0])) from None
        self.formulas = {key: written[key] for key in order}
        self._settle(self.values())

    def _settle(self, values: Mapping[str, float]) -> None:
        self.species: Mapping[str, float]
        self.parameters: Mapping[str, float]
        self.species, self.parameters = (
            MappingProxyType({key: value for key, value in values.items() if self._section[key] == section})
            for section in ("species", "parameters")
        )

    def _define(self, section: str, entries: Any, found: dict[str, Expr]) -> None:
        """Read a table in which each entry names a value that later ones may use."""

        def read(key: str, value: Any) -> None:
            fields.new_name(key, value, self._known)
            found[key] = self.expression(value, draws=section == "draws")
            self._known[key] = None

        _entries(section, entries, read)

    def _read_event(self, key: str, entry: Any) -> Event:
        entry = fields.table(entry, ("rate", "change"))
        if missing := {"rate", "change"} - entry.keys():
            example = '{ rate = "r*N", change = { N = 1 } }'
            raise ModelError(f"`{max(missing)}` is missing; an event looks like {example}")

        def step(target: str, value: Any) -> int:
            self.require_species(target)
            if abs(fields.real(value)) > MAX_COUNT:
                raise ModelError(f"a change of {value} is more than the limit of {MAX_COUNT:g} individuals")
            return fields.whole(value)

        change = {target: n for target, n in _entries("change", entry["change"], step).items() if n}
        if not change:
            raise ModelError("it changes nothing; give a change such as { N = 1 }", ("change",))
        return Event(key, _checked("rate", self.expression, entry["rate"]), change)

    def _read_intervention(self, key: str, entry: Any) -> Intervention:
        return read_intervention(key, entry, self.species, self.parameters, self._defined, self.expression)

    def _read_by_species(self, section: str, entries: Any) -> dict[str, Expr]:
        found = {}
        with at_key(section):
            for key, (written, value) in by_species(section, fields.table(entries), self.species).items():
                with at_key(written):
                    self.require_species(key)
                    found[key] = self.expression(value, draws=section == "next")
        return found

    def _check_dynamics(self) -> None:
        if self.discrete:
            if self.events or self.equations:
                raise ModelError("use [events] and [equations] (continuous time) or [next] (generations), not both")
            if missing := [key for key in self.species if key not in self.next]:
                raise ModelError(
                    f'{missing[0]!r} is missing; write {missing[0]} = "{missing[0]}" if it stays', ("next",)
                )
            for key, expr in self.dynamics.items():
                with at_key("next", key):
                    fields.within_limits(expr)
        elif self.draws or self.cutoff is not None:
            key = "draws" if self.draws else "cutoff"
            raise ModelError("this applies only to a model in generations, which needs [next]", (key,))
        elif not self.events:
            raise ModelError("nothing happens in this model; add [events], [equations] or [next]")
        elif self.equations:
            check_equations(self.equations, self.events, self.species, self.parameters)

    @property
    def discrete(self) -> bool:
        """Whether time passes in generations."""
        return bool(self.next)

    @cached_property
    def generation(self) -> Generation:
        return Generation.of(self.draws, {key: self.next[key] for key in self.species})

    @cached_property
    def dynamics(self) -> dict[str, Expr]:
        """For each species, its rate of change in the ODE, or its next density in the map."""
        return self.generation.mean_map() if self.discrete else net_rates(self.species, self.events)

    @cached_property
    def stoichiometry(self) -> Array:
        """The change of each species (columns) at each event (rows)."""
        column = {key: index for index, key in enumerate(self.species)}
        matrix = np.zeros((len(self.events), len(column)))
        for row, event in zip(matrix, self.events, strict=True):
            row[[column[key] for key in event.change]] = list(event.change.values())
        return matrix

    @property
    def uses_time(self) -> bool:
        """Whether a rate, or the next generation, depends on `t`."""
        exprs = [*(event.rate for event in self.events), *self.draws.values(), *self.next.values()]
        return any(TIME in expr.names for expr in exprs)

    def require_constant(self, analysis: str) -> None:
        """Refuse an analysis that makes sense only in an unchanging environment."""
        if self.uses_time or self.interventions:
            cause = "depends on time 't'" if self.uses_time else "has interventions"
            raise SyconiaError(
                f"{analysis} needs constant rates, but {self.name!r} {cause}. "
                "Analyse a copy without that, or use `run` or `passage --until T`"
            )

    def require_species(self, key: str) -> None:
        if key not in self.species:
            raise ModelError(unknown("species", key, self.species))

    def expression(self, source: Any, *, draws: bool = False) -> Expr:
        """Parse an expression over this model's names, with observables written out."""
        expr = fields.formula(source, self._known, draws=draws, states=self._states, defined=self._defined)
        return fields.within_limits(substitute(expr, self.observables))

    def condition(self, source: str) -> Expr:
        """Parse a condition such as "N <= 0", in the model's units."""
        return checked_condition(self.expression(source), self.species)

    def values(self, changes: Mapping[str, Any] | None = None) -> dict[str, float]:
        """Every start and parameter, after `changes`. Values written as formulas follow."""
        values = dict(self._numbers)
        for key, value in fields.table(changes).items():
            if key not in self._section:
                raise ModelError(unknown("parameter or species", key, self._section))
            values[key] = _checked(key, fields.real, value)
        for key, expr in self.formulas.items():
            if key not in values:
                values[key] = float(evaluate([expr], {used: values[used] for used in expr.names})[0])
        for key, section in self._section.items():
            if not math.isfinite(values[key]):
                raise ModelError(f"its formula gives {values[key]}; correct it", (section, key))
            if section == "species" and values[key] < 0:
                raise ModelError(
                    f"a start cannot be negative, but is {plain(values[key])}; use 0 or more", (section, key)
                )
        return {key: values[key] for key in self._section}

    def formulas_in(self, varied: Collection[str]) -> dict[str, Expr]:
        """The parameters that are written as formulas of the `varied` ones, in terms of those."""
        found: dict[str, Expr] = {}
        starts = {key: number(value) for key, value in self.species.items()}
        for key, expr in self.formulas.items():
            expr = substitute(expr, found | starts)
            if key in self.parameters and key not in varied and not expr.names.isdisjoint(varied):
                found[key] = expr
        return found

    def with_values(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """A copy with other parameters or starts, or another `size`."""
        changes = fields.table({**(changes or {}), **named})
        other = copy.copy(self)
        other._definition = dict(self._definition)
        if "size" in changes and "size" not in self._section:
            other = other.with_size(changes.pop("size"))
        values = self.values(changes)
        other._numbers = self._numbers | {key: values[key] for key in changes}
        other.formulas = {key: expr for key, expr in self.formulas.items() if key not in changes}
        other._settle(values)
        for key in changes:
            section = self._section[key]
            other._definition[section] = other._definition[section] | {key: values[key]}
        return other

    def with_size(self, size: float) -> Model:
        """A copy with this many individuals per unit of density."""
        other = copy.copy(self)
        other.size = _checked("size", fields.positive, size)
        other._definition = self._definition | {"size": other.size}
        return other

    def to_dict(self) -> dict[str, Any]:
        """The whole definition as plain data: `Model(**model.to_dict())` is the same model."""
        return copy.deepcopy(self._definition)

    def __copy__(self) -> Model:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._definition), ()

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.species)} at size {self.size:g}>"


def _checked(key: str, check: Callable[[Any], T], value: Any) -> T:
    with at_key(key):
        return check(value)


def _entries(section: str, entries: Any, read: Callable[[str, Any], T]) -> dict[str, T]:
    with at_key(section):
        return {key: _checked(key, partial(read, key), value) for key, value in fields.table(entries).items()}


def _names_in(**sections: Any) -> frozenset[str]:
    return frozenset(key for section, entries in sections.items() for key in _checked(section, fields.table, entries))


def _plain_copy(value: Any) -> Any:
    """Data that JSON and TOML can hold, with unset entries left out."""
    if isinstance(value, Mapping):
        return {standard_name(key): _plain_copy(item) for key, item in value.items() if item is not None}
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Collection):
        return [_plain_copy(item) for item in value]
    if isinstance(value, Expr):
        return str(value)
    return int(value) if isinstance(value, int | np.integer) else float(value)
