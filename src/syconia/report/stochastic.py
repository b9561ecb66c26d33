"""The presentation of the bistability, threshold and passage studies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from syconia.report import drawing
from syconia.report.portrait import Portrait
from syconia.report.reported import Plot, Reported, Rows
from syconia.report.style import BLUE, COLOURS, GREEN, GREY, INK, MARKERS, RED
from syconia.studies.bistability import Bistable
from syconia.studies.passage import FirstPassage
from syconia.studies.result import column
from syconia.studies.summary import ABSENCE
from syconia.studies.threshold import ExtinctionThreshold
from syconia.studies.wording import between, figure, moment, percent, theory

_MOST_ROWS = 12  # of many ways to switch, the quickest are shown


def _rate(found: dict[str, Any]) -> str:
    if found["rate"] is None:
        return "unknown"
    return f"{figure(found['rate'], 3)} ({between(found['interval'])})" if found["interval"][1] else "never"


def _with_errors(axes: Any, x: Any, value: Any, low: Any, high: Any, **look: Any) -> None:
    axes.errorbar(x, value, [np.maximum(value - low, 0), np.maximum(high - value, 0)], elinewidth=0.8, **look)


@dataclass(kw_only=True, eq=False, repr=False)
class Bistability(Bistable, Reported):
    """The result of `syconia.bistability`."""

    _question = "does its bistability survive?"

    def _facts(self) -> Rows:
        return [("deterministic", self.deterministic), ("stochastic", self.stochastic)]

    def _listing(self) -> Rows:
        shown = self.switching
        if len(shown) > _MOST_ROWS:
            shown = sorted(shown, key=lambda found: -(found["rate"] or found["share"]))[:_MOST_ROWS]
        rows: Rows = [
            (s["from"], s["to"], percent(s["share"]), _rate(s), figure(s.get("exact_rate"), 3)) for s in shown
        ]
        columns = 5 if any(s.get("exact_rate") for s in self.switching) else 4
        header = ("from", "to", f"share by {moment(self.model, self.until or 0)}", "rate", "exact rate")
        return [row[:columns] for row in (header, *rows)] if rows else []

    def _plots(self) -> dict[str, Plot]:
        plots, count = {}, min(len(self.model.species), drawing.MAX_PANELS)
        if len(self.starts) and (self.starts["layout"] == "line").any():
            when = f"The basin is read at {moment(self.model, self.commitment_time or 0)}."
            caption = (
                f"The chance of each outcome from starts on the line between two attractors, with 95% intervals. {when}"
            )
            plots["outcomes"] = Plot(caption, self._draw_line)
            if (self.starts["layout"] == "grid").any():
                plots["outcome-map"] = Plot(f"The chance of one outcome by starting point. {when}", self._draw_grid)
        if len(self.finals):
            plots["final-distribution"] = Plot(
                f"States at {moment(self.model, self.until or 0)}, by start.", self._draw_finals, count
            )
        if "basin" in self.basin_means:
            caption = "Replicates that never left the attractor where they began: their mean, with its 95% interval."
            plots["basins"] = Plot(caption, self._draw_means, count)
        return plots

    def _draw_line(self, axes_list: list[Any]) -> None:
        (axes,), line = axes_list, self.starts[self.starts["layout"] == "line"]
        species = max(self.model.species, key=lambda key: np.ptp(column(line, key)) / (column(line, key).max() or 1))
        outcomes = [(label, rows) for label, rows in line.groupby("outcome", sort=False) if rows["share"].any()]
        outcomes.sort(key=lambda outcome: -outcome[1]["share"].sum())
        for (label, rows), colour, marker in zip(outcomes, COLOURS, MARKERS, strict=False):
            _with_errors(
                axes,
                column(rows, species),
                rows["share"],
                rows["low"],
                rows["high"],
                color=colour,
                marker=marker,
                label=label,
            )
        axes.axvline((self.boundary or {})[species], color=INK, ls=":", label=f"the {theory(self.model)}'s boundary")
        axes.set(xlabel=f"starting {species}", ylabel="chance of the outcome", ylim=(-0.03, 1.03))

    def _draw_grid(self, axes_list: list[Any]) -> None:
        (axes,), (first, second), outcome = axes_list, self.model.species, self.attractors[-1]["label"]
        rows = self.starts[(self.starts["layout"] == "grid") & (self.starts["outcome"] == outcome)]
        x, y = column(rows, first), column(rows, second)
        dots = axes.scatter(x, y, c=rows["share"], s=170, marker="s", vmin=0, vmax=1, cmap="cividis")
        axes.set(
            xlabel=f"starting {first}", ylabel=f"starting {second}", xlim=(0, 1.1 * x.max()), ylim=(0, 1.1 * y.max())
        )
        Portrait(self.model).boundary(axes, (1.1 * x.max(), 1.1 * y.max()))
        axes.figure.colorbar(dots, ax=axes, label=f"chance of {outcome}")

    def _draw_finals(self, axes_list: list[Any]) -> None:
        for axes, species in zip(axes_list, self.model.species, strict=False):
            groups = {
                f"from {start}": column(rows, species) for start, rows in self.finals.groupby("start", sort=False)
            }
            drawing.histogram(axes, groups, 1 / self.model.size)
            axes.set_xlabel(species)

    def _draw_means(self, axes_list: list[Any]) -> None:
        stayed = self.basin_means[self.basin_means["basin"] == self.basin_means["start"]]
        drawing.basin_means(axes_list, self.model, stayed, {label: f"at {label}" for label in stayed["basin"].unique()})


@dataclass(kw_only=True, eq=False, repr=False)
class Threshold(ExtinctionThreshold, Reported):
    """The result of `syconia.threshold`."""

    _question = "where is the extinction threshold?"

    def _facts(self) -> Rows:
        found = [figure(value, self.deterministic_digits) for value in self.deterministic_thresholds]
        facts: Rows = [("deterministic", ", ".join(found) or "none found")]
        if self.stochastic is not None:
            facts.append(("stochastic", f"{figure(self.stochastic)} ({between(self.interval)})"))
        if self.width is not None:
            facts.append(("width", f"{figure(self.width, 3)} ({between(self.width_interval)})"))
        if self.invasion and not self.invasion["chance"]:
            facts.append(("invasion", f"none: when rare, {self.species} cannot grow at the stochastic threshold"))
        elif self.invasion:
            founders = f"from {figure(self.invasion['founders'], 3)} founder(s)"
            facts.append(
                (
                    "invasion",
                    f"{percent(self.invasion['chance'])} {founders} at the stochastic threshold, "
                    "by the branching process, which ignores crowding",
                )
            )
        return facts

    def _plots(self) -> dict[str, Plot]:
        fate = "lack" if self.measures == ABSENCE else "lose"
        caption = f"The share of replicates that {fate} {self.species}, with 95% intervals."
        return {"threshold": Plot(caption, self._draw)}

    def _draw(self, axes_list: list[Any]) -> None:
        (axes,), curve = axes_list, self.curve
        fate, by = ("absent", "at") if self.measures == ABSENCE else ("extinct", "by")
        _with_errors(
            axes,
            curve["value"],
            curve["extinct"],
            curve["low"],
            curve["high"],
            fmt="o",
            ms=3,
            color=BLUE,
            label="replicates",
        )
        for value in self.deterministic_thresholds:
            axes.axvline(value, color=INK, label=f"the {theory(self.model)}'s threshold")
        if self.interval:
            axes.axvspan(*self.interval, color=RED, alpha=0.25, lw=0)
            axes.axvline(self.stochastic, color=RED, ls="--", label=f"half are {fate}")
        if "invasion" in curve and curve["invasion"].max() > 0:
            label = "branching process" if self.varied == self.species else "a lone founder fails (branching)"
            axes.plot(curve["value"], 1 - curve["invasion"], color=GREEN, ls="-.", label=label)
        axes.axhline(0.5, color=GREY, lw=0.5)
        start = "starting " * (self.varied in self.model.species)
        axes.set(
            xlabel=start + self.varied,
            ylabel=f"share {fate} {by} {moment(self.model, self.until or 0)}",
            ylim=(-0.03, 1.03),
        )


@dataclass(kw_only=True, eq=False, repr=False)
class Passage(FirstPassage, Reported):
    """The result of `syconia.passage`."""

    _question = "how long until it happens, and how likely is it?"

    def _facts(self) -> Rows:
        return [("method", self.method), *([("censored", f"{self.censored:,}")] if self.method == "simulate" else [])]

    def _plots(self) -> dict[str, Plot]:
        plots = {}
        if len(self.survival):
            how = "Kaplan-Meier estimate, with 95% intervals" if "low" in self.survival else "from the master equation"
            plots["survival"] = Plot(f"Waiting for {self.to}: {how}.", self._draw_survival)
        if len(self.quasi_stationary):
            caption = (
                "The quasi-stationary distribution: where the population is after a long wait in which nothing was met."
            )
            plots["quasi-stationary"] = Plot(
                caption, self._draw_survivors, min(len(self.model.species), drawing.MAX_PANELS)
            )
        if len(self.levels):
            plots["levels"] = Plot("The chance of getting within each distance of the target.", self._draw_levels)
        return plots

    def _draw_survival(self, axes_list: list[Any]) -> None:
        (axes,), curve = axes_list, self.survival
        axes.set(xlabel=drawing.time_label(self.model), ylabel=f"chance that {self.to} is yet to happen")
        if "low" in curve:
            drawing.survival(axes, curve, "")
        elif 0 < curve["reached"].max() < 0.01:
            axes.plot(curve["time"], curve["reached"], color=BLUE)
            axes.set(ylabel=f"chance that {self.to} has happened", xlim=(0, None))
        else:
            axes.plot(curve["time"], curve["surviving"], color=BLUE)
            axes.set(ylim=(0, 1.02), xlim=(0, None))

    def _draw_survivors(self, axes_list: list[Any]) -> None:
        for axes, species in zip(axes_list, self.model.species, strict=False):
            marginal = self.quasi_stationary["chance"].groupby(column(self.quasi_stationary, species)).sum()
            marginal = marginal.loc[: marginal.index[marginal > 1e-5 * marginal.max()].max()]
            axes.fill_between(marginal.index, marginal, step="mid", color=BLUE, alpha=0.65, lw=0)
            axes.set(xlabel=species, ylabel="chance", ylim=(0, None))

    def _draw_levels(self, axes_list: list[Any]) -> None:
        axes_list[0].semilogy(self.levels["distance"], self.levels["chance"], "o-", color=BLUE)
        axes_list[0].set(xlabel=f"distance from {self.to}", ylabel="chance of getting this close")
        axes_list[0].invert_xaxis()
