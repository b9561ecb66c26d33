"""A user's own Mesa model: its clock, its constructor, its counts, and its way to the workers."""

import gc
import json
import sys
import warnings
import weakref
from functools import partial
from subprocess import run as run_process

import mesa
import numpy as np
import pytest
from helpers import assert_mean, model, run

import syconia

DECAY = model({"N": 20}, ("d*N", {"N": -1}), parameters={"d": 0.5})
HAS_SCHEDULE = hasattr(mesa.Model, "schedule_event")


def path(kind, until=4, points=5, **settings):
    return run(DECAY, agents=kind, until=until, points=points, replicates=1, **settings).trajectories["N"].tolist()


class N(mesa.Agent):
    pass


class Herd(mesa.Model):
    """It loses one in each step."""

    def __init__(self, rng=None, d=0.5):
        super().__init__(rng=rng)
        N.create_agents(self, 20)

    def lose(self):
        next(iter(self.agents)).remove()

    def step(self):
        self.lose()


def test_counts_come_from_agent_classes_or_reporters_or_a_method():
    class Reported(Herd):
        def __init__(self, rng=None, d=0.5):
            super().__init__(rng)
            self.log = mesa.DataCollector({"n": lambda m: 2 * len(m.agents) - 20})

    class Counted(Reported):
        def counts(self):
            return {"N": 3 * len(self.agents) - 40}

    assert [path(kind)[-1] for kind in (Herd, Reported, Counted)] == [16, 12, 8]


def test_a_model_that_stops_running_holds_its_counts():
    class Stops(Herd):
        def step(self):
            self.lose()
            self.running = len(self.agents) > 18

    assert path(Stops) == [20, 19, 18, 18, 18]


def test_events_between_steps_fire_at_their_own_times():
    class Booked(mesa.Model):
        lose = Herd.lose

        def __init__(self, rng=None, d=0.5):
            super().__init__(rng=rng)
            N.create_agents(self, 20)
            if not HAS_SCHEDULE:
                from mesa.experimental.devs import DEVSimulator

                self.simulator = DEVSimulator()
                self.simulator.setup(self)
            for time in (0.25, 0.5, 0.5, 1.75):
                if HAS_SCHEDULE:
                    self.schedule_event(self.lose, at=time)
                else:
                    self.simulator.schedule_event_absolute(self.lose, time)

    assert path(Booked, until=2) == [20, 17, 17, 17, 16]
    found = syconia.passage(DECAY, agents=Booked, to="N <= 16", until=5, replicates=3, jobs=1, progress=False)
    assert found.mean_time == 1.75


def test_a_subclass_of_agent_model_keeps_its_own_step():
    class Culled(syconia.AgentModel):
        def __init__(self, rng=None, d=0.5):
            super().__init__(rng)
            self.after(0.5, N.create_agents(self, 20)[0].remove)

        def step(self):
            super().step()
            self.agents[0].remove()

    assert path(Culled, until=2) == [20, 19, 18, 18, 17]


