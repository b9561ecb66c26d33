"""The ODE's right-hand side as a solver needs it: stopping at zero."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from syconia.model.counts import SIZE
from syconia.model.events import net_rates
from syconia.model.expression import TIME, Expr, name, substitute
from syconia.model.model import Model
from syconia.model.numeric import evaluate

# An event that would overdraw a pool fades out over the last millionth of an individual. A sharp switch would
# make a solver chatter, and the fade gives the right limit when something else keeps refilling the pool.
FADE = 1e-6


@lru_cache(maxsize=64)
def overdrawn(model: Model) -> tuple[tuple[str, ...], ...]:
    """For each event, the species that it removes at a rate which is not zero when they are gone."""
    rng = np.random.default_rng(0)
    typical = {**model.species, **model.parameters, TIME: 10.0}
    values = {key: (value or 1) * 10 ** rng.uniform(-2, 2, 32) for key, value in typical.items()}

    def persists(rate: Expr, key: str) -> bool:
        return bool(np.nan_to_num(evaluate([rate], {used: values[used] for used in rate.names} | {key: 0})).any())

    return tuple(
        tuple(key for key, step in event.change.items() if step < 0 and persists(event.rate, key))
        for event in model.events
    )


@lru_cache(maxsize=64)
def guarded_dynamics(model: Model) -> tuple[Expr, ...]:
    """The rates of change, safe to evaluate a little below zero."""
    clipped = {key: Expr("max", 0, name(key)) for key in model.species}
    events = []
    for event, pools in zip(model.events, overdrawn(model), strict=True):
        rate = substitute(event.rate, clipped)
        for key in pools:
            rate = rate * Expr("min", 1, name(key) * name(SIZE) / FADE)
        events.append(replace(event, rate=rate))
    return tuple(net_rates(model.species, events).values())
