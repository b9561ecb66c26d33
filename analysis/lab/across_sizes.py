"""Draw one study at several sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from .look import COLOURS, ENGINE_NAMES, INK, MARKERS, axis_label, run_label, size_axis, words


def draw_ensembles(
    results: list[Any], frames: list[pd.DataFrame], species: str, diagram: Any, panels: list[Any]
) -> None:
    """Final states over the bifurcation diagram, with a panel for each result."""
    (key,) = diagram.ranges
    top = 1.05 * max(frame[f"final {species}"].max() for frame in frames)
    for axes, result, frame in zip(panels, results, frames, strict=True):
        _draw_branches(axes, diagram.branches, key, species)
        values = frame[key]
        spacing = np.ptp(values) / values.nunique()
        scatter = np.random.default_rng(0).uniform(-0.25, 0.25, len(frame)) * spacing
        look = {"color": COLOURS[0], "alpha": 0.8 if result.engine == "agents" else 0.3, "mew": 0}
        axes.plot(values + scatter, frame[f"final {species}"], ".", label="replicates", **look)
        axes.set(xlabel=axis_label(result.model, key), xlim=(values.min() - spacing, values.max() + spacing))
        axes.set(ylabel=axis_label(result.model, species), ylim=(-0.03 * top, top), title=run_label(result))


def _draw_branches(axes: Any, branches: pd.DataFrame, key: str, species: str) -> None:
    stretch = (branches["stable"] != branches["stable"].shift()).cumsum()
    for _, rows in branches.groupby(["branch", stretch]):
        look = {"ls": "-", "label": "stable"} if rows["stable"].iloc[0] else {"ls": "--", "label": "unstable"}
        axes.plot(rows[key], rows[species], color=INK, lw=1, **look)


def draw_thresholds(results: list[Any], sizes: Sequence[float], panels: list[Any]) -> None:
    left, right = panels
    first = results[0]
    for result, colour, marker in zip(results, COLOURS, MARKERS, strict=False):
        left.plot(result.curve["value"], result.curve["extinct"], marker, ms=3, color=colour, label=run_label(result))
        if result.stochastic is not None:
            error = np.abs(np.array(result.interval)[:, None] - result.stochastic)
            nudge = 1.1 if result.engine == "agents" else 1
            right.errorbar(result.model.size * nudge, result.stochastic, error, marker=marker, color=colour, ls="")
    if first.deterministic is not None:
        left.axvline(first.deterministic, color=INK, lw=1, label="deterministic threshold")
        right.axhline(first.deterministic, color=INK, lw=1)
    opening = "starting " if first.varied in first.model.species else ""
    left.set_xlabel(opening + axis_label(first.model, first.varied))
    left.set_ylabel(f"share that lose {words(first.model, first.species)}\nby t={first.until:,g}")
    right.set_ylabel(f"{opening}{words(first.model, first.varied)}\nat which half do")
    size_axis(right, sizes)


def draw_lifetimes(data: pd.DataFrame, target: str, panels: list[Any]) -> None:
    (axes,) = panels
    for (engine, rows), colour, marker in zip(data.groupby("engine", sort=False), COLOURS, MARKERS, strict=False):
        look: dict[str, Any] = {"color": colour, "marker": marker, "label": ENGINE_NAMES.get(str(engine), engine)}
        if rows["low"].isna().all():
            # Large and open, so that it shows around a sampled value that it agrees with.
            look |= {"marker": "o", "mfc": "none", "ms": 10, "ls": "-" if len(rows) > 1 else ""}
            axes.plot(rows["size"], rows["mean_time"], lw=1, **look)
        else:
            nudge = 1.04 if engine == "agents" else 1
            axes.errorbar(rows["size"] * nudge, rows["mean_time"], _errors(rows, "mean_time"), ls="", **look)
    axes.set(ylabel=f"mean time to {target}", yscale="log")
    if data["mean_time"].max() < 1e5:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter("")
    size_axis(axes, sorted(set(data["size"])))


def draw_leaving(data: pd.DataFrame, until: float, panels: list[Any]) -> None:
    (axes,) = panels
    for index, (name, rows) in enumerate(data.groupby("name", sort=False)):
        look = {"color": COLOURS[index], "marker": MARKERS[index], "lw": 1, "label": f"from “{name}”"}
        axes.errorbar(rows["size"] * 1.03**index, rows["left"], _errors(rows, "left"), **look)
    axes.set(ylabel=f"share that leave by t={until:,g}", ylim=(-0.03, 1.03))
    size_axis(axes, sorted(set(data["size"])))


def _errors(rows: pd.DataFrame, estimate: str) -> Any:
    return np.abs(rows[["low", "high"]].to_numpy().T - rows[estimate].to_numpy())
