import numpy as np
import pytest
from helpers import FALSE_ALARM, chances_at, logistic, model, one_species
from scipy import stats

import syconia
from syconia.ensemble.statistics import survival_curve

DEATH = model({"N": 10}, ("N", {"N": -1}))


def sampled(source, to="N <= 0", method="simulate", **settings):
    return syconia.passage(source, to=to, method=method, **{"seed": 1, "jobs": 1, "progress": False} | settings)


def near(result, value):
    """Within the interval stretched to a false-alarm rate of 1e-5."""
    return abs(np.log(value) - np.log(result.interval).mean()) < np.ptp(np.log(result.interval)) / 2 * 4.42 / 1.96


@pytest.mark.parametrize(
    ("source", "values", "to", "exact"),
    [
        ("syconia-trees", {"mu": 0.6, "n": 6, "x": 5, "y": 7}, "y <= 0", 107.4),
        ("syconia-fixed-trees", {}, "y <= 0", 375.8946),
        ("prey-refuge", {"Nm": 10, "Pk": 49, "N": 52}, "N >= 211", 796.1690),
    ],
)
def test_simulated_times_match_exact_ones(source, values, to, exact):
    result = sampled(source, to, set=values, replicates=8000 if exact < 500 else 4000)
    assert near(result, exact)
    assert not near(result, 1.2 * exact)


@pytest.mark.parametrize("engine", ["gillespie", "agents", "leap"])
def test_gamblers_ruin_in_every_engine(engine):
    assert near(sampled(one_species(3, "N", "N"), "N >= 10", before="N <= 0", engine=engine, replicates=1000), 0.3)


def test_generations_have_passage_times():
    assert near(sampled(syconia.Model(species={"N": 1}, next={"N": "binomial(N, 0.75)"})), 4)


def test_censored_runs_give_no_mean_time():
    by_horizon, by_limit = sampled(DEATH, until=3), sampled(logistic(20), max_events=500)
    assert (by_horizon.mean_time, by_limit.mean_time, by_limit.probability) == (None, None, None)
    assert by_horizon.censored == round(2000 * (1 - by_horizon.probability)) > 0
    assert by_limit.mean_time_at_least > 10
    last = by_horizon.survival.iloc[-1]
    assert (last["time"], last["surviving"]) == (3, pytest.approx(1 - by_horizon.probability))


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_survival_curves_match_scipy():
    rng = np.random.default_rng(0)
    times, happened = np.ceil(rng.exponential(9, 200)), rng.random(200) < 0.6
    ours, theirs = (
        survival_curve(times, happened),
        stats.ecdf(stats.CensoredData(times[happened], right=times[~happened])).sf,
    )
    np.testing.assert_allclose(ours["surviving"], theirs.evaluate(ours["time"]))
    low = theirs.confidence_interval(method="log-log").low.evaluate(ours["time"])
    np.testing.assert_allclose(ours["low"][1:15], low[1:15], atol=0.005)  # the two differ only with few events


def test_the_default_method_falls_back_with_a_notice():
    assert syconia.passage(DEATH, to="N <= 0").method == "exact"
    with pytest.warns(syconia.Notice, match="Simulating, since"):
        assert syconia.passage("nicholson-bailey", to="H <= 0 or P <= 0").method == "simulate"


def test_splitting_finds_one_in_a_hundred_million():
    exact = chances_at(10, 23, lambda n: n, lambda n: n * n / 23, 90)[0]
    result = sampled(logistic(23).with_values(K=23), method="splitting", until=10)
    assert 1e-9 < exact < 1e-7
    assert near(result, exact)
    assert result.interval[1] / result.interval[0] < 1.2**2


@pytest.mark.slow
def test_splitting_is_unbiased_and_its_interval_matches_its_spread():
    arrivals, exact = model({"N": 0}, ("2*t", {"N": 1})), stats.poisson.sf(11, 2)
    results = [sampled(arrivals, "N >= 12", "splitting", until=2**0.5, replicates=16_000, seed=s) for s in range(25)]
    chances, errors = [r.probability for r in results], [np.ptp(r.interval) / 2 / 2.04 for r in results]
    assert stats.ttest_1samp(chances, exact).pvalue > FALSE_ALARM
    low, high = stats.f.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], 24, 25 * 31)
    assert low < np.var(chances, ddof=1) / np.mean(np.square(errors)) < high


@pytest.mark.slow
def test_splitting_in_two_species_and_in_generations():
    settings = {"to": "y <= 0", "until": 30, "set": {"mu": 2, "y": 38}}
    assert near(
        sampled("syconia-fixed-trees", method="splitting", **settings),
        syconia.passage("syconia-fixed-trees", **settings).probability,
    )
    assert near(
        sampled(syconia.Model(species={"N": 20}, next={"N": "binomial(N, 0.9)"}), method="splitting", until=8),
        (1 - 0.9**8) ** 20,
    )


def test_leaping_does_not_jump_over_a_condition():
    assert near(
        sampled(one_species(20_000, "N", "N"), "N >= 20090", before="N <= 19990", engine="leap", replicates=1500), 0.1
    )


def test_a_slow_master_equation_is_waited_for_only_on_request(monkeypatch):
    monkeypatch.setattr("syconia.theory.master.truncation._QUICK_WORK", 0)
    with pytest.warns(syconia.Notice, match="which is slow"):
        assert syconia.passage(DEATH, to="N <= 0").method == "simulate"
    assert syconia.passage(DEATH, to="N <= 0", method="exact").mean_time == pytest.approx(2.928968)


def test_a_label_stands_only_for_its_own_species_and_a_chance_is_not_rounded_to_certainty():
    events = {"mature": {"rate": "J", "change": {"J": -1, "A": 1}}, "die": {"rate": "A", "change": {"A": -1}}}
    stages = syconia.Model(species={"J": 1, "A": 0}, events=events, labels={"J": "juveniles", "A": "adults"})
    assert "juveniles" not in repr(syconia.passage(stages, to="J + A <= 0"))
    assert "zero juveniles (J <= 0) by t=12 is 0.99999." in " ".join(
        repr(syconia.passage(stages, to="J <= 0", until=12)).split()
    )
