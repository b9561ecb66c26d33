"""The figures of `passage`."""

from __future__ import annotations

from functools import partial
from typing import Any

from syconia.report import drawing
from syconia.report.digest import Plot
from syconia.report.drawing import MAX_PANELS, axis_label, time_label
from syconia.report.style import BLUE
from syconia.studies.common.tables import column
from syconia.studies.passage.result import Passage, in_words


def plots(result: Passage) -> dict[str, Plot]:
    found = {}
    if len(result.survival):
        how = "Kaplan-Meier estimate, with 95% intervals" if "low" in result.survival else "from the master equation"
        caption = f"Waiting for {in_words(result.model, result.to)}: {how}."
        found["survival"] = Plot(caption, partial(_draw_survival, result))
    if len(result.quasi_stationary):
        caption = (
            "The quasi-stationary distribution: where the population is after a long wait in which nothing was met."
        )
        count = min(len(result.model.species), MAX_PANELS)
        found["quasi-stationary"] = Plot(caption, partial(_draw_survivors, result), count)
    if len(result.levels):
        found["levels"] = Plot(
            "The chance of getting within each distance of the target.", partial(_draw_levels, result)
        )
    return found


def _draw_survival(result: Passage, panels: list[Any]) -> None:
    (axes,) = panels
    curve = result.survival
    axes.set(xlabel=time_label(result.model), ylabel=f"chance that {_typeset(result.to)} is yet to happen")
    if "low" in curve:
        drawing.survival(axes, curve, "")
    elif 0 < curve["reached"].max() < 0.01:
        axes.plot(curve["time"], curve["reached"], color=BLUE)
        axes.set_ylabel(f"chance that {_typeset(result.to)} has happened")
    else:
        axes.plot(curve["time"], curve["surviving"], color=BLUE)
        axes.set_ylim(0, 1.02)
    axes.set_xlim(0, None)


def _draw_survivors(result: Passage, panels: list[Any]) -> None:
    for axes, species in zip(panels, result.model.species, strict=False):
        marginal = result.quasi_stationary["chance"].groupby(column(result.quasi_stationary, species)).sum()
        last_visible = marginal.index[marginal > 1e-5 * marginal.max()].max()
        marginal = marginal.loc[:last_visible]
        axes.fill_between(marginal.index, marginal, step="mid", color=BLUE, alpha=0.65, lw=0)
        axes.set(xlabel=axis_label(result.model, species), ylabel="chance", ylim=(0, None))


def _draw_levels(result: Passage, panels: list[Any]) -> None:
    (axes,) = panels
    axes.semilogy(result.levels["distance"], result.levels["chance"], "o-", color=BLUE)
    axes.set(xlabel=f"distance from {_typeset(result.to)}", ylabel="chance of getting this close")
    axes.invert_xaxis()


def _typeset(condition: str) -> str:
    return condition.replace("<=", "≤").replace(">=", "≥").replace("==", "=")
