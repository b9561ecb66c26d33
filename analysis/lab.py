"""What the papers' figures and stochastic tests share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import syconia

# Okabe and Ito's palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
MARKERS, DASHES, INK = "os^Dvp", ("-", "--", "-.", ":"), "#111111"


@dataclass(frozen=True)
class Exhibit:
    """A figure, with the data behind it."""

    name: str
    caption: str
    draw: Callable[[list[Any]], Any]
    data: pd.DataFrame
    panels: int = 1
    columns: int = 3


@dataclass
class Lab:
    """Runs shipped scenarios at several sizes, by counts and by agents, and collects the figures."""

    settings: Mapping[str, Any]
    folder: Path | None = None
    effort: int = 1
    on_study: Callable[[str], None] = lambda label: None
    exhibits: list[Exhibit] = field(default_factory=list)

    def study(self, name: str, size: float | None = None, agents: int = 0, **changes: Any) -> Any:
        """With `agents`, that many replicates are run as Mesa agents instead."""
        scenario = syconia.load(name)
        label = f"{name}-size-{size:g}" if size else name
        label += "-agents" * bool(agents) + "".join(f"-{value}" for key, value in changes.items() if key != "sweep")
        self.on_study(label)
        changes |= {"engine": "agents"} if agents else {}
        changes |= {"size": size} if size else {}  # which would replace a scenario's sweep of the size
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", syconia.Notice)  # they are kept in each result
            return scenario.run(
                replicates=(agents or scenario.settings["replicates"]) * self.effort,
                out=self.folder and self.folder / "studies" / label,
                report=False,
                progress=False,
                **self.settings,
                **changes,
            )

    def series(self, name: str, sizes: Sequence[float], agents: Mapping[float, int]) -> list[Any]:
        return [*(self.study(name, size) for size in sizes), *(self.study(name, s, n) for s, n in agents.items())]

    def show(
        self,
        name: str,
        caption: str,
        draw: Callable[[list[Any]], Any],
        data: pd.DataFrame,
        panels: int = 1,
        columns: int = 3,
    ) -> None:
        self.exhibits.append(Exhibit(name, f"{caption} Scenario: {name}.", draw, data, panels, columns))

    def ensembles(self, name: str, sizes: Sequence[float], species: str, diagram: Any, agents: int) -> None:
        """Final states over the bifurcation diagram: a panel for each size, and one for agents at the first size."""
        results, (key,) = self.series(name, sizes, {sizes[0]: agents}), diagram.ranges
        frames = [
            r.outcomes.merge(r.sweep, on="point").assign(size=r.model.size, engine=r.engine)[
                ["size", "engine", key, f"final {species}"]
            ]
            for r in results
        ]

        def draw(panels: list[Any]) -> None:
            for axes, result, frame in zip(panels, results, frames, strict=True):
                values, branches = frame[key], diagram.branches
                spacing = np.ptp(values) / values.nunique()
                for _, rows in branches.groupby(
                    ["branch", (branches["stable"] != branches["stable"].shift()).cumsum()]
                ):
                    stable = rows["stable"].iloc[0]
                    axes.plot(
                        rows[key],
                        rows[species],
                        color=INK,
                        ls="-" if stable else "--",
                        lw=1,
                        label="stable" if stable else "unstable",
                    )
                scatter = np.random.default_rng(0).uniform(-0.25, 0.25, len(frame)) * spacing
                axes.plot(
                    values + scatter,
                    frame[f"final {species}"],
                    ".",
                    color=COLOURS[0],
                    alpha=0.8 if result.engine == "agents" else 0.3,
                    mew=0,
                    label="replicates",
                )
                top = 1.05 * max(f[f"final {species}"].max() for f in frames)
                axes.set(
                    title=_label(result),
                    xlabel=key,
                    ylabel=species,
                    xlim=(values.min() - spacing, values.max() + spacing),
                    ylim=(-0.03 * top, top),
                )

        self.show(
            name,
            f"Replicates at t={results[0].until:g} over the ODE's branches.",
            draw,
            pd.concat(frames),
            len(results),
        )

    def thresholds(self, name: str, sizes: Sequence[float], agents: Mapping[float, int], caption: str) -> pd.DataFrame:
        results = self.series(name, sizes, agents)
        data = _table(results, "deterministic", "stochastic", "width")
        first = results[0]

        def draw(panels: list[Any]) -> None:
            left, right = panels
            for result, colour, marker, dashes in zip(results, COLOURS, MARKERS, DASHES * 2, strict=False):
                left.plot(
                    result.curve["value"], result.curve["extinct"], marker, ms=3, color=colour, label=_label(result)
                )
                if result.stochastic is not None:
                    error = np.abs(np.array(result.interval)[:, None] - result.stochastic)
                    right.errorbar(_beside(result), result.stochastic, error, marker=marker, color=colour, ls=dashes)
            if first.deterministic is not None:
                left.axvline(first.deterministic, color=INK, lw=1, label="deterministic threshold")
                right.axhline(first.deterministic, color=INK, lw=1)
            varied = "starting " * (first.varied in first.model.species) + first.varied
            left.set(xlabel=varied, ylabel=f"share that lose {first.species} by t={first.until:g}")
            right.set(ylabel=f"{varied} at which half do")
            _size_axis(right, sizes)

        curves = pd.concat(r.curve.assign(size=r.model.size, engine=r.engine, threshold=r.stochastic) for r in results)
        self.show(name, f"{caption} Bars are 95% intervals.", draw, curves, 2)
        return data[data["engine"] != "agents"]

    def lifetimes(
        self, name: str, sizes: Sequence[float], agents: Mapping[float, int], caption: str, exact: Sequence[float] = ()
    ) -> pd.DataFrame:
        results = self.series(name, sizes, agents) + [self.study(name, size, method="exact") for size in exact]
        data = _table(results, "mean_time").fillna({"engine": "master equation"})

        def draw(panels: list[Any]) -> None:
            (axes,) = panels
            for (engine, rows), colour, marker in zip(
                data.groupby("engine", sort=False), COLOURS, MARKERS, strict=False
            ):
                errors = (
                    None
                    if rows["low"].isna().all()
                    else np.abs(rows[["low", "high"]].to_numpy().T - rows["mean_time"].to_numpy())
                )
                look = {"ls": "-", "lw": 1, "ms": 3, "zorder": 5} if errors is None else {"ls": ""}
                axes.errorbar(
                    rows["size"] * (1.04 if engine == "agents" else 1),
                    rows["mean_time"],
                    errors,
                    color=colour,
                    marker=marker,
                    label=engine,
                    **look,
                )
            axes.set(ylabel=f"mean time to {results[0].to}", yscale="log")
            _size_axis(axes, sorted({*sizes, *exact}))

        self.show(name, f"{caption} Bars are 95% intervals.", draw, data)
        return (
            data[data["engine"] != "agents"]
            .dropna(subset="mean_time")
            .drop_duplicates("size", keep="last")
            .sort_values("size")
        )

    def bistability(self, name: str, sizes: Sequence[float]) -> Any:
        """The verdict at each size."""
        results = self.series(name, sizes, {})
        data = pd.DataFrame(
            {
                "size": r.model.size,
                "engine": r.engine,
                "verdict": r.stochastic,
                "state": a["label"],
                "left": a["left"],
                "low": a["interval"][0],
                "high": a["interval"][1],
            }
            for r in results
            for a in r.attractors
        )

        def draw(panels: list[Any]) -> None:
            for index, (state, rows) in enumerate(data.groupby("state", sort=False)):
                errors = np.abs(rows[["low", "high"]].to_numpy().T - rows["left"].to_numpy())
                label = f"from {state}"
                panels[0].errorbar(
                    rows["size"] * 1.03**index,
                    rows["left"],
                    errors,
                    color=COLOURS[index],
                    marker=MARKERS[index],
                    lw=1,
                    label=label,
                )
            panels[0].set(ylabel=f"share that leave by t={results[0].until:g}", ylim=(-0.03, 1.03))
            _size_axis(panels[0], sizes)

        self.show(name, "How many replicates leave each of the ODE's attractors, with 95% intervals.", draw, data)
        return data.groupby("size")["verdict"].first()


def _table(results: list[Any], *quantities: str) -> pd.DataFrame:
    rows = [
        [r.model.size, r.engine, *(getattr(r, key) for key in quantities), *(r.interval or (None, None))]
        for r in results
    ]
    return pd.DataFrame(rows, columns=["size", "engine", *quantities, "low", "high"]).astype(
        dict.fromkeys([*quantities, "low", "high"], float)
    )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def _label(result: Any) -> str:
    return f"size {result.model.size:g}" + (", agents" if result.engine == "agents" else "")


def _beside(result: Any) -> float:
    return float(result.model.size * (1.1 if result.engine == "agents" else 1))


def _size_axis(axes: Any, sizes: Sequence[float]) -> None:
    axes.set(xlabel="size", xscale="log")
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.set_xticks([], minor=True)


def from_size(sizes: Any, holds: Any) -> str:
    """Where a conclusion starts to hold for good, among the sizes that were tried."""
    sizes, holds = np.asarray(sizes), np.asarray(holds, dtype=bool)
    if not holds[-1]:
        return f"at none of the sizes tried, up to {sizes[-1]:g}"
    first = len(holds) - int(np.argmin(holds[::-1])) if not holds.all() else 0
    below = f" (not shown at {sizes[first - 1]:g})" if first else ", the smallest tried"  # it may be only undecided
    return f"from size {sizes[first]:g}{below}"


def threshold_sentence(what: str, table: pd.DataFrame) -> str:
    found = table.dropna(subset="stochastic")
    if not len(found) or table["deterministic"].isna().any():
        return f"{what} is outside the range tried."
    first, last, gaps = found.iloc[0], found.iloc[-1], (found["stochastic"] / found["deterministic"] - 1).abs()
    closing = (
        f"they are within 5% {from_size(found['size'], gaps < 0.05)}"
        if gaps.iloc[-1] < 0.05
        else f"they still differ by {gaps.iloc[-1]:.0%} at size {last['size']:g}"
    )
    return (
        f"{what} is {first['deterministic']:.4g} in the ODE and {first['stochastic']:.3g} at size {first['size']:g}; "
        f"{closing}."
    )


def lifetime_sentence(what: str, table: pd.DataFrame) -> str:
    first, last = table.iloc[0], table.iloc[-1]
    return (
        f"{what} lasts {_rounded(first['mean_time'])} time units on average at size {first['size']:g}, "
        f"and {_rounded(last['mean_time'])} at size {last['size']:g}."
    )


def portraits(
    name: str, caption: str, model: syconia.Model, cases: Mapping[str, Mapping[str, float]], columns: int = 3
) -> Exhibit:
    results = {title: syconia.equilibria(model, set=values) for title, values in cases.items()}

    def draw(panels: list[Any]) -> None:
        for axes, (title, result) in zip(panels, results.items(), strict=True):
            result.plot("portrait", axes)
            axes.set_title(title)

    rows = [
        {"panel": t, **r.model.parameters, **e["state"], "kind": e["kind"]}
        for t, r in results.items()
        for e in r.equilibria
    ]
    return Exhibit(name, caption, draw, pd.DataFrame(rows), len(cases), columns)


def branches(name: str, caption: str, diagram: Any) -> Exhibit:
    return Exhibit(
        name, caption, lambda panels: diagram.plot("branches", panels), diagram.branches, len(diagram.model.species)
    )


def regimes(name: str, caption: str, maps: Mapping[str, Any]) -> Exhibit:
    def draw(panels: list[Any]) -> None:
        for axes, (title, result) in zip(panels, maps.items(), strict=True):
            result.plot("regimes", axes)
            axes.set_title(title)

    return Exhibit(
        name, caption, draw, pd.concat(r.regimes.assign(panel=title) for title, r in maps.items()), len(maps)
    )
