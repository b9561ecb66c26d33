import numpy as np
import pytest
from helpers import assert_covers, chances_at, model, one_species
from scipy.optimize import brentq

import syconia
from syconia.theory.invasion import invasion_chance

DEATH = model({"N": 10}, ("d*N", {"N": -1}), parameters={"d": 1})


def located(source, species, vary, **settings):
    return syconia.threshold(source, species=species, vary=vary, **{"seed": 1, "jobs": 1, "progress": False} | settings)


def death_rate(share):
    """The rate at which this share of replicates lose all ten by t = 1."""
    return -np.log(1 - share**0.1)


@pytest.mark.parametrize(
    ("source", "species", "vary", "values", "expected"),
    [
        ("syconia-trees", "y", "mu=0.1:2", {}, 0.5236068),
        ("syconia-fixed-trees", "y", "mu=0.1:2", {}, 0.5),
        ("prey-no-refuge", "N", "Pk=30:60", {}, 48.5875),
        ("prey-no-refuge", "N", "N=0:200", {}, 86.68855),
        ("fig-wasp", "P", "P=0.1:2", {"alpha": 4, "beta": 1.5, "delta": 10, "mu": 2}, 0.8846608),
        (
            syconia.Model(species={"N": 20}, parameters={"R": 1}, next={"N": "poisson(R*N/(1 + N/50))"}),
            "N",
            "R=0.5:1.7",
            {},
            1,
        ),
    ],
)
def test_deterministic_thresholds(source, species, vary, values, expected):
    assert located(source, species, vary, set=values, until=10, replicates=20).deterministic == pytest.approx(
        expected, rel=1e-6
    )


def test_intervals_cover_the_closed_form(monkeypatch):
    monkeypatch.setattr("syconia.studies.threshold.deterministic_thresholds", lambda *_: [])
    monkeypatch.setattr("syconia.studies.threshold.invasion_chance", lambda *_: None)
    results = [located(DEATH, "N", "d=0.1:40", until=1, replicates=300, seed=seed) for seed in range(60)]
    assert_covers(sum(r.interval[0] <= death_rate(0.5) <= r.interval[1] for r in results), 60)
    width = death_rate(0.9) - death_rate(0.1)
    assert_covers(sum(r.width_interval[0] <= width <= r.width_interval[1] for r in results), 60)
    assert np.median([np.ptp(r.interval) for r in results]) < 0.1 * death_rate(0.5)


def test_an_allee_threshold_matches_the_master_equation():
    built = one_species(10, "N^2/20", "N/2 + N^3/1000")
    result = located(built, "N", "N=1:40", until=10, replicates=4000)
    extinct = [
        chances_at(10, start, lambda n: n * n / 20, lambda n: n / 2 + n**3 / 1000, 110)[0] for start in range(41)
    ]
    exact = brentq(lambda start: np.interp(start, range(41), extinct) - 0.5, 1, 40)
    assert abs(result.stochastic - exact) < np.ptp(result.interval) / 2 * 4.42 / 1.96
    assert result.extinct_side == "below"


def test_agents_can_be_used():
    result = located(DEATH, "N", "d=1:6", until=1, engine="agents", replicates=100)
    assert abs(result.stochastic - death_rate(0.5)) < np.ptp(result.interval) / 2 * 4.42 / 1.96


def test_a_range_without_a_crossing_says_so():
    result = located(DEATH, "N", "d=0.1:0.5", until=1)
    assert (result.stochastic, result.interval) == (None, None)
    assert "widen the range" in result.explanation


def test_the_chance_of_invasion():
    assert invasion_chance(syconia.load("syconia-fixed-trees").with_values(mu=0.75), "y") == pytest.approx(1 / 3)
    assert invasion_chance(syconia.load("prey-no-refuge"), "N") == 0
    # An egg hatches half the time and an adult lays six on average, which gives one egg a chance of 1/3.
    stages = model(
        {"egg": 1, "adult": 0},
        ("egg", {"egg": -1}),
        ("egg", {"egg": -1, "adult": 1}),
        ("6*adult", {"egg": 1}),
        ("adult + adult^2/99", {"adult": -1}),
    )
    assert invasion_chance(stages, "egg") == pytest.approx(1 / 3)
    assert invasion_chance(one_species(1, "1", "N"), "N") is None
