"""Models with data whose likelihood and posterior are known."""

import numpy as np
from scipy import linalg, stats

import syconia

YEARS = [0, 1, 2, 4, 5, 8, 9]
COUNTS = [9, 14, 17, 23, 15, 21, 26]


def island(observation="poisson(N)", **more):
    """Immigration and death, in continuous time."""
    events = {"arrival": {"rate": "a", "change": {"N": 1}}, "death": {"rate": "d*N", "change": {"N": -1}}}
    tables = {"observations": {"count": observation}} | more
    return syconia.Model(species={"N": 10}, parameters={"a": 10, "d": 0.5}, events=events, **tables)


def island_likelihood(chance, times=YEARS, counts=COUNTS, a=10.0, d=0.5):
    """By the forward algorithm on the master equation. `chance(count, states)` is the law of the errors."""
    states = np.arange(90)
    generator = np.diag(np.full(89, a), 1) + np.diag(d * states[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    law, now, total = (states == 10).astype(float), 0, 0.0
    for time, count in zip(times, counts, strict=True):
        law = law @ linalg.expm(generator * (time - now))
        law = law if np.isnan(count) else law * chance(count, states)
        total += np.log(law.sum())
        law, now = law / law.sum(), time
    return total


def poisson_errors(count, states):
    return stats.poisson.pmf(count, states)


def arrivals(prior="gamma(2, 3)"):
    """Each generation is a fresh Poisson number, of which half are seen. So a gamma prior is conjugate."""
    return syconia.Model(
        species={"N": 6},
        parameters={"a": 6, "unused": 1},
        next={"N": "poisson(a)"},
        observations={"count": "binomial(N, 0.5)"},
        uncertainty={"a": prior},
    )