class Mortal(mesa.Model):
    def __init__(self, N=5, d=0.1, seed=None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            super().__init__(seed=seed)
        self.alive, self.d = N, d

    def step(self):
        self.alive = int(self.rng.binomial(self.alive, 2.718281828**-self.d))

    def counts(self):
        return {"N": self.alive}


def test_starts_and_parameters_reach_arguments_of_the_same_name():
    result = run(DECAY, agents=Mortal, set={"d": 0.25, "N": 30}, until=2, points=3, replicates=400)
    assert_mean(result.outcomes["final N"], 30 * 2.718281828**-0.5)
    assert not result.notices


@pytest.mark.parametrize(
    ("study", "settings"),
    [("threshold", {"species": "N", "vary": "d=0.1:3"}), ("passage", {"to": "N <= 0"}), ("bistability", {})],
)
def test_the_other_studies_take_a_class(study, settings):
    found = getattr(syconia, study)(DECAY, agents=Mortal, until=4, replicates=20, jobs=1, progress=False, **settings)
    assert (found.engine, found.provenance["settings"]["agents"]["name"]) == ("agents", "Mortal")


PACKAGE = {
    "meadow/__init__.py": "",
    "meadow/states.py": "import enum\nState = enum.Enum('State', 'ALIVE DEAD')",
    "meadow/config.py": "CHANCE = 0.6\ndef chance():\n    return CHANCE",
    "meadow/rules.py": """
from . import config

def survivors(rng, count, state):
    from .states import State
    return int(rng.binomial(count, config.chance())) if state is State.ALIVE else 1 // 0
""",
    "meadow/model.py": """
import mesa
from .rules import survivors
from .states import State

class Meadow(mesa.Model):
    state = State.ALIVE

    def __init__(self, rng=None, d=0.5):
        super().__init__(rng=rng)
        self.alive = 20

    def step(self):
        self.alive = survivors(self.rng, self.alive, self.state)

    def counts(self):
        return {"N": self.alive}
""",
}
SCRIPT = """
import json, shutil, syconia

def path(agents, jobs):
    settings = dict(until=3, points=4, replicates=6, seed=1, progress=False)
    return syconia.run("decay.toml", agents=agents, jobs=jobs, **settings).trajectories["N"].tolist()

same = [path("meadow/model.py:Meadow", jobs) for jobs in (1, 2)]
from meadow import config
from meadow.model import Meadow
shutil.rmtree("meadow")  # so no worker can import it
EXTRA = 0

class InACell(Meadow):
    def counts(self):
        return {"N": self.alive + EXTRA}

same += [path(Meadow, 1), path(Meadow, 2), path(InACell, 2)]
config.CHANCE, EXTRA = 1, 5
edited = path(InACell, 1) + path(InACell, 2)
config.CHANCE, EXTRA = 0.6, 0
same.append(path(InACell, 2))
assert InACell.counts.__globals__ is globals()
InACell.state = None
try:
    path(InACell, 2)
except syconia.SyconiaError as error:
    print(json.dumps([same, edited, str(error)]))
"""


@pytest.mark.slow
def test_a_class_from_a_package_or_a_cell_reaches_the_workers_as_it_stands_at_each_call(write, tmp_path):
    (tmp_path / "meadow").mkdir()
    for name, text in PACKAGE.items():
        write(text, name)
    syconia.export(DECAY, "decay.toml")
    done = run_process([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    same, edited, error = json.loads(done.stdout)
    assert same == [same[0]] * 6
    assert len(set(same[0])) > 4
    assert set(edited) == {25}
    assert "rules.py, line 6: ZeroDivisionError" in error


def test_a_changed_class_cannot_continue_a_folder():
    def losing(count):
        return type("Herd", (Herd,), {"step": lambda self: [self.lose() for _ in range(count)]})

    assert path(losing(1), out="out", report=False) == path(losing(1), out="out", report=False)
    with pytest.raises(syconia.SyconiaError, match="the agent class differs"):
        path(losing(2), out="out", report=False)
    assert syconia.open_run("out").trajectories["N"].tolist() == [20, 19, 18, 17, 16]


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        (lambda: Herd(), "give the class, without"),
        (lambda: "Herd", "expected FILE:CLASS"),
        (lambda: partial(Herd, colour=1), "unknown option 'colour'"),
        (lambda: partial(Herd, rng=1), "each replicate is given its own rng"),
        (
            lambda: type("Unseeded", (Herd,), {"__init__": lambda self: Herd.__init__(self)}),
            "must take `rng` or `seed`",
        ),
    ],
)
def test_mistakes_are_named(agents, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        path(agents())


def test_a_species_that_nothing_counts_is_named():
    with pytest.raises(syconia.SyconiaError, match=r"no count for the species 'voles'.*it has N"):
        run(model({"voles": 20}, ("voles", {"voles": -1})), agents=Herd, until=1, replicates=1)


def test_a_model_from_agent_model_is_freed():
    population = syconia.agent_model(DECAY, seed=1)
    population.step()
    reference = weakref.ref(population)
    del population
    gc.collect()
    assert reference() is None


def test_the_seed_reaches_a_parent_and_its_older_generators():
    class Child(Mortal):
        def __init__(self, **named):
            super().__init__(**named)
            self.alive = int(np.random.RandomState(named["seed"]).randint(20, 21))

    assert path(Child)[0] == 20


def test_an_annotation_chooses_the_simulator():
    from mesa.experimental.devs import DEVSimulator

    class Timed(Herd):
        def __init__(self, rng=None, d=0.5, simulator: DEVSimulator = None):
            super().__init__(rng)
            simulator.setup(self)
            simulator.schedule_event_absolute(self.lose, 0.3)

        def step(self):
            pass

    assert path(Timed, until=1) == [20, 20, 19, 19, 19]


def test_a_start_that_cannot_reach_the_class_is_refused():
    with pytest.raises(syconia.SyconiaError, match="changes the starting count of N, which Herd cannot take"):
        path(Herd, sweep={"N": [20, 2]})
