"""The analyses."""

from __future__ import annotations

import syconia
from benchmarks.measuring import run, show, timed


def theory() -> None:
    syconia.equilibria("commensalism")  # imports
    rows = [
        [f"diagram of {name} in {vary}", timed(lambda n=name, v=vary: syconia.bifurcations(n, vary=v))[0]]
        for name, vary in (("fig-wasp", "alpha=0:10"), ("syconia-trees", "mu=0:5"))
    ]
    for name, to, values in (
        ("commensalism", "x <= 0", {"x": 280, "y": 160, "k1": 220, "k2": 170}),
        ("syconia-trees", "y <= 0", {"mu": 5, "x": 5, "y": 235}),
    ):
        seconds, result = timed(lambda n=name, t=to, v=values: syconia.passage(n, to=t, set=v, method="exact"))
        rows.append([f"exact time in {name}, {result.states:,} states", seconds])
    show(["", "s"], rows)


def sweep() -> None:
    """Whole runs, so the sweep's cost includes its 2,500 deterministic solutions and verdicts."""
    settings = {"size": 3, "points": 21}
    run("commensalism", replicates=32, **settings)
    costs = []
    for more in ({"replicates": 50_000}, {"replicates": 20, "sweep": ["alpha=0:1:50", "r1=0.5:1.5:50"]}):
        seconds, result = timed(lambda more=more: run("commensalism", **settings, **more), 2)
        costs.append(1e9 * seconds / result.events)
    show(["one ensemble, ns per event", "50 by 50 sweep", "ratio"], [[*costs, costs[1] / costs[0]]])


def splitting() -> None:
    question = {"to": "N <= 0", "until": 200, "set": {"Pk": 41.5, "N": 300}}
    seconds, found = timed(
        lambda: syconia.passage("prey-no-refuge", method="splitting", seed=1, progress=False, **question)
    )
    exact = syconia.passage("prey-no-refuge", method="exact", **question).probability
    show(
        ["s", "estimate", "95% interval", "master equation"],
        [[seconds, found.probability, "{:.3g} to {:.3g}".format(*found.interval), exact]],
    )
