"""Likelihoods and fits of three public time series, against known answers.

    python -m verify.series FOLDER

FOLDER holds great-tits.csv, boarding-school.csv and lynx-hare.csv. The likelihoods are known exactly, and must hold to
4 standard errors, which is a false alarm in 2,700 with 32 filters.
"""

import sys
import time
import warnings
from pathlib import Path

import syconia

TITS = {
    "species": {"N": 148},
    "parameters": {"r": 0.8, "K": 200, "sigma": 0.25},
    "environment": {"e": "normal(0, sigma)"},
    "next": {"N": "poisson(N*exp(r*(1 - N/K) + e))"},
    "observations": {"tits": "poisson(N)"},
    "uncertainty": {"r": "lognormal(0, 1)", "K": "lognormal(log(200), 0.5)", "sigma": "lognormal(log(0.3), 1)"},
}
SCHOOL = {
    "species": {"S": 762, "I": 1},
    "parameters": {"beta": 1.9, "gamma": 0.5, "rho": 0.95},
    "events": {
        "infection": {"rate": "beta*S*I/763", "change": {"S": -1, "I": 1}},
        "recovery": {"rate": "gamma*I", "change": {"I": -1}},
    },
    "observations": {"in_bed": "poisson(rho*I)"},
    "uncertainty": {"beta": "lognormal(0.5, 1)", "gamma": "lognormal(-0.7, 1)", "rho": "uniform(0.5, 1)"},
}
LYNX = {
    "species": {"H": 30, "L": 4},
    "parameters": {"a": 1, "b": 0.05, "c": 1, "d": 0.05, "sh": 0.3, "sl": 0.3},
    "equations": {"H": "(a - b*L)*H", "L": "(d*H - c)*L"},
    "observations": {"hare": "lognormal(log(H), sh)", "lynx": "lognormal(log(L), sl)"},
    "uncertainty": dict.fromkeys(("a", "c"), "lognormal(0, 0.5)")
    | dict.fromkeys(("b", "d"), "lognormal(log(0.05), 1)")
    | dict.fromkeys(("H", "L"), "lognormal(log(10), 1)")
    | dict.fromkeys(("sh", "sl"), "lognormal(-1, 1)"),
}
STOCHASTIC = {"great-tits": (TITS, None, -142.30555), "boarding-school": (SCHOOL, 0, -63.45017)}
BEST = {"a": 0.54001, "b": 0.027156, "c": 0.79660, "d": 0.023702, "H": 34.599, "L": 5.8437}
HIGHEST = -122.92595


def checks(folder):
    """Each is what was checked, what was found, and whether that holds."""
    for name, (definition, origin, exact) in STOCHASTIC.items():
        model = syconia.Model(**definition)
        settings = {"data": folder / f"{name}.csv", "origin": origin, "seed": 1}
        found = syconia.likelihood(model, **settings)
        said = f"{found.log_likelihood:.3f} +- {found.standard_error:.3f}"
        yield f"{name}: log likelihood {exact}", said, abs(found.log_likelihood - exact) < 4 * found.standard_error
        started = time.perf_counter()
        fitted = syconia.fit(model, **settings)
        yield f"{name}: fit", f"{fitted.verdict} in {time.perf_counter() - started:.0f} s", not fitted.doubts

    fitted = syconia.fit(syconia.Model(**LYNX), data=folder / "lynx-hare.csv", deterministic=True, seed=1)
    yield f"lynx-hare: log likelihood {HIGHEST}", fitted.log_likelihood, abs(fitted.log_likelihood - HIGHEST) < 1e-4
    for key, exact in BEST.items():
        best = fitted.estimates[key]["best"]
        yield f"lynx-hare: {key} = {exact}", best, abs(best / exact - 1) < 1e-4


def main(folder):
    warnings.simplefilter("ignore", syconia.Notice)
    missed = 0
    for name, found, holds in checks(Path(folder)):
        print(f"{name}: {found}{'' if holds else ' MISS'}", flush=True)
        missed += not holds
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
