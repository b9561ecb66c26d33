"""A table of draws, such as a posterior sample, in place of a model's [uncertainty]."""

from __future__ import annotations

import math
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from syconia.errors import ModelError, Notice, SyconiaError, at_key, unknown
from syconia.formats.tables import read_sheet
from syconia.language.expression import TIME
from syconia.language.spelling import standard_name
from syconia.model.chance.variables import family
from syconia.model.model import Model
from syconia.model.variants import with_tables
from syconia.theory.cycles.forcing import season_of

# The columns with which samplers and spreadsheets keep count. Those that end in __ are Stan's.
_BOOKKEEPING = re.compile(
    r"|unnamed: ?[0-9]+|\.?(chain|draw|iteration|iter|sample|index|id|row)|\w+__|deviance|log_likelihood|last .+"
)
LAST = "last "  # before a species, in the title of its state at the end of a fit's data
_MOST_VALUES = 120_000  # they are saved with the model


def with_draws(model: Model, given: Any, from_last: bool = False) -> Model:
    """`given` is a path, a DataFrame, or lists by name. With `from_last`, the starts are a fit's last states."""
    if isinstance(given, str | os.PathLike):
        columns = _from_file(model, Path(given).expanduser(), from_last)
    else:
        with at_key("draws"):
            columns = _from_table(model, given, from_last)
    notices = model.notices
    lacking = sorted({own.family for own in model.randomness.uncertain} - set(map(family, columns)))
    if lacking:
        notices += (f"The draws have no column for {', '.join(lacking)}, so the model's own point values are used.",)
    if from_last:
        time = float(columns.pop(TIME)[0])
        _check_resumable(model, time)
        _check_weather(model.at_point({key: float(np.median(own)) for key, own in columns.items()}), time)
        model = model.at_point({key: _typical(model, own) for key, own in columns.items() if model.is_start(key)})
    rows = max(map(len, columns.values()))
    kept = max(1, _MOST_VALUES // len(columns))
    if rows > kept:
        chosen = np.linspace(0, rows - 1, kept).round().astype(int).tolist()
        columns = {key: [values[row] for row in chosen] for key, values in columns.items()}
        notices += (f"Of the {rows:,} rows of draws, {kept:,} evenly spaced ones are used.",)
    changed = with_tables(model, uncertainty=columns)
    changed.notices = notices
    for notice in notices[len(model.notices) :]:
        warnings.warn(notice, Notice, stacklevel=2)
    return changed


def _from_file(model: Model, path: Path, from_last: bool) -> dict[str, list[Any]]:
    if not path.is_file():
        raise ModelError(f"there is no file {path}; check the path", ("draws",))
    sheet = read_sheet(path, lambda title: _name_of(model, title) is not None)
    try:
        places = _places(model, sheet.header, from_last)
    except ModelError as error:
        raise ModelError(error.cause, source=str(path)) from None
    for column, title in enumerate(sheet.header[1:], 1):
        if not title and any(cells[column].strip() for _, cells in sheet.rows) and column > min(places.values()):
            raise ModelError(f"column {column + 1} has no title; name it, or remove it", source=str(path))
    return dict(zip(places, sheet.numbers(list(places.values())), strict=True))


def _from_table(model: Model, table: Any, from_last: bool) -> dict[str, list[Any]]:
    columns = list(table.items())
    places = _places(model, [str(title) for title, _ in columns], from_last)
    return {key: np.ravel(columns[place][1]).tolist() for key, place in places.items()}


def _places(model: Model, titles: list[str], from_last: bool) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        key = _name_of(model, title)
        is_of_a_series = model.is_start(title.partition(" (")[0]) and title.endswith(")")
        if key is None and not is_of_a_series and not _BOOKKEEPING.fullmatch(title.casefold()):
            cause = unknown("column", title, [key for key in _families(model) if key not in model.randomness.weather])
            cause += "" if cause.endswith("?") else "."
            raise ModelError(f"{cause} Each must be a parameter or a species; rename it, or remove it")
        if key in places:
            raise ModelError(f"{key} has two columns; keep one")
        if key is not None:
            places[key] = place
    if not places:
        raise ModelError(f"no column is a parameter or a species; name one, such as {_families(model)[-1]}")
    return _with_last(model, titles, places) if from_last else places


def _with_last(model: Model, titles: list[str], places: dict[str, int]) -> dict[str, int]:
    for key in (*model.species, TIME):
        if f"{LAST}{key}" not in titles:
            raise ModelError(f"there is no column {LAST + key!r}; `from_last` needs the draws of a fit to one series")
    others = {key: place for key, place in places.items() if not model.is_start(key)}
    return others | {key: titles.index(f"{LAST}{key}") for key in (*model.species, TIME)}


def _typical(model: Model, densities: list[float]) -> float:
    return float(np.rint(np.median(densities) * model.size) / model.size)


def _check_resumable(model: Model, time: float) -> None:
    """The clock starts again from 0."""
    if not model.is_forced:
        return
    try:
        season = season_of(model)
    except SyconiaError:
        season = None
    if season is None or _is_partway(time, season.period):
        raise ModelError(
            f"the data end at t={time:g}, and a new run begins at t=0, when this model's seasons or interventions are "
            "not the same; end the data after a whole number of seasons, or use a model without them",
            ("from_last",),
        )


def _families(model: Model) -> list[str]:
    return list(dict.fromkeys(key.partition("[")[0] for key in (*model.species, *model.parameters)))


def _name_of(model: Model, title: str) -> str | None:
    """In any letter case, unless that could mean two."""
    family, bracket, members = standard_name(title.strip()).partition("[")
    known = _families(model)
    alike = [family] if family in known else [key for key in known if key.casefold() == family.casefold()]
    return alike[0] + bracket + members if len(alike) == 1 else None


def _check_weather(model: Model, time: float) -> None:
    """A new run draws the environment afresh, which would forget a run of bad years."""
    for own in model.randomness.environment:
        if _is_partway(time, own.every) or own.rule(model.vector[:, None])[-1].any():
            raise ModelError(
                f"the value of {own.family} at the end of the data bears on what follows, and a new run cannot begin "
                "with it; leave out `from_last`, or use an environment with no correlation that is drawn anew then",
                ("from_last",),
            )


def _is_partway(time: float, period: float) -> bool:
    return not math.isclose((time / period + 0.5) % 1, 0.5)
