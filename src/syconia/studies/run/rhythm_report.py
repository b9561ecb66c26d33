"""The words and the figure for the comparison that ignores phase."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from syconia.model.model import Model
from syconia.report.digest import Lines, Plot
from syconia.report.drawing import MAX_PANELS, axis_label, time_label
from syconia.report.style import BLUE, INK, RED, SKY
from syconia.report.wording import at_least, bracketed, counted, duration, figure, moment, percent, roughly, theory
from syconia.studies.run.rhythm import Compared, Rhythm
from syconia.studies.run.verdicts import Agreement
from syconia.theory.kinds import AttractorKind

_VERDICTS = {
    Agreement.AGREES: "the replicates follow it",
    Agreement.DEPARTS: "the replicates depart from it",
    Agreement.UNDECIDED: "it is undecided whether the replicates follow it",
}


def in_brief(model: Model, rhythm: Rhythm) -> str:
    what = "period and amplitude" if rhythm["kind"] == AttractorKind.CYCLE else "long-run distribution"
    motion = {AttractorKind.CYCLE: "cycles", AttractorKind.CHAOS: "is chaotic"}.get(rhythm["kind"], "is quasi-periodic")
    lost = rhythm["lost"]["share"] if rhythm["replicates"] else 0
    if rhythm["verdict"] == Agreement.DEPARTS and lost > 0.5:
        return f"The {theory(model)} {motion}, but most replicates do not last long enough to follow it."
    return f"The {theory(model)} {motion}, and in {what} {_VERDICTS[rhythm['verdict']]}."


def in_full(model: Model, rhythm: Rhythm) -> Iterator[str]:
    yield in_brief(model, rhythm)
    first, last = (moment(model, time) for time in rhythm["window"])
    if not rhythm["replicates"]:
        yield f"That would need replicates up to {last}, which is slow with this engine at this size."
        return
    yield f"That is from {counted(rhythm['replicates'], 'more replicate')}, between {first} and {last}."
    if rhythm["lost"]["share"]:
        yield (
            f"By then {percent(rhythm['lost']['share'])} have lost a species or passed a limit, and so stopped "
            "oscillating; they count against agreement, and the other figures leave them out."
        )
    if "period" in rhythm and rhythm["period"]["ensemble"] is None:
        yield "Too few of them go through laps to measure a period."
    shortest = (rhythm.get("phase_interval") or [None])[0]
    if rhythm.get("phase_time"):
        yield (
            f"They lose their phase over about {duration(model, roughly(rhythm['phase_time'] or 0))}, and their "
            f"mean flattens."
        )
    elif shortest:
        yield f"They keep their phase for over {duration(model, at_least(shortest))}."


def rhythm_facts(model: Model, rhythm: Rhythm) -> Lines:
    def against(compared: Compared) -> str:
        measured = figure(compared["ensemble"]) + bracketed(compared["interval"])
        return f"{measured}, against {figure(compared['deterministic'])} in the {theory(model)}"

    facts: Lines = [("ignoring phase", rhythm["verdict"])]
    if "period" in rhythm:
        facts.append(("period", against(rhythm["period"])))
    for key, compared in list(rhythm.get("amplitude", {}).items())[:4]:
        facts.append((f"amplitude (sd) of {key}", against(compared)))
    if rhythm.get("phase_time"):
        ends = " to ".join(figure(end, 3) for end in rhythm["phase_interval"])
        facts.append(("phase lost in", f"{duration(model, rhythm['phase_time'] or 0, 3)} ({ends})"))
    for key, found in list(rhythm.get("distance", {}).items())[:4]:
        gap = percent(found["distance"]) + bracketed(found["interval"], percent)
        facts.append((f"distribution of {key}", f"shifted by {gap} of its range"))
    return facts


def rhythm_plots(model: Model, rhythm: Rhythm | None, table: pd.DataFrame) -> dict[str, Plot]:
    if rhythm is None or not len(table):
        return {}
    if rhythm["kind"] == AttractorKind.CYCLE:
        caption = "Single replicates, and the mean of those that still cycle. Drifting out of phase flattens the mean."
        return {"rhythm": Plot(caption, partial(_draw_laps, model, rhythm, table))}
    caption = "The long-run distributions: the share of the time spent at or below each density."
    return {
        "rhythm": Plot(caption, partial(_draw_quantiles, model, table), min(table["species"].nunique(), MAX_PANELS))
    }


def _draw_laps(model: Model, rhythm: Rhythm, table: pd.DataFrame, panels: list[Any]) -> None:
    (axes,) = panels
    for key in table.columns[3:]:
        axes.plot(table["time"], table[key], color=SKY, lw=0.6, label="replicates")
    axes.plot(table["time"], table["deterministic"], color=INK, lw=1, label=theory(model))
    axes.plot(table["time"], table["mean"], color=RED, label="mean")
    axes.set(xlabel=time_label(model), ylabel=axis_label(model, rhythm["species"]))


def _draw_quantiles(model: Model, table: pd.DataFrame, panels: list[Any]) -> None:
    for axes, (species, rows) in zip(panels, table.groupby("species", sort=False), strict=False):
        axes.plot(rows["deterministic"], rows["share"], color=INK, lw=1, label=theory(model))
        axes.plot(rows["ensemble"], rows["share"], color=BLUE, label="replicates")
        axes.set(xlabel=axis_label(model, str(species)), ylabel="share of the time", ylim=(0, 1))
