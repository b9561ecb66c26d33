import numpy as np
import pytest
from helpers import FALSE_ALARM, finals, fit, logistic, model, one_species, run
from scipy import stats

import syconia

continuous = pytest.mark.parametrize("engine", ["gillespie", "agents", "leap"])


def still(start, discrete=False, **interventions):
    """Only the interventions change anything."""
    dynamics = {"next": {"N": "N"}} if discrete else {"events": {"never": {"rate": "0*N", "change": {"N": 1}}}}
    return syconia.Model(
        species={"N": start}, parameters={"k": 1}, observables={"kN": "k*N"}, interventions=interventions, **dynamics
    )


@continuous
def test_a_release_restarts_an_empty_population(engine):
    result = run(
        logistic(0, interventions={"stock": {"at": 5, "release": {"N": 10}}}),
        until=10,
        points=11,
        engine=engine,
        replicates=20,
    )
    for column in ("mean", "deterministic"):
        assert result.summary[column][:6].tolist() == [0, 0, 0, 0, 0, 10]
        assert result.summary[column].iloc[-1] > 14


@pytest.mark.parametrize("engine", ["gillespie", "agents", "leap", "generations"])
@pytest.mark.parametrize(
    ("interventions", "expected"),
    [
        ({"a": {"at": [0, 4], "release": {"N": 2}}}, [3, 3, 3, 3, 5]),
        ({"a": {"every": 1, "at": 2, "until": 3, "set": {"N": "2*N"}}}, [1, 1, 2, 4, 4]),
        ({"a": {"every": 1, "release": {"N": 1}}, "b": {"when": "N >= 3", "set": {"N": 0}}}, [1, 2, 0, 1, 2]),
        (
            {"a": {"every": 1, "release": {"N": 2}}, "b": {"when": "N >= 3", "once": True, "cull": {"N": 1}}},
            [1, 0, 2, 4, 6],
        ),
        ({"a": {"when": "N > 0", "initially": False, "set": {"N": 9}}}, [1, 1, 1, 1, 1]),
        ({"a": {"when": "t >= 2*k and N > 0", "set": {"k": 0.5}}}, [1, 1, 0.5, 0.5, 0.5]),
        ({"a": {"when": "t > 2", "set": {"N": 7}}}, [1, 1, 1, 7, 7]),
    ],
)
def test_schedules(engine, interventions, expected):
    summary = run(
        still(1, engine == "generations", **interventions), until=4, points=5, engine=engine, replicates=2
    ).summary
    rows = summary[summary["species"] == "kN"]
    assert rows["mean"].tolist() == rows["deterministic"].tolist() == expected


def test_repeats_fall_on_decimal_output_times():
    summary = run(still(0, a={"every": 0.1, "release": {"N": 1}}), until=0.7, points=8, replicates=1).summary
    assert summary.query("species == 'N'")["mean"].tolist() == list(range(8))


@continuous
def test_a_cull_is_binomial(engine):
    sample = finals(still(40, a={"at": 1, "cull": {"N": 0.3}}), until=2, points=2, engine=engine, replicates=600)
    assert (
        fit(sample, stats.binom.pmf(range(41), 40, 0.7))
        > FALSE_ALARM
        > fit(sample, stats.binom.pmf(range(41), 40, 0.67))
    )


@continuous
def test_a_parameter_change_takes_effect_at_once(engine):
    built = model({"N": 0}, ("a", {"N": 1}), parameters={"a": 0.01}, interventions={"up": {"at": 1, "set": {"a": 9}}})
    assert (
        fit(finals(built, until=2, points=2, engine=engine, replicates=800), stats.poisson.pmf(range(50), 9.01))
        > FALSE_ALARM
    )


@continuous
def test_a_condition_acts_at_the_very_event(engine):
    built = model({"N": 0}, ("20", {"N": 1}), interventions={"reset": {"when": "N >= 7", "set": {"N": 0}}})
    result = run(built, until=2, points=41, engine=engine, replicates=30)
    assert (result.outcomes["final N"] == result.outcomes["events"] % 7).all()
    np.testing.assert_allclose(result.summary["deterministic"][[1, 8, 40]], [1, 1, 5], atol=1e-6)


def test_the_event_log_shows_interventions():
    log = run(
        one_species(3, "N", "N", interventions={"stock": {"at": 0.5, "set": {"N": 50}}}), until=1, replicates=1
    ).event_log()
    assert log["time"].is_monotonic_increasing
    assert log.query("event == 'stock'")[["time", "N"]].to_numpy().tolist() == [[0.5, 50]]


@pytest.mark.parametrize(
    ("interventions", "message"),
    [
        ({"a": {"at": 1, "cull": {"N": 30}}}, "interventions.a.cull.N is 30.*share"),
        ({"a": {"every": 1e-9, "release": {"N": 1}}}, "more than 1,000,000 times"),
        ({"a": {"every": 0, "release": {"N": 1}}}, "above 0"),
        ({"a": {"release": {"N": 1}}}, "say when it acts"),
        ({"a": {"at": 1, "set": {"M": 1}}}, "unknown species or parameter 'M'"),
        ({"a": {"when": "N > 0", "set": {"N": 0}}, "b": {"when": "N < 1", "set": {"N": 1}}}, "set each other off"),
    ],
)
def test_mistakes(interventions, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        run(still(1, **interventions), until=2, replicates=1)


@pytest.mark.parametrize(
    "study", [syconia.equilibria, syconia.bistability, lambda m: syconia.passage(m, to="N <= 0", method="exact")]
)
def test_analyses_that_need_constant_rates_say_so(study):
    for changing in (one_species(3, "1 + sin(t)", "N"), still(1, a={"at": 1, "set": {"N": 2}})):
        with pytest.raises(syconia.SyconiaError, match="constant rates"):
            study(changing)


@continuous
def test_the_culls_of_two_species_are_independent(engine):
    built = model({"A": 20, "B": 20}, ("0*A", {"A": 1}), interventions={"a": {"at": 1, "cull": {"A": 0.3, "B": 0.3}}})
    last = run(built, until=2, points=2, engine=engine, replicates=400).outcomes
    total = (last["final A"] + last["final B"]).to_numpy(int)
    assert fit(total, stats.binom.pmf(range(41), 40, 0.7)) > FALSE_ALARM


def test_amounts_are_densities():
    built = still(1, a={"at": 1, "release": {"N": 0.5}}, b={"at": 2, "set": {"N": 3}})
    rows = run(built, until=2, points=3, size=10, replicates=1).summary.query("species == 'N'")
    assert rows["mean"].tolist() == rows["deterministic"].tolist() == [1, 1.5, 3]
