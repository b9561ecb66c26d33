"""Points with constant, unbroken rates, solved in one call as one banded system."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.integrate import odeint

from syconia.model.counts import arguments
from syconia.model.numeric import Array, array_function, scalar_function
from syconia.model.points import Points
from syconia.theory.field import Field
from syconia.theory.solutions.effort import Effort, GaveUp

_REVIEW = 2000  # evaluations between looks at the progress


def solve_together(
    field: Field, points: Points, times: Array, effort: Effort, on_review: Callable[[float], None]
) -> Array | None:
    """Counts with shape (point, time, species), or None if any point is in trouble."""
    width, names = len(field.model.species), arguments(field.model)
    single = scalar_function(field.dynamics(), names)
    fixed = [*points.parameters[0].tolist(), float(points.sizes[0]), 0.0]
    calls, next_review, reviewed = 0, _REVIEW, 0.0

    def review(time: float) -> None:
        nonlocal next_review, reviewed
        # One point that creeps towards a singular rate would hold all the others to its tiny steps.
        if calls >= effort.evaluations or time - reviewed < 1e-3 * time:
            raise GaveUp
        next_review, reviewed = calls + _REVIEW, time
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
    band = {"ml": width - 1, "mu": width - 1} if len(points) > 1 else {}
    try:
        states, info = odeint(
            slope_of_many if len(points) > 1 else slope_of_one,
            points.densities.ravel(),
            np.append(0.0, times),
            rtol=effort.error,
            atol=field.absolute_error(points.sizes, effort.error).ravel(),
            mxstep=effort.steps,
            full_output=True,
            **band,
        )
    except GaveUp:
        return None
    if info["message"] != "Integration successful." or not np.isfinite(states).all():
        return None
    counts: Array = states[1:].reshape(len(times), -1, width).swapaxes(0, 1) * points.sizes[:, None, None]
    return counts
