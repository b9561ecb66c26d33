"""Points with constant, unbroken rates, solved in one call as one banded system."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint

from syconia.language.numeric import Array, array_function, scalar_function
from syconia.model.counts import arguments
from syconia.model.points import Points
from syconia.theory.solutions.effort import Effort, GaveUp
from syconia.theory.solutions.field import Field

_REVIEW = 2000  # evaluations between looks at the progress


def solve_together(
    field: Field, points: Points, times: Array, effort: Effort, on_review: Callable[[float], None]
) -> Array | None:
    """Counts with shape (point, time, species), or None if any point is in trouble."""
    width = len(field.model.species)
    names = arguments(field.model)
    single = scalar_function(field.dynamics(), names)
    fixed = [*points.parameters[0].tolist(), float(points.sizes[0]), 0.0]
    calls = 0
    next_review = _REVIEW
    reviewed = 0.0

    def review(time: float) -> None:
        nonlocal next_review, reviewed
        # One point that creeps towards a singular rate would hold all the others to its tiny steps.
        if calls >= effort.evaluations or time - reviewed < 1e-3 * time:
            raise GaveUp
        next_review = calls + _REVIEW
        reviewed = time
        on_review(time)

    def slope_of_one(state: Array, time: float) -> list[float]:
        nonlocal calls
        calls += 1
        if calls >= next_review:
            review(time)
        return single(*state.tolist(), *fixed)

    def slope_of_many(state: Array, time: float) -> Array:
        nonlocal calls
        calls += 1
        if calls >= next_review:
            review(time)
        return many(*state.reshape(-1, width).T, *points.parameters.T, points.sizes, 0.0).T.ravel()

    if len(points) > 1:
        many = array_function(field.dynamics(), names)
    floors: Any = field.absolute_error(points.sizes, effort.error).ravel()  # SciPy's stubs allow only one number
    band = width - 1 if len(points) > 1 else None
    slope: Any = slope_of_many if len(points) > 1 else slope_of_one
    try:
        states, info = odeint(
            slope,
            points.densities.ravel(),
            np.append(0.0, times),
            rtol=effort.error,
            atol=floors,
            mxstep=effort.steps,
            full_output=True,
            ml=band,
            mu=band,
        )
    except GaveUp:
        return None
    if info["message"] != "Integration successful." or not np.isfinite(states).all():
        return None
    counts: Array = states[1:].reshape(len(times), -1, width).swapaxes(0, 1) * points.sizes[:, None, None]
    return counts
