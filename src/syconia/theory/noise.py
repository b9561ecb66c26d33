"""The linear noise approximation: the spread around the deterministic solution when the size is large."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.integrate import odeint

from syconia.model.calculus import derivatives
from syconia.model.expression import TIME, Expr, name, substitute
from syconia.model.model import Model
from syconia.model.numeric import Array, scalar_function
from syconia.model.points import Points

MAX_SPECIES = 12


def linear_noise(model: Model, point: Points, times: Array) -> Array:
    """Standard deviations with shape (time, species), for a model without interventions. nan where it fails."""
    n, names = len(model.species), [*model.species, *model.parameters, TIME]
    dynamics = list(model.dynamics.values())
    jacobian = [entry for key in model.species for entry in derivatives(dynamics, key)]
    variances, effects = _draw_noise(model) if model.discrete else ([event.rate for event in model.events], [])
    function = scalar_function([*dynamics, *jacobian, *variances, *effects], names)
    parameters = point.parameters[0].tolist()

    def advance(packed: Array, time: float) -> Array:
        values = np.array(function(*np.maximum(packed[:n], 0).tolist(), *parameters, time))
        change, slopes, noise, steps = np.split(values, np.cumsum([n, n * n, len(variances)]))
        steps = steps.reshape(-1, n) if model.discrete else model.stoichiometry
        slopes, covariance = slopes.reshape(n, n).T, packed[n:].reshape(n, n)
        carried = slopes @ covariance @ slopes.T if model.discrete else slopes @ covariance + covariance @ slopes.T
        return np.append(change, carried + steps.T @ (noise[:, None] * steps))

    states = [np.append(point.densities[0], np.zeros(n * n))]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if model.discrete:
            for generation in range(int(times[-1])):
                states.append(advance(states[-1], float(generation)))
            solved = np.array(states)[times.astype(int)]
        else:
            longest = times[-1] / 500 if model.uses_time else 0
            solved, info = odeint(
                advance,
                states[0],
                np.append(0, times),
                rtol=1e-7,
                atol=1e-12,
                mxstep=5000,
                hmax=longest,
                full_output=True,
            )
            solved = solved[1:]
            if info["message"] != "Integration successful.":
                solved[np.argmax(info["tcur"] < times) :] = np.nan
        spread: Array = np.sqrt(np.maximum(solved[:, n :: n + 1], 0) / point.sizes[0])
    return np.where(np.isfinite(spread), spread, np.nan)


def _draw_noise(model: Model) -> tuple[list[Expr], list[Expr]]:
    """Each draw's variance, and the effect on each species of a unit of surprise in each draw."""
    draws, values, variances = model.generation.draws, dict[str, Expr](), []
    for draw in draws:
        mean, other = substitute(draw.mean, values), substitute(draw.args[-1], values)
        spread = {"binomial": mean - mean * other, "poisson": mean, "negative_binomial": mean + mean * mean / other}
        variances.append(spread[draw.kind])
        values[draw.name] = mean + name(draw.name)
    following = [substitute(expr, values) for expr in model.generation.next.values()]
    effects = [effect for draw in draws for effect in derivatives(following, draw.name)]
    calm = {draw.name: Expr("number", value=0.0) for draw in draws}
    return [substitute(e, calm) for e in variances], [substitute(e, calm) for e in effects]
