"""Cases for `likelihood`, and a calibration of `fit`. Run the latter as `python -m verify.fitting`.

If values are drawn from the prior and data from those, then their ranks among the posterior's draws are uniform (Talts
and others 2018). The data are made here, without syconia.
"""

import sys
import warnings

import joblib
import numpy as np
from scipy import stats
from tqdm import tqdm

import syconia

from .checks import Check

DATA_SETS = 200
FALSE_ALARM = 0.01  # for all the tests together
AS_FITTED = "as fitted"
_GENERATIONS = 10
_COUNTS = [9, 12, 19, 14, 22, 17, 25, 18]


def _ricker():
    return syconia.Model(
        species={"N": 10},
        parameters={"r": 0.6, "K": 20},
        next={"N": "poisson(N*exp(r*(1 - N/K)))"},
        observations={"count": "poisson(N)"},
        uncertainty={"r": "lognormal(log(0.6), 0.5)", "K": "lognormal(log(20), 0.3)"},
    )


def likelihood(seed):
    states = np.arange(150)
    matrix = stats.poisson.pmf(states, (states * np.exp(0.6 * (1 - states / 20)))[:, None])
    law = (states == 10) * stats.poisson.pmf(_COUNTS[0], states)
    for count in _COUNTS[1:]:
        law = (law @ matrix) * stats.poisson.pmf(count, states)
    result = syconia.likelihood(_ricker(), data={"t": range(len(_COUNTS)), "count": _COUNTS}, **seed)
    yield Check("log likelihood", np.log(law.sum()), result.log_likelihood, *result.interval)


def ranks(seed):
    """As shares of the draws, with and without planted errors; and whether the fit converged."""
    rng = np.random.default_rng([seed, 7])
    r, capacity = rng.lognormal(np.log([0.6, 20]), [0.5, 0.3])
    states = [10]
    for _ in range(_GENERATIONS):
        states.append(rng.poisson(states[-1] * np.exp(r * (1 - states[-1] / capacity))))
    data = {"t": range(len(states)), "count": rng.poisson(states)}
    with warnings.catch_warnings(action="ignore"):
        result = syconia.fit(_ricker(), data=data, compare=False, seed=seed, jobs=1, progress=False)
    draws = np.log(result.draws[["r", "K"]].to_numpy())
    truth = np.log([r, capacity])
    centre, spread = draws.mean(axis=0), draws.std(axis=0)
    shares = {
        AS_FITTED: (draws < truth).mean(axis=0),
        "planted: as narrow as if each datum counted twice": (centre + (draws - centre) / 2**0.5 < truth).mean(axis=0),
        "planted: moved by a third of the spread": (draws + spread / 3 < truth).mean(axis=0),
    }
    return shares, not result.doubts


def are_uniform(title, shares):
    chances = []
    for name, own in zip(("r", "K"), shares.T, strict=True):
        folded = np.abs(2 * own - 1)
        shift, spread = (stats.kstest(sample, "uniform").pvalue for sample in (own, folded))
        print(f"| {title} | {name} | {shift:.2g} | {spread:.2g} | {(folded <= 0.95).sum()} of {len(own)} |")
        chances += [shift, spread]
    return min(chances) >= FALSE_ALARM / len(chances)


def main():
    results = joblib.Parallel(-1, return_as="generator")(joblib.delayed(ranks)(seed) for seed in range(DATA_SETS))
    shares, converged = zip(*tqdm(results, "fits", DATA_SETS, leave=False, disable=None), strict=True)
    print(f"{sum(converged)} of {DATA_SETS} fits converged; all are counted.\n")
    print("| Draws | Value | p for a shift | p for a wrong spread | In the 95% interval |\n|---|---|---|---|---|")
    passing = [title for title in shares[0] if are_uniform(title, np.array([own[title] for own in shares]))]
    return int(passing != [AS_FITTED])


if __name__ == "__main__":
    sys.exit(main())
