"""Data over the bands that a model expects, and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from syconia.model.model import Model
from syconia.report.drawing import MAX_PANELS, axis_label
from syconia.report.style import BLUE, COLOURS, GREEN, GREY, INK, MARKERS, RED, literal

if TYPE_CHECKING:
    import pandas as pd


def panels_of(table: pd.DataFrame, by: str) -> list[tuple[str, str]]:
    """The series and the column, or species, of each panel."""
    return list(dict.fromkeys(zip(table["series"], table[by], strict=True)))[:MAX_PANELS]


def draw_bands(axes: Any, rows: pd.DataFrame, label: str, colour: str = BLUE) -> None:
    axes.fill_between(rows["time"], rows["low"], rows["high"], color=colour, alpha=0.18, lw=0, label=f"95% {label}")
    axes.fill_between(rows["time"], rows["lower"], rows["upper"], color=colour, alpha=0.3, lw=0, label="50%")
    axes.plot(rows["time"], rows["median"], color=colour, lw=1, label="median")


def draw_data(table: pd.DataFrame, time: str, label: str, panels: list[Any], other: pd.DataFrame | None = None) -> None:
    """`other` has a second model's bands, of which the outer edges are drawn."""
    for axes, (series, column) in zip(panels, panels_of(table, "column"), strict=False):
        rows = table[(table["series"] == series) & (table["column"] == column)]
        draw_bands(axes, rows, label)
        if other is not None and len(other):
            theirs = other[(other["series"] == series) & (other["column"] == column)]
            axes.plot(theirs["time"], theirs[["low", "high"]], color=RED, ls="--", lw=0.9)
            axes.plot([], [], color=RED, ls="--", lw=0.9, label="95% of the deterministic fit")
        axes.plot(rows["time"], rows["value"], "o", color=INK, ms=3, label="data")
        top = 3 * max(rows["value"].abs().max(), rows["upper"].max())
        axes.set(xlabel=literal(time), ylabel=literal(column), title=literal(series))
        axes.set_ylim(None, min(axes.get_ylim()[1], top) if top > 0 else None)


def draw_states(model: Model, table: pd.DataFrame, time: str, panels: list[Any]) -> None:
    for axes, (series, species) in zip(panels, panels_of(table, "species"), strict=False):
        draw_bands(axes, table[(table["series"] == series) & (table["species"] == species)], "interval", GREEN)
        axes.set(xlabel=literal(time), ylabel=axis_label(model, species), title=literal(series))


def draw_residuals(table: pd.DataFrame, time: str, panels: list[Any]) -> None:
    from scipy.special import ndtri

    in_time, in_order = panels
    for (column, rows), colour, marker in zip(
        table.dropna(subset="residual").groupby("column", sort=False), COLOURS, MARKERS, strict=False
    ):
        look = {"color": colour, "marker": marker, "ms": 3, "ls": "", "label": literal(str(column))}
        in_time.plot(rows["time"], rows["residual"], **look)
        in_order.plot(ndtri((np.arange(len(rows)) + 0.5) / len(rows)), np.sort(rows["residual"]), **look)
    in_time.axhspan(-1.96, 1.96, color=GREY, alpha=0.15, lw=0, label="where 95% should lie")
    in_time.set(xlabel=literal(time), ylabel="residual")
    in_order.axline((0, 0), slope=1, color=INK, lw=0.7)
    in_order.set(xlabel="normal score", ylabel="residual, in order")
