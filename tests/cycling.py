"""Models that cycle, with answers from SciPy alone."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

import syconia


def enriched(**rest):
    equations = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - P/2"}
    events = {
        "birth": {"rate": "N", "change": {"N": 1}},
        "crowding": {"rate": "N^2/K", "change": {"N": -1}},
        "meal": {"rate": "N*P/(1 + N)", "change": {"N": -1, "P": 1}},
        "death": {"rate": "P/2", "change": {"P": -1}},
    }
    return syconia.Model(species={"N": 1.5, "P": 1}, parameters={"K": 4}, equations=equations, events=events, **rest)


def rings(mu=-0.1, growth="mu + rho - rho^2", turning="1", **rest):
    """Around (2, 2), the square rho of the radius grows at twice `growth` times itself."""
    observables = {"u": "x - 2", "v": "y - 2", "rho": "u^2 + v^2", "g": growth, "w": turning}
    equations = {"x": "g*u - w*v", "y": "g*v + w*u"}
    return syconia.Model(
        species={"x": 2.1, "y": 2}, parameters={"mu": mu}, observables=observables, equations=equations, **rest
    )


def ricker(r, **rest):
    return syconia.Model(species={"N": 0.5}, parameters={"r": r}, next={"N": "poisson(N*exp(r*(1 - N)))"}, **rest)


def logistic_map(r):
    return syconia.Model(species={"x": 0.3}, parameters={"r": r}, next={"x": "r*x*(1 - x)"}, size=100)


@cache
def phase_diffusion():
    """For `enriched` at size 1: the variance that the time of a lap gains per unit of time, by the adjoint method."""
    changes = np.array([[1, 0], [-1, 0], [-1, 1], [0, -1]])

    def rates(n, p):
        return np.array([n, n * n / 4, n * p / (1 + n), p / 2])

    def field(_, state):
        return rates(*state) @ changes

    def adjoint(time, z):
        here = path(time)
        slopes = np.column_stack([field(0, here + 1e-6 * e) - field(0, here - 1e-6 * e) for e in np.eye(2)]) / 2e-6
        return -slopes.T @ z

    period = 18.43629
    path = solve_ivp(field, (0, 400), [1.5, 1], rtol=1e-9, atol=1e-12, dense_output=True).sol
    times = np.linspace(200, 200 + period, 400, endpoint=False)
    responses = solve_ivp(adjoint, (400, 200), [1, 1], rtol=1e-7, dense_output=True).sol(times).T
    states = path(times).T
    responses /= np.array([z @ field(0, state) for z, state in zip(responses, states, strict=True)])[:, None]
    return np.mean([rates(*state) @ (changes @ z) ** 2 for z, state in zip(responses, states, strict=True)])
