"""What the deterministic model says about an ensemble before it runs: its cost, and what counts as exploding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from syconia.engines.interface import Job
from syconia.model.expression import TIME
from syconia.model.model import MAX_COUNT
from syconia.model.numeric import Array, array_function
from syconia.model.points import Points
from syconia.theory.trajectory import solve

# Rough costs, used only to size the first batches and to warn of a long run.
_SECONDS_PER_EVENT = {"gillespie": 3e-9, "generations": 2e-7, "agents": 6e-6, "leap": 3e-9}


@dataclass(frozen=True)
class Forecast:
    """One value per point."""

    events: Array
    seconds: Array
    max_counts: Array


def forecast(engine: str, job: Job, points: Points) -> Forecast:
    model, until = job.model, job.times[-1]
    if model.discrete:
        times = np.arange(min(until, 200) + 1)
    else:
        times = np.unique(np.concatenate([np.linspace(0, until, 17), until * np.geomspace(1e-6, 1, 13)]))
    densities = solve(model, points, times, rough=True).densities
    counts = densities * points.sizes[:, None, None]
    if model.discrete:
        flow = np.nansum(np.minimum(counts, 1e5), axis=2) if engine == "agents" else np.ones(counts.shape[:2])
    else:
        rates = array_function([event.rate for event in model.events], [*model.species, *model.parameters, TIME])
        total = np.abs(rates(*np.moveaxis(densities, 2, 0), *points.parameters.T[:, :, None], times)).sum(axis=0)
        flow = np.nan_to_num(total, posinf=0) * points.sizes[:, None]

    start, peak = points.counts.max(axis=1), np.nanmax(counts, axis=(1, 2), initial=0)
    floor, margin, reachable = (1e4, 10, 1e6) if engine == "agents" else (1e5, 100, 1e10)
    limits = 10 ** np.ceil(
        np.log10(np.maximum(floor, margin * np.where(peak < reachable, np.maximum(peak, start), start)))
    )
    if engine in ("generations", "leap"):  # their cost does not grow with the counts
        limits[:] = MAX_COUNT
    within = counts.max(axis=2) <= limits[:, None]
    events = np.minimum(np.trapezoid(flow * within, times, axis=1), job.max_events)
    cost = _SECONDS_PER_EVENT[engine] * (min(40, max(1, len(model.events) / 8)) if engine == "gillespie" else 1)
    seconds = np.minimum(events * cost, 1e-3) if engine == "leap" else events * cost
    return Forecast(events, seconds + (1e-3 if engine == "agents" else 2e-6), np.minimum(limits, MAX_COUNT))
