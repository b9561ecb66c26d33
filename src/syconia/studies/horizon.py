"""How long to run when nobody says."""

from __future__ import annotations

import math

import numpy as np

from syconia.model.interventions import deadlines
from syconia.model.model import Model
from syconia.model.numeric import evaluate
from syconia.model.points import Points
from syconia.theory.flow import quickest_time
from syconia.theory.trajectory import solve


def default_until(model: Model) -> float:
    """The model's own `until`; or time for the deterministic solution to settle and for interventions to act."""
    if model.until is not None:
        return model.until
    planned = [time * 2 for item in model.interventions for time in item.at]
    planned += [item.every * 10 for item in model.interventions if item.every is not None]
    planned += [time * 2 for item in model.interventions if item.when for time in deadlines(item.when)]
    least = float(evaluate(planned, model.parameters).max(initial=0))
    if model.discrete:
        return float(max(30, math.ceil(least)))
    point, quickest = Points.of(model), quickest_time(model)
    times = quickest * np.geomspace(0.5, 20 if model.uses_time or model.interventions else 1e4, 60)
    path = solve(model, point, times, rough=True).densities[0]
    vast = ~(path.max(axis=1) < 1e3 * max(point.densities.max(), 100 / model.size))
    with np.errstate(invalid="ignore"):
        away = ~(np.abs(path - path[-1]) <= 0.02 * np.abs(path[-1]) + 0.5 / model.size).all(axis=1)
    if away[-6:].any():  # it cycles or grows
        until = min(30 * quickest, times[np.argmax(vast)] / 2 if vast.any() else np.inf)
    else:
        until = max(10 * quickest, 1.5 * times[away].max(initial=0))
    until = max(until, least)
    decade = 10.0 ** math.floor(math.log10(until))
    return float(f"{next(step * decade for step in (1, 2, 3, 5, 10) if step * decade >= until * (1 - 1e-9)):.3g}")
