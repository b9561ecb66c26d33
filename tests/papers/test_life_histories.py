"""Each life-history model reduces to its paper's model, and departs from it when an assumption changes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_alike, assert_mean, run
from scipy import stats

import syconia


def variant(name, **options):
    scenario = syconia.load(name)
    return replace(
        scenario, settings={}, agents=replace(scenario.agents, options={**scenario.agents.options, **options})
    )


def stepped(scenario, steps, **settings):
    population = syconia.agent_model(scenario, **{"seed": 1} | settings)
    for _ in range(steps):
        population.step()
    return population


@pytest.mark.slow
def test_the_forest_reduces_to_shangs_jump_process():
    settings = {"until": 6, "points": 2, "set": {"n": 5, "x": 2, "y": 10, "b": 0.1, "d": 0.05}}
    forest = run(variant("forest-as-shang"), replicates=1200, **settings).outcomes
    counts = run("syconia-trees", replicates=20_000, **settings).outcomes
    for species in "nxy":
        assert_alike(forest[f"final {species}"], counts[f"final {species}"])
    settings["set"]["gamma"] = 0.22
    with pytest.raises(AssertionError):
        assert_alike(forest["final y"], run("syconia-trees", replicates=20_000, **settings).outcomes["final y"])


def test_the_forest_keeps_to_the_field_figures():
    forest = stepped(variant("forest", open_days=0), 60, size=3, life_table=True)
    entered = [one for one in forest.lives if type(one).__name__ == "Syconium" and one.birth > 0 and one.seeds]
    assert_mean([one.seeds for one in entered], 51.94)
    assert_mean([sum(one.broods.values()) for one in entered if one.broods], 65.64)
    assert {one.phase.name for one in forest.agents_by_type[type(entered[0])]} == {
        "PREFEMALE",
        "FEMALE",
        "INTERFLORAL",
        "MALE",
        "POSTFLORAL",
    }
    wasps = forest.life_table().query("cause == 'found no syconium'")
    assert (7 * (wasps["death"] - wasps["birth"])).between(1, 2).all()


def test_fixed_phases_have_one_length():
    lives = (
        stepped(variant("forest-fixed-phases"), 30, life_table=True)
        .life_table()
        .query("cause == 'never entered' and birth > 0")
    )
    np.testing.assert_allclose(lives["death"] - lives["birth"], 4)


def test_distance_costs_wasps_their_syconia():
    near, far = (stepped(variant("forest", dispersal=reach), 25, size=3).counts()["y"] for reach in (100, 0.02))
    assert far < near / 2


def test_sanctions_remove_cheats():
    def cheats(name):
        wasps = [
            one for one in stepped(syconia.load(name), 50, size=4, life_table=True).lives if hasattr(one, "cheats")
        ]
        return np.mean([wasp.cheats for wasp in wasps[-500:]])

    assert cheats("forest-cheats-sanctioned") < 0.05 < 0.25 < cheats("forest-cheats-unsanctioned")


@pytest.mark.parametrize("handling_cv", [0, 1])
def test_zhaos_saturating_term_emerges(handling_cv):
    result = run(
        variant("predators-as-zhao", handling_cv=handling_cv),
        size=4,
        set={"r": 0},
        until=0.8,
        points=5,
        replicates=100,
        tolerance=0.03,
    )
    assert result.verdict == "agrees"
    wrong = syconia.solve(result.model, times=[0.8], set={"Pk": 330})["N"][0]
    assert not result.summary["band_low"].iloc[-1] <= wrong <= result.summary["band_high"].iloc[-1]


def test_variable_handling_makes_predation_noisier():
    steady, erratic = (
        run(variant("predators-as-zhao", handling_cv=cv), until=0.5, points=2, replicates=100).outcomes["final N"]
        for cv in (0, 4)
    )
    assert stats.levene(steady, erratic).pvalue < FALSE_ALARM
    assert erratic.std() > steady.std()


def test_searching_parasitoids_are_nicholson_and_baileys():
    agents = run(variant("parasitoids-one-patch"), size=1, until=2, replicates=1200).outcomes
    right, wrong = (run("nicholson-bailey", set={"a": a}, until=2, replicates=20_000).outcomes for a in (0.068, 0.075))
    for species in "HP":
        assert_alike(agents[f"final {species}"], right[f"final {species}"])
    with pytest.raises(AssertionError):
        assert_alike(agents["final H"], wrong["final H"])


@pytest.mark.slow
def test_a_grid_outlasts_one_patch():
    patch = syconia.passage("nicholson-bailey", size=40, to="H <= 0 or P <= 0", until=45, replicates=20_000, seed=1)
    assert patch.probability > 0.999
    assert syconia.load("parasitoids-grid").run(until=45, replicates=2, seed=1, jobs=1, progress=False).probability < 1
