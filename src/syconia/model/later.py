"""The same model from a later moment on, with its clock set back to 0 there."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from syconia.errors import ModelError, at_key
from syconia.language.expression import TIME, Expr, name, number, substitute
from syconia.language.numeric import evaluate
from syconia.language.operators import COMPARISONS
from syconia.language.parser import parse
from syconia.language.tree import fold
from syconia.model.chance.variables import family
from syconia.model.interventions import Intervention
from syconia.model.model import Model
from syconia.model.variants import with_tables

_FORMULAS = ("observables", "equations", "events", "draws", "next", "dispersal")
_NEVER = 1e300
_HAIR = 1e-9  # of an interval, so that rounding cannot repeat what acted at that very moment


def from_time(model: Model, time: float) -> tuple[Model, list[str]]:
    """Also the interventions that are over. Whatever was due at that very time is taken to be done.

    The environment keeps its rhythm, but is drawn afresh.
    """
    definition = model.to_dict()
    shift = _Shift(model, time)
    tables = {key: shift.formulas(definition[key]) for key in _FORMULAS if key in definition}
    tables["observations"] = None  # their data are in the past

    plans: dict[str, Any] = {}
    over = []
    for item, (key, entry) in zip(
        model.entries.interventions, definition.get("interventions", {}).items(), strict=True
    ):
        with at_key("interventions", key):
            _require_no_memory(model, item, time)
        moved = shift.intervention(item, entry)
        if moved is None:
            over.append(key)
        else:
            plans[key] = moved

    weather = definition.get("environment", {})
    for variable in model.randomness.environment:
        entry = weather[variable.written]
        entry = dict(entry) if isinstance(entry, Mapping) else {"draw": entry}
        entry = {key: own for key, own in entry.items() if key not in ("first_score", "first_lasts")}
        if variable.spell_used(time):
            entry["first_lasts"] = float(f"{variable.every - variable.spell_used(time):.13g}")
        weather[variable.written] = entry
    return with_tables(model, **tables, interventions=plans, environment=weather or None), over


def _require_no_memory(model: Model, item: Intervention, time: float) -> None:
    """The counts must be all that an intervention leaves behind."""
    firsts = item.at or ([item.every] if item.every else [number(0)])
    is_known = all(own.names <= model.parameters.keys() - model.randomness.unsure for own in firsts)
    if is_known and evaluate(list(firsts), model.parameters).min() > time:
        return
    for key in sorted(key for key in item.set if not model.is_start(key)):
        raise ModelError(f"it may have set {key} by t={time:g}, which is not recorded; write {key} with if(t < ...)")
    if item.once or item.takes_turns:
        raise ModelError(f"whether it was set off by t={time:g} is not recorded; remove it, or give it times with `at`")


class _Shift:
    def __init__(self, model: Model, time: float) -> None:
        self.time = time
        definition = model.to_dict()
        self._states = {
            family(key) for table in ("species", "observables", "draws") for key in definition.get(table, ())
        }
        self._indexed = self._states | set(map(family, model.parameters)) if model.pattern else None

    def formulas(self, entry: Any) -> Any:
        return self._rewritten(entry, self._formula)

    def _rewritten(self, entry: Any, convert: Callable[[Expr], Expr]) -> Any:
        if isinstance(entry, Mapping):
            return {key: self._rewritten(own, convert) for key, own in entry.items()}
        if not isinstance(entry, str):
            return entry
        expr = parse(entry, self._states, self._indexed)
        return str(convert(expr)) if TIME in expr.names else entry

    def _formula(self, expr: Expr) -> Expr:
        return substitute(expr, {TIME: name(TIME) + self.time})

    def _condition(self, expr: Expr) -> Expr:
        """Here `t` must stand alone, so it is the deadlines that move."""

        def moved(node: Expr, args: list[Expr]) -> Expr:
            if node.op in COMPARISONS and name(TIME) in args:
                args = [own if own is name(TIME) else own - self.time for own in args]
            return Expr(node.op, *args, value=node.value)

        return fold([expr], moved)[0]

    def intervention(self, item: Intervention, entry: Mapping[str, Any]) -> dict[str, Any] | None:
        """None if it cannot act again."""
        moved = dict(entry) | {key: self.formulas(entry[key]) for key in ("release", "cull", "set") if key in entry}
        if item.when is not None:
            return moved | {"when": self._rewritten(entry["when"], self._condition), "initially": False}
        if item.until is not None:
            moved["until"] = _written(item.until - self.time)
        waits = [_written(self._wait(item, own)) for own in item.at or [item.every or number(0)]]
        moved["at"] = [own for own in waits if own != _NEVER]
        has_ended = isinstance(moved.get("until"), float) and moved["until"] <= 0
        return moved if moved["at"] and not has_ended else None

    def _wait(self, item: Intervention, first: Expr) -> Expr:
        ahead = first - self.time
        if item.rate is not None:  # random times have no memory
            return Expr("max", ahead, 0)
        if item.every is None:
            return Expr("if", Expr(">", ahead, 0), ahead, _NEVER)
        done = Expr("max", 0, Expr("floor", number(_HAIR) - ahead / item.every) + 1)
        return ahead + done * item.every


def _written(expr: Expr) -> str | float:
    if expr.names:
        return str(expr)
    value = float(evaluate([expr], {})[0])
    return float(f"{value:.13g}") if math.isfinite(value) else value
