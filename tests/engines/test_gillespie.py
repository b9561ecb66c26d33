import numpy as np
import pytest
from helpers import (
    CONTINUOUS,
    FALSE_ALARM,
    assert_mean,
    chances_at,
    finals,
    fit,
    logistic,
    metapopulation,
    model,
    one_species,
    run,
)
from scipy import stats

import syconia
from syconia.engines.gillespie import choose_method, twin
from syconia.engines.gillespie.graph import Graph
from syconia.engines.native.method import Traits
from syconia.engines.streams import uniforms
from syconia.ensemble.replay import replayed

# Engine, and enough replicates to catch a 10% error in a rate.
EXACT = [("gillespie", 20_000), ("agents", 1500)]
exact_engines = pytest.mark.parametrize(("engine", "replicates"), EXACT)


def test_the_stream_is_xoshiro256_plus():
    """Worked by hand from its definition: the state after one step from (1, 2, 3, 4)."""
    state = np.array([[1, 2, 3, 4]], dtype=np.uint64)
    uniforms(state)
    assert state.tolist() == [[7, 0, 262146, 6 << 45]]


@pytest.mark.parametrize(
    "source",
    [*CONTINUOUS, metapopulation(4), metapopulation(70)],
    ids=lambda s: s if isinstance(s, str) else len(s.events),
)
def test_every_event_matches_the_plain_twin(source):
    result = run(source, until=1.5, replicates=40, points=7)
    log, (_, batch) = result.event_log(37).iloc[1:], replayed(result.model, result.provenance, {}, 37)
    times, names, counts = zip(*twin.events(result.model, batch.streams[0], 1.5), strict=True)
    assert log["event"].tolist() == list(names)
    np.testing.assert_allclose(log["time"], times, rtol=1e-11)
    states = np.array([list(state.values()) for state in counts]) / result.model.size
    np.testing.assert_array_equal(log[list(result.model.species)], states)
    recorded = result.trajectories.query("replicate == 37 and time > 0")
    before = np.searchsorted(times, recorded["time"]) - 1
    np.testing.assert_array_equal(recorded[list(result.model.species)][before >= 0], states[before[before >= 0]])


def test_the_graph_is_chosen_for_large_sparse_models_only():
    assert isinstance(choose_method(metapopulation(70), (), Traits(True, False)), Graph)
    assert not isinstance(choose_method(metapopulation(4), (), Traits(True, False)), Graph)


def test_the_graph_keeps_extinctions_stops_and_errors():
    big = metapopulation(70)
    result = run(big, until=3, replicates=5, stop="N1 + N2 >= 12")
    for replicate, outcome in result.outcomes.iterrows():
        log = result.event_log(replicate)
        np.testing.assert_array_equal(
            outcome[[f"extinction {key}" for key in big.species]].astype(float),
            [log["time"][log[key] == 0].min() for key in big.species],
        )
        assert (outcome["status"] == "stopped") == (log["N1"] + log["N2"] >= 12).any()
    broken = big.to_dict()
    broken["events"]["e9"]["rate"] = "N3*(5.5 - N3)"
    with pytest.raises(syconia.SyconiaError, match="event 'e9'"):
        run(syconia.Model(**broken), until=20, replicates=20)


@exact_engines
def test_pure_death_is_binomial(engine, replicates):
    sample = finals(model({"N": 30}, ("N", {"N": -1})), until=1, points=2, engine=engine, replicates=replicates)
    assert fit(sample, stats.binom.pmf(range(31), 30, np.exp(-1))) > FALSE_ALARM
    assert fit(sample, stats.binom.pmf(range(31), 30, np.exp(-1.1))) < FALSE_ALARM


@exact_engines
def test_immigration_and_death_is_poisson(engine, replicates):
    sample = finals(one_species(0, "4", "N", size=5), until=1, points=2, engine=engine, replicates=replicates)
    assert fit(sample, stats.poisson.pmf(range(60), 20 * (1 - np.exp(-1)))) > FALSE_ALARM
    assert fit(sample, stats.poisson.pmf(range(60), 22 * (1 - np.exp(-1)))) < FALSE_ALARM


