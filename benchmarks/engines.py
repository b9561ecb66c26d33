"""The agent, generations and leaping engines."""

from __future__ import annotations

from functools import partial

import mesa
import numpy as np

import syconia
from benchmarks.measuring import cost_of_run, run, show, timed


def _bare_mesa(population: int, changes: int = 200_000) -> float:
    """Nanoseconds to create or remove one agent, among this many."""
    model = mesa.Model(rng=1)
    living = [mesa.Agent(model) for _ in range(population)]
    places = model.rng.integers(population, size=changes // 2).tolist()

    def turn_over() -> None:
        for place in places:
            living[place].remove()
            living[place] = mesa.Agent(model)

    return 1e9 * timed(turn_over, 3)[0] / changes


def agents() -> None:
    events = {"birth": {"rate": "N", "change": {"N": 1}}, "death": {"rate": "N^2", "change": {"N": -1}}}
    model = syconia.Model(species={"N": 1}, events=events)
    rows = []
    for population in (1000, 10_000, 100_000):
        settings = {"engine": "agents", "size": population, "replicates": 1}
        # The difference of two runs, so that creating the founders is not counted against the events.
        short, first = timed(partial(run, model, until=500 / population, **settings), 3)
        long, second = timed(partial(run, model, until=200_000 / population, **settings), 3)
        ours = 1e9 * (long - short) / (second.events - first.events)
        bare = _bare_mesa(population)
        rows.append([f"{population:,}", short, ours, bare, ours / bare])
    show(["agents", "fixed cost, s", "ns per event", "Mesa creates or removes", "ratio"], rows)


def _numpy_loop(replicates: int, hosts: int, parasitoids: int, area: float, length: int) -> None:
    paths = np.empty((replicates, length + 1, 2))
    for replicate, seed in enumerate(np.random.SeedSequence(1).spawn(replicates)):
        rng, (h, p) = np.random.default_rng(seed), (hosts, parasitoids)
        paths[replicate, 0] = h, p
        for generation in range(1, length + 1):
            escaped = rng.binomial(h, np.exp(-area * p))
            h, p = rng.poisson(2 * escaped), h - escaped
            paths[replicate, generation] = h, p


def generations() -> None:
    rows = []
    for size in (1, 100):
        ours = cost_of_run("nicholson-bailey", size=size, replicates=400_000)
        theirs = 1e9 * timed(partial(_numpy_loop, 4000, 22 * size, 11 * size, 0.068 / size, 25), 3)[0] / (4000 * 25)
        rows.append([size, ours.fixed, ours.per_event, theirs, theirs / ours.per_event])
    show(["nicholson-bailey at size", "analysis, s", "ns per generation", "NumPy loop", "speed-up"], rows)


def leap() -> None:
    """Ten million individuals. At that size the linear noise approximation is exact to a part in a thousand."""
    events = {"birth": {"rate": "N", "change": {"N": 1}}, "death": {"rate": "N^2", "change": {"N": -1}}}
    model = syconia.Model(species={"N": 0.5}, events=events, size=1e7, until=3)
    run(model, until=1e-3, replicates=16), run(model, until=1e-3, replicates=16, engine="leap")
    (slow, exact), (fast, leaping) = (
        timed(lambda: run(model, replicates=64)),
        timed(lambda: run(model, replicates=20_000, engine="leap")),
    )
    ours, theirs = (result.summary.query("time > 0") for result in (leaping, exact))
    errors = [
        (ours[a] / reference - 1).abs().max()
        for a, reference in (("mean", theirs["mean"]), ("sd", ours["linear_noise_sd"]))
    ]
    show(
        [
            "exact, ms per replicate",
            "leap",
            "speed-up",
            "worst mean against exact, %",
            "worst spread against linear noise, %",
        ],
        [[1e3 * slow / 64, 1e3 * fast / 20_000, slow / 64 / (fast / 20_000), *(100 * error for error in errors)]],
    )
    rows = []
    for name, species, settings in (
        ("commensalism", "x", {"size": 30, "until": 8}),
        ("prey-no-refuge", "N", {"size": 100, "set": {"N": 87}, "until": 200}),
        ("syconia-trees", "y", {"size": 2, "set": {"mu": 0.6}, "until": 500}),
    ):
        exact, leaping = (
            run(name, engine=engine, replicates=6000, points=2, jobs=None, **settings)
            for engine in ("gillespie", "leap")
        )
        theirs, ours = (result.summary[result.summary["species"] == species].iloc[-1] for result in (exact, leaping))
        rows.append([name, *(f"{ours[key]:.4g} / {theirs[key]:.4g}" for key in ("mean", "sd", "extinct"))])
    show(["leap / exact, 6,000 replicates each", "final mean", "final spread", "share extinct"], rows)
