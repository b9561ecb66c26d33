"""Timing, and the models that are timed."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import syconia

Workload = tuple[dict[str, int], list[tuple[str, dict[str, int]]], float]  # starts, events, end time
BARE_LOOP = Path(__file__).resolve().parents[2] / "shared" / "bare_loop.py"


@cache
def bare_loop() -> Any:
    """The yardstick: a vector loop that fires events and does nothing else. It is not part of this project."""
    spec = importlib.util.spec_from_file_location("bare_loop", BARE_LOOP)
    if not (BARE_LOOP.exists() and spec and spec.loader):
        raise SystemExit(f"this section needs the bare loop at {BARE_LOOP}")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def as_model(workload: Workload) -> syconia.Model:
    events = {f"e{index}": {"rate": rate, "change": change} for index, (rate, change) in enumerate(workload[1])}
    return syconia.Model(species=workload[0], events=events, until=workload[2])


def patches(count: int, directions: Sequence[int], until: float) -> Workload:
    """A ring of logistic patches, with three local events and one move per direction in each."""
    events = []
    for index in range(count):
        own = f"N{index}"
        events += [(f"1.0*{own}", {own: 1}), (f"0.5*{own}", {own: -1}), (f"0.001*{own}*{own}", {own: -1})]
        events += [(f"0.1*{own}", {own: -1, f"N{(index + step) % count}": 1}) for step in directions]
    return {f"N{index}": 500 for index in range(count)}, events, until


def run(model: Any, **settings: Any) -> Any:
    return syconia.run(model, **{"seed": 1, "jobs": 1, "progress": False} | settings)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest time, since interference only ever adds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def per_event(model: Any, few: int, many: int, repeats: int = 3, **settings: Any) -> float:
    """Nanoseconds per event of a whole `run`, from two numbers of replicates so that start-up cancels."""
    (short, first), (long, second) = (
        timed(lambda n=n: run(model, replicates=n, **settings), repeats) for n in (few, many)
    )
    return 1e9 * (long - short) / (second.events - first.events)


def show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(_cell(value) for value in row) + " |", flush=True)
    print()


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
