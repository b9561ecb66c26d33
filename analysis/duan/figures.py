"""Duan's figures, and the tests of the paper's conclusions with individuals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..claims import crossings, end_of
from ..lab import (
    COLOURS,
    Exhibit,
    Finding,
    Lab,
    across_range,
    axis_label,
    branches,
    from_size,
    lifetime_sentence,
    portraits,
    regimes,
    threshold_sentence,
)
from .claims import corrected_test, printed_test
from .workings import NARROW_WEDGE, SECOND_REGIME, Workings


def _around(folds: list[float], letters: str, fixed: dict[str, float], step: float) -> dict[str, dict[str, float]]:
    """Values of alpha below, at, between and above the folds."""
    values = [folds[0] - step, folds[0]]
    if len(folds) > 1:
        values += [(folds[0] + folds[1]) / 2, folds[1]]
    values.append(folds[-1] + step)
    return {
        f"({letter}) α = {value:.5g}": fixed | {"alpha": value} for letter, value in zip(letters, values, strict=False)
    }


def figures(w: Workings) -> Iterator[Exhibit]:
    values = "The paper gives no values for these panels, so ours are at and around the folds."
    for name, letters, fixed, span, step, case in (
        ("figure-2-a-e", "abcde", {}, (0, 8), 0.7, "β > μ and β > α (β = 15)"),
        ("figure-2-f-j", "fghij", NARROW_WEDGE, (2, 3), 0.2, "β > μ and β < α (β = 0.801)"),
        ("figure-3-a-c", "abc", SECOND_REGIME | {"r": 0.1, "F": 2}, (0, 8), 0.3, "β < μ and β > α (r = 0.1)"),
        ("figure-3-d-f", "def", SECOND_REGIME | {"F": 2}, (0, 8), 1.0, "β < μ and β < α"),
    ):
        if folds := crossings(w.diagram({"alpha": span}, **fixed)):
            yield portraits(
                name, f"Phase planes for {case}. {values}", w.model, _around(folds, letters, dict(fixed), step)
            )
    variants = {"μ = 0.8, δ = 1": w.plane(), "μ = 1.5": w.plane(mu=1.5), "δ = 2.15": w.plane(delta=2.15)}
    yield regimes(
        "figure-5", "Fig 5 and its two variants. The lone state is low above the wedge, and high below it.", variants
    )
    yield branches("figure-6", "Fig 6: equilibria against pollination.", w.by_alpha())
    yield branches("figure-7", "Fig 7: equilibria against egg laying.", w.by_beta())
    yield branches("figure-8", "Fig 8: equilibria against the tree's tolerance, at α = 5.5.", w.by_delta())
    second = w.diagram({"alpha": (0, 10), "beta": (0.5, 1.99)}, delta=10, mu=2)
    yield regimes("figure-9", "Fig 9: where wasps can persist although β < μ (δ = 10, μ = 2).", {"": second})
    yield branches("figure-10", "Fig 10: equilibria against pollination, at β = 1.5.", w.by_alpha(**SECOND_REGIME))
    yield _hysteresis(w)
    yield _theorem(w)


def _hysteresis(w: Workings) -> Exhibit:
    state = {"F": 20.0, "P": 2.0}
    rows = []
    steps = np.linspace(3.5, 7, 71)
    for direction, values in (("α falling", steps[::-1]), ("α rising", steps)):
        for value in values:
            end = end_of(w.model, 1000, alpha=value, **state)
            state = {key: end[key] for key in state}
            rows.append({"direction": direction, "alpha": value, **state})
    data = pd.DataFrame(rows)

    def draw(panels: list[Any]) -> None:
        for axes, species in zip(panels, state, strict=True):
            for (direction, path), colour, marker in zip(data.groupby("direction"), COLOURS, "<>", strict=False):
                axes.plot(path["alpha"], path[species], color=colour, marker=marker, markevery=5, label=direction)
            axes.set(xlabel=axis_label(w.model, "alpha"), ylabel=axis_label(w.model, species))

    return Exhibit(
        "hysteresis",
        "Hysteresis: the state that is reached as pollination slowly falls and then recovers.",
        draw,
        data,
        2,
    )


def _theorem(w: Workings) -> Exhibit:
    sets = w.sets.query("beta <= mu and turning > 0").iloc[:1500]
    data = sets.assign(printed=printed_test(w, sets), corrected=corrected_test(sets), two=sets["positive"] == 2)

    def draw(panels: list[Any]) -> None:
        for axes, test, title in zip(
            panels,
            ("printed", "corrected"),
            ("printed: c < 0 and f(P1) > 0", "corrected: P1 > 0 and f(P1) > 0"),
            strict=True,
        ):
            kinds = {
                "rightly classed": (data[test] == data["two"], "#BBBBBB", "."),
                "passes, but has no equilibrium": (data[test] & ~data["two"], COLOURS[1], "x"),
                "has two, but fails": (~data[test] & data["two"], COLOURS[0], "^"),
            }
            for label, (chosen, colour, marker) in kinds.items():
                axes.plot(
                    data["alpha"][chosen],
                    data["beta"][chosen] / data["mu"][chosen],
                    marker,
                    ms=3,
                    color=colour,
                    label=label,
                )
            axes.set(
                title=title, xlabel=axis_label(w.model, "alpha"), ylabel="egg laying over mortality, β/μ", xscale="log"
            )

    return Exhibit(
        "theorem-3-1", "Theorem 3.1 (ii-2) on random parameter sets: the test for two equilibria.", draw, data, 2
    )


def experiments(w: Workings, lab: Lab) -> list[Finding]:
    lab.ensembles("duan-ensembles", (10, 100), "P", w.by_alpha(), agents=2)
    held = lab.bistability("duan-bistability", (50, 200, 400))
    lasts = lab.lifetimes(
        "duan-collapse", (50, 100, 200, 300), {50: 200, 100: 100}, "The low state, which the ODE keeps for ever."
    )
    start = lab.thresholds(
        "duan-basins", (16, 32, 96), {}, "Basin probabilities in the second regime: the wasps' head start."
    )
    pollination = lab.thresholds("duan-threshold", (16, 32, 64), {}, "The fold of Fig 10, as shifted by noise.")
    both_hold = from_size(held.index, held == "bistable")
    return [
        Finding(
            f"Both of the ODE's states keep most of their replicates for 40 time units {both_hold}.",
            "Whether both states hold for 40 time units",
            "both hold",
            f"both hold {both_hold}",
        ),
        lifetime_sentence("The low state", lasts),
        across_range(lab, "duan-barrier", "alpha", (4.75, 5, 5.25), "the high state lasts"),
        threshold_sentence("In the second regime, the starting density that wasps need", start),
        threshold_sentence("The pollination that wasps need there", pollination),
    ]
