"""Sun's figures, and the tests of the paper's conclusions with individuals."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import syconia

from ..lab import (
    COLOURS,
    ENGINE_NAMES,
    Exhibit,
    Finding,
    Lab,
    axis_label,
    from_size,
    lifetime_sentence,
    portraits,
    threshold_sentence,
)
from .workings import Workings


def figures(w: Workings) -> Iterator[Exhibit]:
    yield portraits("commensalism", "Commensalism: every start with both species leads to E4.", w.helped, {"": {}})
    cases = {title: {"alpha": value} for title, value in w.cases.items()}
    yield portraits("amensalism", "The three cases of amensalism.", w.harmed, cases)


def experiments(w: Workings, lab: Lab) -> list[Finding]:
    sweep = lab.study("sun-commensalism")
    agents = lab.study("sun-commensalism", agents=100, sweep="size=[0.5,1]")
    last = pd.concat(
        r.summary.query("time == time.max() and species == 'x'").assign(engine=r.engine) for r in (sweep, agents)
    )

    def draw(panels: list[Any]) -> None:
        sweep.plot("convergence", panels[0])
        for (engine, rows), colour, marker, nudge in zip(
            last.groupby("engine", sort=False), COLOURS[2:], "^D", (1, 1.08), strict=False
        ):
            panels[1].errorbar(
                rows["size"] * nudge,
                rows["mean"],
                rows["band_high"] - rows["mean"],
                fmt=marker,
                color=colour,
                label=ENGINE_NAMES[str(engine)],
            )
        panels[1].axhline(last["deterministic"].iloc[0], color="black", lw=1, label="ODE")
        panels[1].set(xlabel="size", ylabel=f"mean {axis_label(w.helped, 'x')}, at t={sweep.until:g}", xscale="log")

    lab.show(
        "sun-commensalism", "Commensalism approaches its ODE as the size grows. Bars are 95% intervals.", draw, last, 2
    )
    lab.ensembles("sun-ensembles", (0.5, 8), "x", syconia.bifurcations(w.harmed, vary={"alpha": (0, 2)}), agents=6)
    harm = lab.thresholds(
        "sun-threshold", (0.25, 1, 4, 16), {}, "The exclusion threshold k1 = α·k2, as shifted by noise."
    )
    lasts = lab.lifetimes(
        "sun-collapse", (1, 2, 4, 8), {1: 100}, "Amensalism at α = 1.1, where the ODE keeps both species."
    )
    order = sweep.convergence["order"]
    agreeing = from_size(sweep.sweep["size"], sweep.sweep["verdict"] == "agrees")
    if order is not None:
        agreeing += f", and its bias falls as size to the power -{order:.2f}"
    return [
        Finding(
            f"The mean of commensalism is within 5% of its ODE {agreeing}.",
            "Whether the mean of commensalism follows the ODE",
            "exactly",
            f"within 5% {agreeing}",
        ),
        threshold_sentence("In amensalism, the harm that x can bear for 50 time units", harm),
        lifetime_sentence("At α = 1.1 the ODE keeps x for ever, but it", lasts, "How long x lasts at α = 1.1"),
    ]
