"""Every engine meets brief pulses, and refuses times that its clock cannot resolve."""

import math

import numpy as np
import pytest
from helpers import finals, model, one_species, run

import syconia
from syconia.ensemble import forecast
from syconia.model.points import Points
from syconia.theory.noise.linear import linear_noise

ENGINES = ["gillespie", "leap", "agents"]
LATE = "if(t >= T and t < T + 1, 1000, 0)"
SEASON = "if(t - floor(t) > 0.5 and t - floor(t) < 0.5 + w, a/w, 0)"
SPIKE = "a*exp(-((t - 5.3)/w)^2)/w"


def arrivals(rate, start=0, interventions=None, **parameters):
    return model({"N": start}, (rate, {"N": 1}), parameters=parameters, interventions=interventions)


def assert_poisson_mean(counts, mean):
    assert abs(counts.mean() - mean) < 4.5 * math.sqrt(mean / len(counts))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("rate", "mean"), [(SEASON, 200), (SPIKE, 20 * math.sqrt(math.pi))])
def test_no_engine_skips_a_pulse(engine, rate, mean):
    assert_poisson_mean(finals(arrivals(rate, a=20, w=1e-6), until=10, replicates=10, engine=engine), mean)


@pytest.mark.parametrize(("rate", "mean"), [(SEASON, 1000), (SPIKE, 100 * math.sqrt(math.pi))])
def test_leaps_keep_pulses_that_are_small_beside_the_population(rate, mean):
    counts = finals(arrivals(rate, 1e7, a=100, w=1e-3), until=10, replicates=100, engine="leap")
    assert_poisson_mean(counts - 1e7, mean)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_late_season(engine):
    assert_poisson_mean(finals(arrivals(LATE, T=1e9), until=1e9 + 2, points=3, replicates=8, engine=engine), 1000)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_season_too_late_for_the_clock_is_refused(engine):
    opened = arrivals("k", k=0, interventions={"open": {"at": 1e15, "set": {"k": 1000}}})
    for chosen in (arrivals(LATE, T=1e15), opened):
        with pytest.raises(syconia.SyconiaError, match=r"clock's precision there is 0\.12"):
            run(chosen, until=1e15 + 2, points=3, replicates=2, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_refuses_without_the_forecast(engine, monkeypatch):
    monkeypatch.setattr(forecast, "_too_coarse", lambda *_: None)
    with pytest.raises(syconia.SyconiaError, match="clock's precision"):
        run(arrivals(LATE, T=1e15), until=1e15 + 2, points=3, replicates=2, engine=engine)


def test_a_season_shorter_than_a_tick_is_refused():
    with pytest.raises(syconia.SyconiaError, match="clock's precision"):
        run(arrivals(LATE, T=1e17), until=2e17, points=3, replicates=2)


@pytest.mark.parametrize("engine", ["gillespie", "leap"])
def test_a_seasonal_explosion_is_still_over_the_limit(engine):
    result = run(arrivals("N^2*(2 + sin(t))", 1), until=50, replicates=5, engine=engine)
    assert (result.outcomes["status"] == "over limit").all()


def test_the_limit_allows_for_a_peak_between_samples():
    bloom = one_species(0, "1e9*(abs(t - 5.3) < 1e-4)", "100*N")
    assert (run(bloom, until=10, replicates=2).outcomes["status"] == "finished").all()


def spread(chosen, *times):
    return linear_noise(chosen, Points.of(chosen), np.array(times, float))[:, 0]


def test_linear_noise_meets_pulses():
    np.testing.assert_allclose(spread(arrivals(SEASON, a=1, w=1e-4), 0, 4, 100), [0, 2, 10], rtol=1e-5)
    np.testing.assert_allclose(spread(arrivals(SPIKE, a=1, w=1e-6), 100), math.pi**0.25, rtol=1e-5)
    np.testing.assert_allclose(spread(arrivals(LATE, T=1e9), 1e9 + 2), math.sqrt(1000), rtol=1e-5)


def test_linear_noise_ends_where_slopes_do_not_describe_the_rates():
    np.testing.assert_allclose(spread(one_species(0, "4", "if(N > 50, 30, 0)"), 4, 20), [4, np.nan], rtol=1e-5)
    np.testing.assert_allclose(spread(one_species(10, "1", "3"), 1, 20), [2, np.nan], rtol=1e-5)
