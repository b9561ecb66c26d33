"""The exact engine against its peers, on one core, recording 101 times."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from types import SimpleNamespace
from unittest import mock

import llvmlite.binding as llvm

from benchmarks import peers
from benchmarks.measuring import Workload, as_model, bare_loop, patches, per_event, run, show, timed
from syconia.engines.gillespie import choose_method
from syconia.engines.native import driver, lanes

OTHERS: dict[str, Workload] = {
    "predator-prey": (
        {"H": 6000, "P": 4000},
        [("1.0*H", {"H": 1}), ("0.0002*H*P", {"H": -1, "P": 1}), ("1.0*P", {"P": -1})],
        12.0,
    ),
    "allee": ({"N": 5000}, [("2*N*N/(1000+N)", {"N": 1}), ("0.5*N", {"N": -1}), ("0.0002*N*N", {"N": -1})], 10.0),
}


@contextmanager
def _without_avx512() -> Iterator[None]:
    """Compile both syconia and the bare loop for a processor that has only AVX2."""
    with (
        mock.patch.dict(os.environ, SYCONIA_CPU="haswell"),
        mock.patch.object(driver, "_methods", type(driver._methods)()),
        mock.patch.object(llvm, "get_host_cpu_name", return_value="haswell"),
        mock.patch.object(llvm, "get_host_cpu_features", return_value=SimpleNamespace(flatten=str)),
    ):
        yield


def _beside_bare_loop(workload: Workload) -> tuple[float, float, float]:
    """Taken in turns, so that a change in the machine's speed touches both."""
    model = as_model(workload)
    run(model, replicates=32)
    # Both runs keep 32 trajectories, so that the cost of sorting them into basins cancels with the start-up.
    rounds = [(per_event(model, 32, 1056, 1, keep=32), bare_loop().measure(*workload, batches=64)[0]) for _ in range(5)]
    return median(ours for ours, _ in rounds), median(bare for _, bare in rounds), median(a / b for a, b in rounds)


def _peer(
    make: Callable[[Workload], peers.Runner], workload: Workload, events: float, replicates: int = 20
) -> tuple[float, float]:
    """Seconds to set up and run one replicate, and nanoseconds per event beyond that."""
    setting_up, runner = timed(lambda: make(workload))
    first, one, many = (
        timed(lambda: runner(1))[0],
        timed(lambda: runner(1), 2)[0],
        timed(lambda: runner(1 + replicates), 2)[0],
    )
    return setting_up + first, 1e9 * (many - one) / (replicates * events)


def _compile(workload: Workload) -> float:
    model = as_model(workload)
    return timed(lambda: choose_method(model, (), driver.Traits(True, False)).kernel(lanes.WIDTH))[0]


def small_models() -> None:
    run("commensalism", replicates=32)  # imports
    costs, starts, narrow = [], [], []
    for name, workload in (bare_loop().WORKLOADS | OTHERS).items():
        first_run, result = timed(lambda w=workload: run(as_model(w), replicates=16))
        ours, bare, ratio = _beside_bare_loop(workload)
        others = [_peer(make, workload, result.events / 16) for make in (peers.numba, peers.rebop, peers.gillespy2)]
        costs.append([name, ours, bare, ratio, *(f"{cost:.3g} ({cost / ours:.0f}x)" for _, cost in others)])
        starts.append([name, _compile(workload), first_run, *(start for start, _ in others)])
        if llvm.get_host_cpu_features().get("avx512f"):
            with _without_avx512():
                narrow.append([name, *_beside_bare_loop(workload)])
    show(["ns per event", "syconia", "bare loop", "ratio", "Numba", "rebop", "GillesPy2"], costs)
    show(["ns per event, AVX2 only", "syconia", "bare loop", "ratio"], narrow)
    show(["start-up, s", "syconia compiles", "syconia's first run", "Numba", "rebop", "GillesPy2"], starts)


def large_models() -> None:
    rows = []
    workloads = {
        "sir": bare_loop().WORKLOADS["sir"],
        "16 events": patches(4, [1], 100),
        "500 events": patches(100, [1, -1], 4),
    }
    for name, workload in workloads.items():
        model, longer = as_model(workload), as_model((*workload[:2], 10 * workload[2]))
        events, ours = run(model, replicates=1).events, per_event(model, 16, 80 if "500" in name else 528)
        (short, first), (long, second) = (timed(lambda m=each: run(m, replicates=1), 3) for each in (model, longer))
        alone = 1e9 * (long - short) / (second.events - first.events) if name != "sir" else "-"
        theirs = _peer(peers.rebop, workload, events, 1 if "500" in name else 5)[1]
        rows.append([name, ours, theirs, theirs / ours, alone, 1e3 * short, 1e-6 * theirs * events, _compile(workload)])
    header = [
        "model",
        "ns per event",
        "rebop",
        "speed-up",
        "ns per event, one replicate",
        "one replicate, ms",
        "rebop, ms",
    ]
    show([*header, "compiles, s"], rows)
