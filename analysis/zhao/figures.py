"""Zhao's figures, and the tests of the paper's conclusions with individuals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..lab import (
    COLOURS,
    DASHES,
    INK,
    Exhibit,
    Finding,
    Lab,
    across_range,
    axis_label,
    branches,
    from_size,
    lifetime_sentence,
    portraits,
    threshold_sentence,
)
from .workings import BISTABLE, Workings, per_capita_curve


def figures(w: Workings) -> Iterator[Exhibit]:
    yield _cusp(w)
    yield _classes(w)
    cases: dict[str, Any] = {"the worked example": {}, "d = 20, Pk = 29": BISTABLE}
    yield portraits(
        "growth", "The worked example has one stable state. With d = 20 and Pk = 29 there are two.", w.refuge, cases
    )
    yield branches(
        "example-branches",
        "The worked example's other values: there is no level of predation at which it is bistable.",
        w.diagrams["example"],
    )
    yield branches("bistable-branches", "With d = 20 there is hysteresis between two folds.", w.diagrams["bistable"])
    yield branches("fold", "The fold model, without a refuge.", w.diagrams["open"])
    curves = {value: per_capita_curve(w, value) for value in (5, 25, 45, 60)}

    def draw(panels: list[Any]) -> None:
        for (value, curve), colour, dashes in zip(curves.items(), COLOURS, DASHES, strict=False):
            panels[0].plot(*curve, color=colour, ls=dashes, label=f"Pk = {value}")
        panels[0].axhline(0, color=INK, lw=0.6)
        panels[0].set(xlabel=axis_label(w.open, "N"), ylabel="per-capita growth")

    data = pd.concat(pd.DataFrame({"Pk": value, "N": n, "growth": g}) for value, (n, g) in curves.items())
    yield Exhibit("figure-2", "Fig 2: per-capita growth without a refuge.", draw, data)


def _cusp(w: Workings) -> Exhibit:
    a, state = np.meshgrid(np.linspace(-8e4, 4e4, 41), np.linspace(-400, 400, 81))
    b = -(state**3) - a * state
    data = pd.DataFrame({"a": a.ravel(), "b": b.ravel(), "x": state.ravel(), "stable": (3 * state**2 + a > 0).ravel()})

    def draw(panels: list[Any]) -> None:
        slot, plane = panels
        surface = slot.figure.add_subplot(slot.get_subplotspec(), projection="3d")
        slot.remove()
        shown = np.where(np.abs(b) < 1.5e7, b / 1e6, np.nan)
        for column in range(0, a.shape[1], 2):
            for stable, colour, dashes in ((True, COLOURS[0], "-"), (False, COLOURS[1], "--")):
                part = np.where((3 * state[:, column] ** 2 + a[:, column] > 0) == stable, shown[:, column], np.nan)
                surface.plot(
                    part,
                    a[:, column] / 1e4,
                    state[:, column],
                    color=colour,
                    ls=dashes,
                    lw=0.8,
                    label="stable" if stable else "unstable",
                )
        surface.set(xlabel="b / 10⁶", ylabel="a / 10⁴", zlabel="x", yticks=[-8, -4, 0, 4], zticks=[-300, 0, 300])
        surface.view_init(18, -72)
        surface.set_box_aspect(None, zoom=1)
        edge = np.linspace(-165, 165, 200)
        plane.fill(
            2 * edge**3 / 1e6, -3 * edge**2 / 1e4, color="#F6DDA6", ec=INK, lw=0.8, label="Δ < 0: latent outbreak"
        )
        for (label, values), marker in zip(
            {"the worked example": {}, "d = 20, Pk = 29": BISTABLE}.items(), "so", strict=True
        ):
            plane.plot(w.value(w.b, **values) / 1e6, w.value(w.a, **values) / 1e4, marker, color=INK, label=label)
        plane.set(xlabel="b / 10⁶", ylabel="a / 10⁴")
        plane.set_xscale("symlog", linthresh=10, linscale=3)
        plane.set_yscale("symlog", linthresh=10, linscale=3)

    return Exhibit(
        "figure-1",
        "Fig 1: the cusp surface x³ + ax + b = 0 and its control plane, with the corrected a and b.",
        draw,
        data,
        2,
    )


def _classes(w: Workings) -> Exhibit:
    predation, half = np.meshgrid(np.linspace(15, 60, 150), np.linspace(2, 100, 150))
    a, b, delta = (w.value(expr, Pk=predation, d=half) for expr in (w.a, w.b, w.discriminant))
    classes = np.where(delta < 0, 1, np.where(b > 0, 0, 2))  # a lone root has the sign of -b
    names = np.array(["safe", "latent outbreak", "outbreak"])
    columns = {"Pk": predation, "d": half, "a": a, "b": b, "discriminant": delta, "class": names[classes]}

    def draw(panels: list[Any]) -> None:
        shades = ["#CFE6F5", "#F6DDA6", "#D55E00"]
        panels[0].contourf(predation, half, -b, [-np.inf, 0, np.inf], colors=shades[::2])
        panels[0].contourf(predation, half, delta, [-np.inf, 0], colors=shades[1])
        panels[0].contour(predation, half, delta, [0], colors=INK, linewidths=1)
        for name, shade in zip(names, shades, strict=True):
            panels[0].plot([], [], "s", ms=8, color=shade, label=name)
        panels[0].set(xlabel=axis_label(w.refuge, "Pk"), ylabel=axis_label(w.refuge, "d"))

    caption = (
        "The paper's three regions from the corrected a, b and Δ. The worked example (Pk = 300, "
        "d = 150) is far outside this window."
    )
    return Exhibit(
        "classification", caption, draw, pd.DataFrame({key: value.ravel() for key, value in columns.items()})
    )


def experiments(w: Workings, lab: Lab) -> list[Finding]:
    lab.ensembles("zhao-ensembles", (1, 16), "N", w.diagrams["bistable"], agents=3)
    held = lab.bistability("zhao-switching", (1, 4, 16))
    predation = lab.thresholds("zhao-threshold", (0.25, 1, 4), {}, "The fold without a refuge, as shifted by noise.")
    start = lab.thresholds("zhao-basins", (0.25, 1, 4), {}, "Basin probabilities without a refuge.")
    lasts = lab.lifetimes(
        "zhao-collapse", (1, 2, 4), {1: 20}, "Without a refuge, at Pk = 48.", exact=(1, 2, 4, 8, 16, 32)
    )
    both_hold = from_size(held.index, held == "bistable")
    holding = f"{held.iloc[0]} at size {held.index[0]:g}; the safe and outbreak states both hold {both_hold}"
    return [
        Finding(
            f"With Nm = 10 and Pk = 49 the verdict over 2,000 time units is {holding}.",
            "Whether both states hold for 2,000 time units, with Nm = 10 and Pk = 49",
            "both hold",
            holding,
        ),
        threshold_sentence("Without a refuge, the predation that prey can bear for 500 time units", predation),
        threshold_sentence("The start that prey need there", start),
        lifetime_sentence("Just inside the fold, the population", lasts, "How long the prey last just inside the fold"),
        across_range(lab, "zhao-barrier", "Pk", (40, 44, 48), "the prey last"),
    ]