def test_birth_and_death_is_kendalls_distribution():
    def kendall(birth, death=1, time=2):
        growth = np.exp((birth - death) * time)
        extinct, ratio = (rate * (growth - 1) / (birth * growth - death) for rate in (death, birth))
        return np.append(extinct, (1 - extinct) * (1 - ratio) * ratio ** np.arange(300))

    sample = finals(one_species(1, "1.5*N", "N"), until=2, replicates=20_000)
    assert fit(sample, kendall(1.5)) > FALSE_ALARM > fit(sample, kendall(1.65))


@exact_engines
def test_a_nonlinear_model_matches_its_master_equation(engine, replicates):
    sample = finals(logistic(size=2), until=1.5, points=2, engine=engine, replicates=replicates)
    right, wrong = (chances_at(1.5, 10, lambda n, r=r: r * n, lambda n: n * n / 40, 120) for r in (1, 1.1))
    assert fit(sample, right) > FALSE_ALARM > fit(sample, wrong)


@exact_engines
def test_extinction_times_come_from_events_not_the_grid(engine, replicates):
    result = run(
        model({"N": 10}, ("N", {"N": -1})), until=100, points=2, engine=engine, replicates=replicates, stop="N <= 0"
    )
    assert result.status == {"finished": 0, "stopped": replicates, "over_limit": 0}
    assert result.outcomes["end_time"].equals(result.outcomes["extinction N"])
    assert_mean(result.outcomes["end_time"], 2.928968)


@exact_engines
@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("2*t", 9),
        ("3*(1 + sin(5*t))", 9 + 0.6 * (1 - np.cos(15))),
        ("900*(1 < t < 1.01)", 9),
        ("9*exp(-t)/(1 - exp(-3))", 9),
        ("2*(3 - t)", 9),
    ],
)
def test_rates_that_depend_on_time_are_exact(engine, replicates, rate, mean):
    built = model({"N": 0}, (rate, {"N": 1}))
    sample = finals(built, until=3, points=2, engine=engine, replicates=replicates)
    assert (
        fit(sample, stats.poisson.pmf(range(60), mean))
        > FALSE_ALARM
        > fit(sample, stats.poisson.pmf(range(60), 1.1 * mean))
    )
    finer = run(built, until=3, points=301, engine=engine, replicates=20)
    assert finer.outcomes["final N"].tolist() == sample[:20].tolist()
    assert finer.summary["deterministic"].iloc[-1] == pytest.approx(mean, rel=1e-6)


@exact_engines
def test_a_seasonal_death_rate_is_exact(engine, replicates):
    sample = finals(
        model({"N": 30}, ("N*sin(t)^2", {"N": -1})), until=2, points=2, engine=engine, replicates=replicates
    )
    assert fit(sample, stats.binom.pmf(range(31), 30, np.exp(np.sin(4) / 4 - 1))) > FALSE_ALARM


def test_another_processor_gives_the_same_replicates(monkeypatch):
    from syconia.engines.native import method as native_method

    native = run("nicholson-ode", until=3, replicates=40).outcomes
    monkeypatch.setenv("SYCONIA_CPU", "generic")
    monkeypatch.setattr(native_method, "_methods", type(native_method._methods)())
    assert run("nicholson-ode", until=3, replicates=40).outcomes.equals(native)


@pytest.mark.parametrize("engine", ["gillespie", "agents", "leap"])
def test_a_step_of_two_needs_two_individuals(engine):
    sample = finals(model({"N": 5}, ("1", {"N": -2})), until=100, points=2, engine=engine, replicates=10)
    assert set(sample) == {1}


@pytest.mark.filterwarnings("ignore:The equations conserve")
def test_the_graph_stops_a_constant_harvest_at_zero():
    patches = [f"N{index}" for index in range(150)]
    built = model(dict.fromkeys(patches, 2), *(("1", {key: -1}) for key in patches))
    assert isinstance(choose_method(built, (), Traits(True, False)), Graph)
    last = run(built, until=1, points=2, replicates=20).outcomes[[f"final {key}" for key in patches]]
    taken = 2 - last.to_numpy(int).ravel()
    assert taken.max() == 2
    assert fit(taken, [*stats.poisson.pmf([0, 1], 1), stats.poisson.sf(1, 1)]) > FALSE_ALARM


def test_the_points_of_a_sweep_are_independent():
    built = model({"N": 0}, ("a", {"N": 1}), parameters={"a": 50})
    first, second = finals(built, sweep={"a": [50, 51]}, until=1, points=2, replicates=500).reshape(2, 500)
    assert stats.pearsonr(first, second).pvalue > FALSE_ALARM
