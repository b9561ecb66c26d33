"""The exact engine against its peers, on one core, recording 101 times."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest import mock

import llvmlite.binding as llvm

from benchmarks import peers
from benchmarks.measuring import cost_of_run, run, show, timed
from benchmarks.workloads import SMALL, Workload, as_model, patches
from syconia.engines.gillespie import choose_method
from syconia.engines.native import driver, lanes
from syconia.engines.native import method as native_method


@contextmanager
def _without_avx512() -> Iterator[None]:
    with (
        mock.patch.dict(os.environ, SYCONIA_CPU="haswell"),
        mock.patch.object(native_method, "_methods", type(native_method._methods)()),
    ):
        yield


def _peer(
    make: Callable[[Workload], peers.Runner], workload: Workload, events: float, replicates: int = 20
) -> tuple[float, float]:
    """Seconds to set up and run one replicate, and nanoseconds per event beyond that."""
    setting_up, runner = timed(lambda: make(workload))
    first = timed(lambda: runner(1))[0]
    one = timed(lambda: runner(1), 2)[0]
    many = timed(lambda: runner(1 + replicates), 2)[0]
    return setting_up + first, 1e9 * (many - one) / (replicates * events)


def _compile(workload: Workload) -> float:
    model = as_model(workload)
    return timed(lambda: choose_method(model, (), driver.Traits(True, False)).kernel(lanes.WIDTH))[0]


def small_models() -> None:
    per_event, fixed = [], []
    for name, workload in SMALL.items():
        ours = cost_of_run(as_model(workload))
        narrow: float | str = "-"
        if llvm.get_host_cpu_features().get("avx512f"):
            with _without_avx512():
                narrow = cost_of_run(as_model(workload), 1).per_event
        others = [_peer(make, workload, ours.events) for make in (peers.numba, peers.rebop, peers.gillespy2)]
        per_event.append(
            [name, ours.per_event, narrow, *(f"{cost:.3g} ({cost / ours.per_event:.0f}x)" for _, cost in others)]
        )
        fixed.append([name, ours.replicates, ours.fixed, _compile(workload), *(start for start, _ in others)])
    show(["ns per event", "syconia", "with AVX2 only", "Numba", "rebop", "GillesPy2"], per_event)
    show(["fixed cost, s", "replicates chosen", "analysis", "compiling", "Numba", "rebop", "GillesPy2"], fixed)


def large_models() -> None:
    run("commensalism", replicates=32)  # imports
    rows = []
    for name, workload, replicates in (
        ("16 events", patches(4, [1], 100), 512),
        ("500 events", patches(100, [1, -1], 4), 64),
    ):
        ours = cost_of_run(as_model(workload), replicates=replicates)
        alone = cost_of_run(as_model(workload), replicates=1)
        theirs = _peer(peers.rebop, workload, ours.events, 1)[1]
        rows.append(
            [name, ours.per_event, alone.per_event, theirs, theirs / ours.per_event, ours.fixed, _compile(workload)]
        )
    show(["model", "ns per event", "in one replicate", "rebop", "speed-up", "analysis, s", "compiling, s"], rows)
