"""How fast persistence grows with size, across a range in which a model is bistable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

import syconia

from .findings import Finding
from .look import COLOURS, axis_label
from .runner import Lab

_TO_CHECK = 6  # times the replicates, with which splitting can reach the sizes that a slope needs


def across_range(lab: Lab, name: str, key: str, values: Sequence[float], what: str) -> Finding:
    """The action at each value. The path, and the check against mean times, are shown for the middle one."""
    scenario = syconia.load(name)
    model = scenario.model
    middle = values[len(values) // 2]
    results = []
    for value in values:
        effort = _TO_CHECK if value == middle else 1
        settings = scenario.settings | {"replicates": effort * scenario.settings["replicates"]}
        parts = {"model": model.with_values({key: value}), "settings": settings}
        results.append(lab.study(name, variant=(f"{key}-{value:g}", parts)))
    data = pd.DataFrame(
        {key: values, "action": [own.action for own in results], "slope": [own.slope for own in results]}, dtype=float
    )
    shown = results[len(results) // 2]
    plots = [plot for plot in ("path", "slope") if plot in shown.plots]

    def draw(panels: list[Any]) -> None:
        panels[0].plot(data[key], data["action"], "o-", color=COLOURS[0], label="action")
        panels[0].plot(data[key], data["slope"], "x", color=COLOURS[1], label="slope of ln(mean time)")
        panels[0].set(xlabel=axis_label(model, key), ylabel="action", ylim=(0, None))
        for axes, plot in zip(panels[1:], plots, strict=True):
            shown.plot(plot, axes)
            axes.set_title(f"{key} = {middle:g}")

    lab.show(
        name, "The barrier to collapse across the bistable range, and the most likely path.", draw, data, 1 + len(plots)
    )
    known = data.dropna(subset="action")
    steps = [f"{math.log(10) / row['action']:.3g} at {key} = {row[key]:g}" for _, row in known.iterrows()]
    answer = f"tenfold for each rise in size of {', '.join(steps)}" if steps else "undecided"
    said = f"The mean time for which {what} grows {answer}."
    unchecked = known[known["slope"].isna()][key]
    if len(unchecked):
        places = ", ".join(f"{value:g}" for value in unchecked)
        said += f" At {key} = {places} that rests on the action alone: mean times were too costly to check it against."
    return Finding(said, f"How size prolongs the time {what}", "for ever", answer)
