"""Marks that several figures share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.report.style import COLOURS, INK, literal, spread_out
from syconia.studies.wording import theory

MAX_PANELS = 6


def time_label(model: Model) -> str:
    return "generation" if model.discrete else "time"


def survival(axes: Any, curve: pd.DataFrame, label: str, index: int = 0) -> None:
    colour, dashes = COLOURS[index % len(COLOURS)], ("-", "--", "-.")[index % 3]
    axes.step(curve["time"], curve["surviving"], where="post", color=colour, ls=dashes, label=literal(label))
    axes.fill_between(curve["time"], curve["low"], curve["high"], step="post", color=colour, alpha=0.2, lw=0)
    axes.set_ylim(-0.02, 1.02)


def histogram(axes: Any, groups: Mapping[str, Array], grain: float | None) -> None:
    """Shares of each group's replicates. Bins hold equal numbers of whole individuals, where `grain` is one."""
    known = np.concatenate([values[np.isfinite(values)] for values in groups.values()])
    axes.set_ylabel("share of replicates")
    if not len(known):
        axes.text(0.5, 0.5, "every replicate went over a limit", ha="center", transform=axes.transAxes)
        return
    low, span = known.min(), np.ptp(known)
    width = grain * max(1, np.ceil(span / grain / 50)) if grain else span / 50 or 1
    edges = low - (grain or width) / 2 + width * np.arange(int(span / width) + 3)
    for (label, values), colour in zip(groups.items(), COLOURS * len(groups), strict=False):
        shares = np.histogram(values[np.isfinite(values)], edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.65, label=literal(label))


def basin_means(axes_list: list[Any], model: Model, means: pd.DataFrame, labels: Mapping[str, str]) -> None:
    """`labels` says which basins to draw, and what to call them."""
    for axes, species in zip(axes_list, model.species, strict=False):
        shown = means[(means["species"] == species) & means["basin"].isin(list(labels))]
        for (basin, label), colour, marker in zip(labels.items(), COLOURS, "os^Dvp", strict=False):
            rows = shown[shown["basin"] == basin]
            axes.fill_between(rows["time"], rows["low"].clip(lower=0), rows["high"], color=colour, alpha=0.25, lw=0)
            axes.plot(
                rows["time"], rows["mean"], color=colour, marker=marker, markevery=0.12, ms=3.5, label=literal(label)
            )
            axes.plot(rows["time"], rows["deterministic"], color=INK, lw=1, label=f"that basin's {theory(model)}")
        axes.set(xlabel=time_label(model), ylabel=species, ylim=(0, None))
        spread_out(axes, "y", shown.groupby("basin")["mean"].last())
