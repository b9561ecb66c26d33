"""The settings that flags, scenario files and Python arguments share, and how each is checked."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, TypedDict

import numpy as np

from syconia.model import fields
from syconia.model.errors import ModelError, at_key, unknown
from syconia.model.printing import plain
from syconia.model.spelling import standard_name

MAX_TIMES, MAX_SWEEP_POINTS = 1_000_000, 250_000
COMMANDS = ("run", "equilibria", "bifurcations", "bistability", "threshold", "passage")
METHODS = ("exact", "simulate", "splitting")
Ranges = str | Iterable[str] | Mapping[str, Any]


class Common(TypedDict, total=False):
    """Keyword arguments of every study. Without `out`, nothing is written."""

    set: Mapping[str, float] | None
    size: float | None
    out: str | os.PathLike[str] | None
    report: bool | None
    progress: bool | None


class Sampling(Common, total=False):
    """Keyword arguments of every study that simulates."""

    engine: str | None
    replicates: int | None
    until: float | None
    seed: int | None
    jobs: int | None
    cluster: str | None
    max_events: float | None
    max_count: float | None


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _pairs(value: Any, form: str) -> dict[str, Any]:
    """From a table, or from texts of the form NAME=..."""
    if isinstance(value, Mapping):
        return fields.table(value)
    found = {}
    for text in map(fields.words, _several(value)):
        key, equals, rest = text.replace("＝", "=").partition("=")
        if not equals or not rest.strip():
            raise ModelError(f"expected {form}, not {text!r}")
        if "=" in rest:
            raise ModelError(f"{text!r} holds more than one; repeat the flag for each {form}")
        if standard_name(key) in found:
            raise ModelError(f"{key!r} is given twice; keep one")
        found[standard_name(key)] = rest
    return found


def _each(value: Any, form: str, check: Callable[[Any], Any]) -> dict[str, Any]:
    found = {}
    for key, item in _pairs(value, form).items():
        with at_key(key):
            found[key] = check(item)
    return found


def _span(value: Any) -> list[float]:
    ends = value.split(":") if isinstance(value, str) else _several(value)
    if len(ends) != 2:
        raise ModelError(f"expected FROM:TO, not {value!r}")
    low, high = sorted(map(fields.real, ends))
    if low == high:
        raise ModelError("the two ends are the same; give a range")
    return [low, high]


def sweep_values(text: str) -> list[float]:
    """FROM:TO:STEPS, FROM:TO:STEPS:log, or a list in square brackets."""
    if listed := re.fullmatch(r"\s*\[(.*)\]\s*", text):
        values = [fields.real(item) for item in listed[1].split(",")]
    else:
        parts = text.split(":")
        if len(parts) < 3 or parts[3:] not in ([], ["log"], ["lin"], ["linear"]):
            raise ModelError(f"expected FROM:TO:STEPS, FROM:TO:STEPS:log or [A,B,...], not {text!r}")
        low, high, steps = (fields.real(parts[0]), fields.real(parts[1]), _at_most(MAX_SWEEP_POINTS, 1)(parts[2]))
        if parts[3:] == ["log"] and min(low, high) <= 0:
            raise ModelError("log steps need both ends above 0")
        spaced = (np.geomspace if parts[3:] == ["log"] else np.linspace)(low, high, steps)
        # Tidy values, so that a point has the same replicates as a run with that value set.
        values = [0.0 if abs(v) < 1e-15 * abs(high - low) and low * high < 0 else float(f"{v:.13g}") for v in spaced]
    if len(set(values)) < len(values):
        raise ModelError(f"{text!r} repeats a value; give each once")
    return values


def _sweep(value: Any) -> dict[str, str]:
    def as_text(item: Any) -> str:
        return item if isinstance(item, str) else f"[{','.join(plain(fields.real(v)) for v in _several(item))}]"

    found = _each(value, "NAME=FROM:TO:STEPS", as_text)
    if len(found) > 2:
        raise ModelError("at most two names can be swept at once")
    if math.prod(map(len, _each(found, "", sweep_values).values())) > MAX_SWEEP_POINTS:
        raise ModelError(f"the sweep is over the limit of {MAX_SWEEP_POINTS:,} points; use fewer steps")
    return found


def _times(value: Any) -> list[float]:
    times = [
        fields.real(item) for item in (value.strip("[] ").split(",") if isinstance(value, str) else _several(value))
    ]
    if not times or times[0] < 0 or times[-1] <= 0 or (np.diff(times) <= 0).any() or len(times) > MAX_TIMES:
        raise ModelError(f"expected up to {MAX_TIMES:,} increasing times, none below 0 and the last above 0")
    return times


def _at_most(most: int, least: int) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if (number := fields.whole(value, least)) > most:
            raise ModelError(f"{number:,} is over the limit of {most:,}; ask for fewer")
        return number

    return check


def _choice(kind: str, choices: tuple[str, ...]) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if fields.words(value).casefold() not in choices:
            raise ModelError(unknown(kind, value, choices))
        return str(value).casefold()

    return check


def _share(value: Any) -> float:
    if isinstance(value, str) and value.rstrip().endswith(("%", "％")):
        # In decimal, so that 0.7% is exactly 0.007.
        share = float(Decimal(repr(fields.real(value.rstrip()[:-1]))) / 100)
    else:
        share = fields.real(value)
    if not 0 < share < 1:
        raise ModelError(f"expected a share between 0 and 1, such as 0.05 or 5%, not {value!r}")
    return share


def _path(value: Any) -> str:
    return fields.words(os.fspath(value) if isinstance(value, os.PathLike) else value)


CHECKS: dict[str, Callable[[Any], Any]] = {
    "set": partial(_each, form="NAME=VALUE", check=fields.real),
    "size": fields.positive,
    "out": _path,
    "report": fields.flag,
    "progress": fields.flag,
    "engine": _choice("engine", ("gillespie", "generations", "agents", "leap")),
    "replicates": partial(fields.whole, least=1),
    "until": fields.positive,
    "seed": partial(fields.whole, least=0),
    "jobs": lambda value: 0 if fields.whole(value) == -1 else _at_most(10_000, 1)(value),
    "cluster": fields.words,
    "max_events": partial(fields.whole, least=1),
    "max_count": _at_most(10**15, 1),
    "points": _at_most(MAX_TIMES, 2),
    "times": _times,
    "sweep": _sweep,
    "stop": lambda value: [fields.words(item) for item in _several(value)],
    "keep": partial(fields.whole, least=0),
    "tolerance": _share,
    "life_table": fields.flag,
    "vary": partial(_each, form="NAME=FROM:TO", check=_span),
    "species": lambda value: standard_name(fields.words(value)),
    "to": fields.words,
    "before": fields.words,
    "method": _choice("method", METHODS),
    "score": fields.words,
}


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings in their standard form, without those that are None."""
    found = {}
    for key, value in settings.items():
        if value is not None:
            with at_key(key):
                found[key] = CHECKS[key](value)
    return found
