import numpy as np
import pytest
from helpers import FALSE_ALARM, chances_at, finals, fit, logistic, model, one_species, run
from scipy import stats


@pytest.mark.parametrize(
    "source",
    [
        logistic(size=1e6),
        model({"S": 0.99, "I": 0.01}, ("3*S*I", {"S": -1, "I": 1}), ("I", {"I": -1}), size=1e7),
        one_species(5, "5*(1 + sin(3*t))", "N", size=1e6),
    ],
    ids=["logistic", "epidemic", "seasonal"],
)
def test_large_populations_have_the_right_mean_and_spread(source):
    """At these sizes the ODE and the linear noise approximation are all but exact. Sampling adds 0.8% to a spread."""
    result = run(source, until=4, points=9, engine="leap", replicates=8000)
    summary = result.summary.query("time > 0")
    np.testing.assert_allclose(summary["mean"], summary["deterministic"], rtol=0.01)
    np.testing.assert_allclose(summary["sd"], summary["linear_noise_sd"], rtol=0.05)
    assert result.approximate


def test_a_time_inside_the_first_leap_has_the_right_spread():
    summary = run(model({"N": 1e8}, ("N", {"N": -1})), times=[0.001, 1], engine="leap", replicates=8000).summary
    assert summary["sd"][0] == pytest.approx(stats.binom.std(1e8, np.exp(-0.001)), rel=0.05)


def test_small_counts_take_exact_steps():
    sample = finals(logistic(), until=1.5, engine="leap", replicates=20_000)
    assert fit(sample, chances_at(1.5, 5, lambda n: n, lambda n: n * n / 20, 80)) > FALSE_ALARM


def test_extinction_of_a_scarce_species_beside_a_vast_one():
    built = model({"N": 2, "M": 1e8}, ("2*N*M/1e8", {"N": 1}), ("N", {"N": -1}), ("1e8", {"M": 1}), ("M", {"M": -1}))
    extinct = (finals(built, until=4, points=2, engine="leap", replicates=4000) == 0).sum()
    assert stats.binomtest(extinct, 4000, ((np.exp(4) - 1) / (2 * np.exp(4) - 1)) ** 2).pvalue > FALSE_ALARM


def test_extinction_after_a_long_fall():
    extinct = (
        finals(model({"N": 1e6}, ("N", {"N": -1})), until=14, points=2, engine="leap", replicates=8000) == 0
    ).sum()
    assert stats.binomtest(extinct, 8000, (1 - np.exp(-14)) ** 1e6).pvalue > FALSE_ALARM


@pytest.mark.parametrize(("step", "start"), [(-1, 1e11), (1, 1e9)], ids=["decline", "growth"])
def test_leaps_are_accurate_to_second_order(step, start):
    """Leaps of 2% are 4% out by t = 4 if they use the rates at their start, and 0.03% out from their midpoint.

    The noise is below 0.003%.
    """
    built = model({"N": start}, ("N", {"N": step}))
    last = finals(built, until=4, points=2, engine="leap", replicates=4, max_count=1e12)
    assert last.mean() == pytest.approx(start * np.exp(4 * step), rel=1e-3)


def test_a_busy_scarce_species_does_not_hurry_a_vast_one():
    """Nearly every leap is cut short by an event of X."""
    built = model({"N": 1e10, "X": 1}, ("N", {"N": -1}), ("200", {"X": 1}), ("200*X", {"X": -1}))
    last = finals(built, until=1, points=2, engine="leap", replicates=4)
    assert last.mean() == pytest.approx(1e10 / np.e, rel=1e-3)
