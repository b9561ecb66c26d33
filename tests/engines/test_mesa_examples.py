"""The models that ship with Mesa, against Mesa's own loop with the same seed. Run it on each Mesa that we support."""

import inspect
import random
import warnings
from functools import partial

import mesa.examples
import pytest
from helpers import run

import syconia
from syconia.engines.individuals import replicate

SMALL = {"width": 12, "height": 12}
# For each: its options, and for each species, how Mesa's user would count it.
EXAMPLES = {
    "BoidFlockers": ({"population_size": 20}, {"east": lambda m: sum(a.position[0] > 50 for a in m.agents)}),
    "BoltzmannWealth": ({}, {"broke": lambda m: sum(a.wealth == 0 for a in m.agents)}),
    "ConwaysGameOfLife": (SMALL, {"alive": lambda m: sum(a.state for a in m.agents)}),
    "EpsteinCivilViolence": (SMALL | {"legitimacy": 0.4, "max_iters": 5}, ["active", "quiet", "arrested"]),
    "MultiLevelAllianceModel": ({"n": 12}, {"agents": lambda m: len(m.agents)}),
    "PdGrid": (SMALL, ["Cooperating_Agents"]),
    "Schelling": (SMALL, ["happy"]),
    "SugarscapeG1mt": ({"initial_population": 30, "endowment_min": 2, "endowment_max": 6}, {"Trader": None}),
    "VirusOnNetwork": ({"num_nodes": 40}, ["Infected", "Susceptible", "Resistant"]),
    "WolfSheep": (SMALL | {"grass_regrowth_time": 3}, ["Wolves", "Sheep", "Grass"]),
}


@pytest.fixture
def seeds(monkeypatch):
    """The seed that each replicate's model was given."""
    given, create = [], replicate.create

    def noting(model, agents, point, rng, life_table=False):
        given.append(rng)
        random.seed(rng)  # one example draws its network from the global generator
        return create(model, agents, point, rng, life_table)

    monkeypatch.setattr(replicate, "create", noting)
    return given


def by_mesa(kind, options, seed, steps, count):
    """As each version's documentation builds and runs it."""
    takes = inspect.signature(kind.__init__).parameters
    arguments = options | ({"seed": seed % 2**32} if "seed" in takes else {"rng": seed})
    if "scenario" in takes:
        direct = {key: value for key, value in arguments.items() if key in takes}
        arguments = direct | {
            "scenario": type(kind().scenario)(**{k: v for k, v in arguments.items() if k not in takes})
        }
    if "simulator" in takes:
        from mesa.experimental.devs import ABMSimulator

        arguments["simulator"] = ABMSimulator()
    random.seed(seed)
    model = kind(**arguments)
    path = [count(model)]
    for _ in range(steps):
        if model.running and "simulator" in takes:
            arguments["simulator"].run_for(1)
        elif model.running and hasattr(model, "run_for"):
            model.run_for(1)
        elif model.running:
            model.step()
        path.append(count(model))
    return path


def compare(name, options, species, steps, seeds, replicates=2):
    kind = getattr(mesa.examples, name)

    def count(model):
        if isinstance(species, list):
            model.datacollector.collect(model)
            return [model.datacollector.model_vars[key][-1] for key in species]
        return [int(how(model)) if how else len(model.agents) for how in species.values()]

    ours = kind
    if isinstance(species, dict) and all(species.values()):
        ours = type(name, (kind,), {"counts": lambda self: dict(zip(species, count(self), strict=True))})
    still = syconia.Model(species=dict.fromkeys(species, 1), next={key: key for key in species})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = run(still, agents=partial(ours, **options), until=steps, replicates=replicates).trajectories
        expected = [row for seed in seeds for row in by_mesa(kind, options, seed, steps, count)]
    assert found[list(species)].to_numpy().tolist() == expected
    return found


def test_every_example_is_listed():
    assert set(EXAMPLES) == set(mesa.examples.__all__)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_as_it_does_in_mesa(name, seeds):
    found = compare(name, *EXAMPLES[name], 10, seeds)
    assert found.iloc[:, 2:].nunique().max() > 1


def test_sheep_last_on_grass_that_regrows_by_booked_events(seeds):
    options = {"initial_wolves": 1, "wolf_reproduce": 0.0}
    found = compare("WolfSheep", options, ["Sheep", "Grass"], 60, seeds)
    assert (found.query("time == 60")["Sheep"] > 0).all()
