"""Small inputs that have broken other simulators, in every engine that they apply to."""

import numpy as np
import pytest
from helpers import FALSE_ALARM, finals, logistic, model, one_species, run
from scipy import stats

import syconia

continuous = pytest.mark.parametrize("engine", ["gillespie", "agents", "leap"])


@continuous
def test_the_state_is_recorded_before_the_next_event(engine):
    alive = finals(model({"N": 1}, ("0.001*N", {"N": -1})), times=[0, 1], engine=engine, replicates=2000)
    assert stats.binomtest(alive.sum(), 2000, np.exp(-0.001)).pvalue > FALSE_ALARM


@continuous
def test_a_constant_harvest_stops_at_zero(engine):
    result = run(model({"N": 3}, ("5", {"N": -1})), until=10, engine=engine, replicates=50)
    assert result.trajectories["N"].min() == 0
    assert result.summary[["mean", "deterministic"]].iloc[-1].tolist() == [0, 0]


def test_the_ode_holds_an_empty_pool_that_is_being_refilled():
    pipeline = model({"A": 1, "B": 0}, ("2", {"A": 1}), ("5", {"A": -1, "B": 1}))
    assert syconia.solve(pipeline, times=[10]).iloc[0].tolist() == pytest.approx([10, 0, 21], abs=1e-5)


@continuous
@pytest.mark.parametrize(
    ("rate", "start", "message"),
    [
        ("N*(1 - N/10)", 20, r"event 'e0'.* is -20 at N=20.*split the event into a birth and a death"),
        ("exp(N)", 1000, r"event 'e0': its rate exp\(N\) is inf at N=1000"),
        ("max(0, sqrt(3 - N))", 4, "is nan at N=4"),
        ("50*(2.5 - N)", 0, "is -25 at N=3"),
        ("sin(t)", 0, r"is -[0-9.e-]+ at N=\d+ \(t=3\.[12]"),
    ],
)
def test_an_impossible_rate_is_a_named_error(engine, rate, start, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        run(model({"N": start}, (rate, {"N": 1})), until=10, engine=engine, replicates=3)


@continuous
def test_zero_over_zero_is_zero(engine):
    built = model({"N": 0, "P": 0}, ("2*N*P/(N + P)", {"P": 1}), ("3", {"N": 1}))
    result = run(built, until=10, engine=engine, replicates=5)
    assert result.outcomes["final N"].min() > 0
    assert result.summary["deterministic"].iloc[-2] == pytest.approx(30)


@continuous
def test_rounding_does_not_make_a_full_habitat_negative(engine):
    patches = model({"p": 0.01, "q": 0.93}, ("50*p*(1 - p - q)", {"p": 1}), size=100)
    assert set(finals(patches, "p", until=1000, engine=engine, replicates=5)) == {7}


@continuous
def test_explosions_end_as_over_the_limit(engine):
    built = model({"N": 10}, ("b*N^2", {"N": 1}), parameters={"b": 0})
    result = run(built, sweep="b=0:1:3", until=10, engine=engine, replicates=4)
    assert result.sweep[["finished", "over_limit"]].to_numpy().tolist() == [[4, 0], [0, 4], [0, 4]]
    assert result.summary.query("time == 10")["mean"].isna().tolist() == [False, True, True]
    assert result.verdict == "undecided"


@pytest.mark.parametrize("engine", ["gillespie", "agents"])
def test_the_limits_are_exact(engine):
    births = model({"N": 0}, ("10", {"N": 1}))
    assert set(finals(births, until=100, engine=engine, replicates=3, max_events=25)) == {25}
    assert set(finals(births, until=100, engine=engine, replicates=3, max_count=40)) == {41}


@continuous
def test_an_extinct_population_ends_at_once(engine):
    result = run(
        model({"N": 1000}, *((f"{share}*N", {"N": -1}) for share in (0.1, 0.2, 0.7))),
        until=1e9,
        engine=engine,
        replicates=5,
    )
    assert result.events == 5000
    assert result.summary["mean"].tolist() == [1000] + [0] * 100


@continuous
def test_output_times_are_exact(engine):
    for settings, times in (
        ({"until": 0.3, "points": 4}, [0, 0.1, 0.2, 0.3]),
        ({"times": [0.05, 0.7, 3]}, [0.05, 0.7, 3]),
    ):
        assert run(logistic(), engine=engine, replicates=2, **settings).summary["time"].tolist() == times


@pytest.mark.parametrize("engine", ["generations", "agents"])
def test_exact_doubling(engine):
    summary = run(syconia.Model(species={"N": 1}, next={"N": "2*N"}), until=3, engine=engine, replicates=2).summary
    assert summary["mean"].tolist() == summary["deterministic"].tolist() == [1, 2, 4, 8]


def test_leaping_never_goes_negative():
    result = run(model({"N": 3}, ("10*N", {"N": -1})), until=1, points=11, engine="leap", replicates=100_000)
    assert result.status["finished"] == 100_000
    assert min(result.trajectories["N"].min(), result.outcomes["final N"].min()) == 0


def test_the_wrong_kind_of_engine_is_refused():
    with pytest.raises(syconia.SyconiaError, match="use generations or agents"):
        run("nicholson-bailey", engine="leap")
    with pytest.raises(syconia.SyconiaError, match="use gillespie or agents"):
        run(one_species(1, "N", "N"), engine="generations")
