"""Shang's figures, and the tests of the paper's conclusions with individuals."""

from collections.abc import Iterator

import syconia

from ..lab import Exhibit, Finding, Lab, across_range, branches, lifetime_sentence, regimes, threshold_sentence
from .phases import with_timed_phases
from .workings import Workings


def figures(w: Workings) -> Iterator[Exhibit]:
    yield branches(
        "figure-1", "Fig 1: empty (x) and occupied (y) syconia against production, with fixed trees.", w.diagrams[0]
    )
    yield branches("figure-2", "Fig 2: the same with trees (n) that depend on the wasps.", w.diagrams[1])
    window = {"alpha": (0.005, 0.1), "mu": (0, 3)}
    maps = {
        title: syconia.bifurcations(model, vary=window, progress=False)
        for title, model in (("fixed trees", w.fixed), ("changing trees", w.trees))
    }
    yield regimes("figure-3", "Fig 3: where the wasps can persist.", maps)


def experiments(w: Workings, lab: Lab) -> list[Finding]:
    lab.ensembles("shang-ensembles", (1, 16), "y", w.diagrams[1], agents=6)
    fixed = lab.thresholds("shang-fixed-threshold", (1, 8, 64), {}, "The threshold of Fig 1, as shifted by noise.")
    trees = lab.thresholds("shang-threshold", (1, 4, 16), {}, "The threshold of Fig 2, as shifted by noise.")
    start = lab.thresholds(
        "shang-basins", (1, 4, 16), {}, "Basin probabilities: the trees that two occupied syconia need."
    )
    lasts = lab.lifetimes(
        "shang-collapse", (1, 2, 3, 4), {1: 200, 2: 30}, "At μ = 0.6, where the ODE persists for ever.", exact=(1,)
    )
    return [
        Finding(
            "The paper's numbers are counts, so size 1 is its own forest of at most ten trees.",
            "The paper's own forest",
            "at most ten trees",
            "size 1, since its numbers are counts",
        ),
        lifetime_sentence(
            "At μ = 0.6 the ODE persists for ever, but the mutualism", lasts, "How long the mutualism lasts at μ = 0.6"
        ),
        across_range(lab, "shang-barrier", "mu", (0.55, 0.6, 0.7), "the mutualism lasts"),
        threshold_sentence("With fixed trees, the production needed to last 500 time units", fixed),
        threshold_sentence("With changing trees, the production needed to last 2,000", trees),
        threshold_sentence("The number of trees needed to establish", start),
        with_timed_phases(lab),
    ]
