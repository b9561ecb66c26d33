"""Small models, and oracles that share no code with the package.

Every statistical assertion has a false-alarm rate of FALSE_ALARM, unless its test states another.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import syconia

FALSE_ALARM = 1e-5
ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "syconia"]
CONTINUOUS = [
    "fig-wasp", "syconia-fixed-trees", "syconia-trees", "prey-refuge", "prey-no-refuge", "commensalism", "amensalism",
    "nicholson-ode", "lotka-volterra",
]  # fmt: skip
GENERATIONAL = ["nicholson-bailey", "nicholson-bailey-breed-first", "lotka-volterra-map"]


def model(species, *events, parameters=None, **rest):
    """Each event is (rate, change), and is named e0, e1, ..."""
    named = {f"e{index}": {"rate": rate, "change": change} for index, (rate, change) in enumerate(events)}
    return syconia.Model(species=species, parameters=parameters, events=named, **rest)


def one_species(start, birth, death, **rest):
    return model({"N": start}, (birth, {"N": 1}), (death, {"N": -1}), **rest)


def logistic(start=5, **rest):
    return one_species(start, "r*N", "r*N^2/K", parameters={"r": 1, "K": 20}, **rest)


def metapopulation(patches):
    events = []
    for index in range(patches):
        own, neighbour = f"N{index}", f"N{(index + 1) % patches}"
        events += [(f"{own}", {own: 1}), (f"{own}^2/10", {own: -1}), (f"0.3*{own}", {own: -1, neighbour: 1})]
    return model({f"N{index}": index % 4 for index in range(patches)}, *events)


def run(source, **settings):
    return syconia.run(source, **{"seed": 1, "jobs": 1, "progress": False} | settings)


def finals(source, species="N", **settings):
    """Each replicate's last count."""
    result = run(source, keep=0, **settings)
    return np.rint(result.outcomes[f"final {species}"].to_numpy() * result.model.size).astype(int)


def fit(sample, chances):
    """The chi-square p-value of whole numbers against the chances of 0, 1, 2, ... Thin cells are pooled."""
    chances = np.asarray(chances)
    observed = np.bincount(np.minimum(sample, len(chances) - 1), minlength=len(chances))
    cumulative = np.cumsum(chances)
    cells = np.unique(np.searchsorted(cumulative, np.linspace(0, 1, min(30, len(sample) // 20) + 1)[1:-1]))
    cells = cells[(1 - cumulative[cells]) * len(sample) >= 10]
    expected = np.diff([0, *cumulative[cells], 1]) * len(sample)
    return stats.chisquare(np.diff([0, *np.cumsum(observed)[cells], len(sample)]), expected).pvalue


def generator(birth, death, top):
    """A dense birth-death generator on 0..top, from Python functions."""
    n = np.arange(top + 1.0)
    matrix = np.diag((birth(n) + 0 * n)[:-1], 1) + np.diag((death(n) + 0 * n)[1:], -1)
    return matrix - np.diag(matrix.sum(axis=1))


def chances_at(time, start, birth, death, top):
    return expm(generator(birth, death, top) * time)[start]


def roughly(rows, **tolerance):
    """Rows in which the numbers are approximate, and everything else is exact."""
    return [
        tuple(
            pytest.approx(cell, **tolerance) if isinstance(cell, float) or type(cell) is int else cell for cell in row
        )
        for row in rows
    ]


def assert_mean(sample, expected):
    assert stats.ttest_1samp(sample, expected).pvalue > FALSE_ALARM, (np.mean(sample), expected)


def assert_alike(first, second):
    assert stats.ks_2samp(first, second, method="asymp").pvalue > FALSE_ALARM
    if np.std(first) or np.std(second):
        assert (
            stats.ttest_ind(
                stats.rankdata([*first, *second])[: len(first)],
                stats.rankdata([*first, *second])[len(first) :],
                equal_var=False,
            ).pvalue
            > FALSE_ALARM
        )


def assert_covers(held):
    """A 95% interval must hold in 93% of its trials.

    Over 1,000 trials a right interval fails that 0.2% of the time, and one that holds 91% passes 1.3% of the time.
    """
    held = list(held)
    assert len(held) >= 1000, "too few trials to tell a right interval from a wrong one"
    assert np.mean(held) >= 0.93, np.mean(held)


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def linear(start=10, **values):
    return one_species(start, "b*N", "d*N", parameters={"b": 1, "d": 1} | values)


def chance_of_loss(b, d, time):
    """From one individual, with linear births and deaths (Kendall 1948)."""
    growth = np.exp((b - d) * time)
    return d * time / (1 + d * time) if b == d else d * (growth - 1) / (b * growth - d)


def shell(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=200, **options)
