"""The coverage of each kind of interval, on samples from NumPy whose true values are known. See also verify/."""

import numpy as np
import pytest
from helpers import assert_covers, holds
from scipy import special, stats

from syconia.ensemble.statistics import (
    FEWEST,
    mean_interval,
    rate_interval,
    reach_of_mean,
    share_interval,
    survival_curve,
)
from syconia.studies.bistability.switching_rates import Stays
from syconia.studies.run.equivalence import Band, Expectation, Sample
from syconia.studies.threshold.crossing import Trials

TRIALS = 1000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def band_of(paths, truth):
    """`paths` has shape (replicate, time)."""
    values, one = paths[None, :, :, None], np.ones(1)
    sample = Sample(values.mean(axis=1), values.std(axis=1, ddof=1), values.min(axis=1), values.max(axis=1), len(paths))
    return Band.of(sample, Expectation(truth[None, :, None], one, one, 0 * one, 0 * one), 0.05)


def branching(rng, start, growth, generations, replicates):
    """Geometric families, whose mean is start * growth^t."""
    paths = [np.full((TRIALS, replicates), start)]
    for _ in range(generations):
        paths.append(rng.poisson(rng.gamma(paths[-1], growth)))
    return np.stack(paths, axis=2).astype(float), start * growth ** np.arange(generations + 1.0)


@pytest.mark.parametrize(
    ("start", "growth", "generations", "replicates"),
    [(1, 1, 60, 50), (10, 1, 40, 20), (10, 0.6, 25, 100), (1, 1.2, 20, 100), (500, 1, 1, 5)],
)
def test_the_band_holds_the_true_mean(rng, start, growth, generations, replicates):
    ensembles, truth = branching(rng, start, growth, generations, replicates)
    bands = [band_of(paths, truth) for paths in ensembles]
    assert_covers(((band.low <= band.deterministic) & (band.deterministic <= band.high)).all() for band in bands)
    assert_covers(band.verdicts()[0] != "departs" for band in bands)


def test_the_band_is_students_for_a_large_even_sample(rng):
    paths = rng.poisson(400, (5000, 20)).astype(float)
    band = band_of(paths, np.full(20, 400.0))
    student = 2 * stats.norm.isf(0.025 / 20) * stats.sem(paths)
    wider = (band.high - band.low).ravel() / student  # by the allowance for replicates that the sample missed
    assert 1 < wider.min() < wider.max() < 1.05


def test_a_gap_just_over_the_tolerance_is_rarely_called_agreement(rng):
    ensembles = rng.poisson(105.1, (TRIALS, 200, 1)).astype(float)
    assert_covers(band_of(paths, np.array([100.0])).verdicts()[0] != "agrees" for paths in ensembles)
    assert_covers(band_of(paths, np.array([100.2])).verdicts()[0] != "departs" for paths in ensembles)


def test_a_gap_of_a_tenth_departs_and_none_agrees(rng):
    for paths in rng.poisson(110, (20, 500, 10)).astype(float):
        assert [band_of(paths, np.full(10, truth)).verdicts()[0] for truth in (100, 110, 122)] == [
            "departs",
            "agrees",
            "departs",
        ]


@pytest.mark.parametrize("count", [FEWEST, 30, 300])
def test_a_skewed_mean(rng, count):
    values = rng.exponential(1, (10 * TRIALS, count))
    mean = values.mean(axis=1)
    below, above = reach_of_mean(mean, values.std(axis=1, ddof=1), 0, values.max(axis=1), count)
    assert_covers((mean - below <= 1) & (mean + above >= 1))


def test_a_mean_time(rng):
    intervals = [mean_interval(times) for times in rng.exponential(1, (4 * TRIALS, 100))]
    assert_covers(holds(interval, 1) for interval in intervals)
    assert np.mean(np.ptp(intervals, axis=1)) == pytest.approx(2 * 1.98 / 10, rel=0.03)


def test_shares_and_counts_match_scipy():
    for hits in (0, 1, 17, 50):
        assert share_interval(hits, 50) == pytest.approx(tuple(stats.binomtest(hits, 50).proportion_ci()))
    low, high = rate_interval(7, 2)
    assert (stats.poisson.sf(6, 2 * low), stats.poisson.cdf(7, 2 * high)) == pytest.approx((0.025, 0.025))


@pytest.mark.parametrize("time", [0.004, 0.5, 2.5])
def test_a_survival_curve(rng, time):
    def held(lives, watched):
        curve = survival_curve(np.minimum(lives, watched), lives < watched)
        row = curve.iloc[curve["time"].searchsorted(time, "right") - 1]
        return holds((row["low"], row["high"]), np.exp(-time))

    assert_covers(map(held, rng.exponential(1, (2 * TRIALS, 40)), rng.exponential(4, (2 * TRIALS, 40))))


def test_a_thinned_survival_curve_holds_between_its_steps(rng):
    lives = rng.exponential(1, 20_000)
    curve, times = survival_curve(lives, np.ones(20_000, bool)), np.geomspace(1e-5, 9, 3000)
    rows, alive = (
        curve.iloc[curve["time"].searchsorted(times, "right") - 1],
        20_000 - np.sort(lives).searchsorted(times),
    )
    low, high = share_interval(alive, 20_000)
    assert len(curve) <= 600
    assert (rows["low"] <= low + 1e-9).all()
    assert (rows["high"] >= high - 1e-9).all()
    assert np.max((rows["high"] - rows["low"]) / (high - low)) < 1.25


@pytest.mark.parametrize("watched", [30, 100, 1000, np.inf])
@pytest.mark.parametrize("wait", [20, 400, 10_000])
def test_a_switching_rate_whose_hazard_starts_late(rng, watched, wait):
    """A stay is a lag of 10 on average, then an exponential wait. A quarter of the exits are to the first target."""
    intervals, truth = [], 0.25 / (10 + wait)
    for _ in range(2 * TRIALS):
        lengths = rng.uniform(5, 15, 200) + rng.exponential(wait, 200)
        exits = np.where(lengths < watched, rng.random(200) > 0.25, -1)
        intervals.append(Stays(np.minimum(lengths, watched), exits, 15).rate(0)[1])
    assert_covers(holds(interval, truth) for interval in intervals)
    if watched > 2 * wait:  # about 50 switches
        assert np.median(np.ptp(intervals, axis=1)) / truth == pytest.approx(0.57, abs=0.08)


@pytest.mark.slow
def test_the_crossing_of_a_half(rng):
    values, totals = np.linspace(-1.2, 1.0, 7), np.full(7, 1000)
    fits = [Trials(values, rng.binomial(totals, special.expit(values)), totals) for _ in range(2 * TRIALS)]
    intervals = [(trials.logistic_crossing() or (0, trials.sure_bracket()))[1] for trials in fits]
    assert_covers(holds(interval, 0) for interval in intervals)
    assert np.median(np.ptp(intervals, axis=1)) < 0.16
