"""Corners of the studies, each against a closed form."""

import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_covers, holds, linear, model, one_species, run
from scipy import stats

import syconia
from syconia.ensemble.statistics import survival_curve
from syconia.studies.bistability.switching_rates import Stays
from syconia.studies.threshold.crossing import Trials

SEEDED = {"seed": 1, "jobs": 1, "progress": False}
Z = stats.norm.isf(FALSE_ALARM / 2)
WALK = one_species(1, "1", "1")


def test_each_later_look_spends_half_as_much():
    built, settings = one_species(100, "100", "N"), {"times": [1], "tolerance": 0.004}
    grown = run(built, **settings)
    fixed = run(built, replicates=grown.replicates, **settings)
    looks = 1 + np.log2(grown.replicates / 2000) / 2
    wide, narrow = (np.ptp(result.summary[["band_low", "band_high"]].to_numpy()) for result in (grown, fixed))
    assert looks >= 2
    assert wide / narrow == pytest.approx(stats.norm.isf(0.025 / 2**looks) / stats.norm.isf(0.025), rel=0.01)


def test_a_sum_is_lost_only_with_the_last_of_its_species():
    built = model({"A": 1, "B": 1}, ("A", {"A": -1}), ("B", {"B": -1}), observables={"both": "A + B"})
    share = run(built, until=1, points=2, replicates=2000).lost["both"]["share"]
    assert stats.binomtest(round(2000 * share), 2000, (1 - np.exp(-1)) ** 2).pvalue > FALSE_ALARM


def test_a_flat_curve_at_a_half_seldom_has_a_sure_side():
    totals = np.full(13, 200)
    curves = np.random.default_rng(0).binomial(200, 0.5, (2000, 13))
    assert_covers(not Trials(np.arange(13.0), hits, totals).sides().any() for hits in curves)


def test_a_fitted_threshold_in_whole_counts_is_rounded_outwards():
    """The range is narrow so that a smooth curve fits. Rounding keeps the false-alarm rate under 1e-3."""
    built = model({"N": 10}, ("N", {"N": -1}))
    interval = syconia.threshold(built, vary="N=9:18", until=3, replicates=3000, **SEEDED).interval
    assert holds(interval, np.log(0.5) / np.log(1 - np.exp(-3)))
    assert [end % 1 for end in interval] == [0, 0]


def test_founders_are_counted_in_individuals():
    curve = syconia.threshold(linear(b=1.3), vary="N=0.25:2", size=4, until=2, replicates=20, **SEEDED).curve
    assert curve["invasion"].tolist() == pytest.approx(1 - 1.3 ** (-4 * curve["value"]))


def test_stays_that_have_not_ended_are_completed():
    """A stay is a lag of 10, then a wait of 20 on average. Switches per time watched would be 16% too few."""
    lengths = 10 + np.random.default_rng(0).exponential(20, 40_000)
    ended = lengths < 30
    rate, _ = Stays(np.minimum(lengths, 30), np.where(ended, 0, -1), 10).rate(0)
    assert rate == pytest.approx(1 / 30, rel=Z / ended.sum() ** 0.5)


def test_the_mean_time_of_those_that_arrive():
    """A fair walk from 1 that reaches 5 before 0 takes (5^2 - 1)/3 steps, with a spread below that mean."""
    result = syconia.passage(WALK, to="N >= 5", before="N <= 0", method="simulate", replicates=10_000, **SEEDED)
    assert result.mean_time_if_reached == pytest.approx(8 / 2, rel=Z / 2000**0.5)


def test_replicates_cut_short_may_have_gone_either_way():
    """In five steps 2/32 arrive and 22/32 are ruined, which puts both ends many standard errors from 1/5."""
    result = syconia.passage(WALK, to="N >= 5", before="N <= 0", method="simulate", max_events=5, **SEEDED)
    assert result.probability is None
    assert holds(result.interval, 1 / 5)


def test_splitting_drops_those_that_meet_the_other_condition():
    result = syconia.passage(WALK, to="N >= 10", before="N <= 0", until=1e4, method="splitting", **SEEDED)
    low, high = np.log(result.interval)
    stretch = stats.t.isf(FALSE_ALARM / 2, 31) / stats.t.isf(0.025, 31)
    assert abs(np.log(result.probability / 0.1)) < stretch * (high - low) / 2


@pytest.mark.filterwarnings("ignore:A few groups")
def test_splitting_counts_the_groups_that_die_out():
    """There is one step to take, so the estimate is a plain share. Most groups of two never take it."""
    built = model({"N": 1}, ("N", {"N": -1}))
    chance = syconia.passage(built, to="N <= 0", until=0.2, method="splitting", replicates=64, **SEEDED).probability
    assert stats.binomtest(round(64 * chance), 64, 1 - np.exp(-0.2)).pvalue > FALSE_ALARM


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_both_ends_of_a_survival_interval_are_greenwoods_in_a_large_sample():
    """Most are censored, so an interval for the whole sample's size would be far too narrow."""
    rng = np.random.default_rng(0)
    times, happened = np.ceil(rng.exponential(10, 50_000)), rng.random(50_000) < 0.2
    ours = survival_curve(times, happened).query("10 <= time <= 25")
    theirs = stats.ecdf(stats.CensoredData(times[happened], right=times[~happened])).sf.confidence_interval()
    for end in ("low", "high"):
        expected = getattr(theirs, end).evaluate(ours["time"])
        np.testing.assert_allclose(ours[end] - ours["surviving"], expected - ours["surviving"], rtol=0.03)
