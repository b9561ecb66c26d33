"""The figures of `attractors`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from syconia.model.model import Model
from syconia.report.digest import Plot
from syconia.report.drawing import MAX_PANELS, axis_label, time_label
from syconia.report.style import COLOURS
from syconia.report.wording import figure
from syconia.studies.attractors.result import Attractors, LongRun, kind_of
from syconia.studies.common.tables import column
from syconia.theory.kinds import AttractorKind

_TURNS = 25  # of an irregular motion, in the figure over time


def plots(result: Attractors) -> dict[str, Plot]:
    if not len(result.orbits):
        return {}
    found = {}
    if len(result.model.species) > 1:
        caption = "Each attractor, in the plane of the two species that differ most on and between them."
        found["attractors"] = Plot(caption, partial(_draw_plane, result))
    caption = "Each attractor over time."
    found["courses"] = Plot(caption, partial(_draw_courses, result), min(len(result.model.species), MAX_PANELS))
    return found


def _shown(result: Attractors) -> Iterator[tuple[LongRun, pd.DataFrame, dict[str, Any]]]:
    for number, (found, colour) in enumerate(zip(result.attractors, COLOURS, strict=False)):
        label = f"no. {number}: {kind_of(found)}"
        if found["period"]:
            label += f" of period {figure(found['period'])}"
        yield found, result.orbits[result.orbits["attractor"] == number], {"color": colour, "label": label}


def _draw_plane(result: Attractors, panels: list[Any]) -> None:
    (axes,) = panels
    model = result.model
    values = {key: column(result.orbits, key) for key in model.species}
    widest = sorted(values, key=lambda key: -np.ptp(values[key]) / (np.abs(values[key]).max() or 1))[:2]
    across, up = (key for key in model.species if key in widest)
    for found, rows, look in _shown(result):
        is_few = found["kind"] == AttractorKind.EQUILIBRIUM or (model.discrete and found["period"] is not None)
        if is_few or model.discrete:
            look |= {"ls": "", "marker": "o", "ms": 6 if is_few else 1, "mew": 0, "clip_on": False}
        axes.plot(column(rows, across), column(rows, up), lw=1.4 if found["period"] else 0.4, **look)
    axes.set(xlabel=axis_label(model, across), ylabel=axis_label(model, up))


def _draw_courses(result: Attractors, panels: list[Any]) -> None:
    model = result.model
    until = max(_time_to_show(model, found, rows) for found, rows, _ in _shown(result))
    for axes, species in zip(panels, model.species, strict=False):
        for found, rows, look in _shown(result):
            times, values = rows["time"].to_numpy(), column(rows, species)
            if found["kind"] == AttractorKind.EQUILIBRIUM:
                times, values = np.array([0, until]), values[[0, 0]]
            elif found["period"]:
                laps = min(200, math.ceil(until / found["period"]))
                times = np.add.outer(found["period"] * np.arange(laps), times).ravel()
                values = np.tile(values, laps)
            within = times <= until
            axes.plot(times[within], values[within], lw=1, marker="." if model.discrete else "", **look)
        axes.set(xlabel=time_label(model), ylabel=axis_label(model, species), xlim=(0, until))


def _time_to_show(model: Model, found: LongRun, rows: pd.DataFrame) -> float:
    if found["period"]:
        return max(3 * found["period"], 12 if model.discrete else 0)
    if found["kind"] == AttractorKind.EQUILIBRIUM:
        return 1.0
    busiest = max(np.count_nonzero(np.diff(np.diff(column(rows, key)) > 0)) for key in model.species) / 2
    return float(rows["time"].max() * min(1, _TURNS / max(1, busiest)))
