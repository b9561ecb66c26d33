"""Split a reaction's net rate into its two directions. The net alone would give the right ODE but the wrong noise."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import numpy as np

from syconia.language.expression import ZERO, Expr
from syconia.language.numeric import array_function, evaluate
from syconia.language.products import expand
from syconia.model.counts import arguments, propensities
from syconia.model.events import Event
from syconia.model.model import Model
from syconia.model.splitting.derivation import opens
from syconia.model.splitting.signs import Signs


def running_backwards(model: Model, reversible: Collection[str]) -> list[Event]:
    """Those of the `reversible` events whose rate can be negative. Many files mark every reaction so."""
    if not reversible:
        return []
    rng = np.random.default_rng(0)
    count = len(model.species)
    counts = np.rint(10 ** rng.uniform(-1, np.repeat([1, 4, 12], 300), (count, 900)))
    rates = array_function(propensities(model), arguments(model))
    times = 10 ** rng.uniform(-2, 4, 900)
    negative = np.zeros(len(model.events), dtype=bool)
    # A direction that is switched off in the file is there to be switched on.
    for parameters in (model.parameters.values(), [value or 1 for value in model.parameters.values()]):
        negative |= (rates(*counts, *parameters, model.size, times) < 0).any(axis=1)
    return [event for event, turns in zip(model.events, negative, strict=True) if turns and event.name in reversible]


def directions(rate: Expr, signs: Signs) -> tuple[Expr, Expr]:
    """The terms that add, and those that subtract. A term that can do either is in both, while it has that sign."""
    sums = {1: ZERO, -1: ZERO}
    for product in expand(rate, partial(opens, signs)):
        possible = signs.possible(product)
        for sign in possible:
            size = product.size if sign > 0 else -product.size
            sums[sign * product.sign] += size if len(possible) == 1 else Expr("max", 0, size)
    return sums[1], sums[-1]


def values_set_later(model: Model) -> dict[str, list[float]]:
    """For each parameter that an event sets to a fixed value, all the values that it takes."""
    taken: dict[str, list[float]] = {}
    for item in model.interventions:
        for key, amount in item.set.items():
            if key in model.parameters and amount.names <= model.parameters.keys():
                taken.setdefault(key, [model.parameters[key]]).append(float(evaluate([amount], model.parameters)[0]))
    return {key: values for key, values in taken.items() if np.isfinite(values).all()}
