"""Count the replicates of a block that have lost each species, or each sum of species, at each time."""

from __future__ import annotations

from typing import Any

import numpy as np

from syconia.engines.interface import Job
from syconia.language.numeric import Array
from syconia.model.loss.losses import Mask, lost_at_points, subjects
from syconia.model.points import Points


def tally_losses(job: Job, points: Points, arrays: dict[str, Any], counts: Array, observed: Array) -> dict[str, Any]:
    """`arrays` holds the endings. Paths have shape (point, replicate, time, column).

    What was lost before a replicate went over a limit is still lost afterwards, so its zeros are written in.
    """
    model = job.model
    unknown = np.isnan(counts[..., :1])
    states = np.where(unknown, arrays["final"][:, :, None], counts) if unknown.any() else counts
    lost = lost_at_points(model, points, states, np.minimum(job.times, arrays["end_time"][..., None]))
    if job.agents:  # their rules are their own, so only what does stay away counts
        lost = np.logical_and.accumulate(lost[:, :, ::-1], axis=2)[:, :, ::-1]
    counts[lost & unknown] = 0
    absent = counts == 0
    for key, members in list(subjects(model).items())[len(model.species) :]:
        sum_lost = np.asarray(lost[..., members].all(axis=3, keepdims=True))
        lost = np.concatenate([lost, sum_lost], axis=3)
        absent = np.concatenate([absent, absent[..., members].all(axis=3, keepdims=True)], axis=3)
        observed[..., list(model.observables).index(key)][sum_lost[..., 0]] = 0
    return {
        "tally.lost": np.count_nonzero(lost, axis=1),
        "tally.over_limit": np.count_nonzero(unknown, axis=1),
        "first_lost": _first_time(lost, job.times, arrays["end_time"]),
        "first_absent": _first_time(absent[..., len(model.species) :], job.times, arrays["end_time"]),
    }


def _first_time(holds: Mask, times: Array, end_times: Array) -> Array:
    """The first recorded time at which it holds, or nan. A replicate's last state dates from its own end."""
    first = np.minimum(times[holds.argmax(axis=2)], end_times[..., None])
    return np.where(holds.any(axis=2), first, np.nan)
