"""Delays and priorities mean the same to the deterministic model and to every engine."""

import numpy as np
import pytest
from helpers import FALSE_ALARM, finals, fit, model, run
from scipy import stats

import syconia
from syconia.model.loss.returns import ways_back

ENGINES = ["gillespie", "agents", "leap", "generations"]
RISE = {"every": 1, "release": {"N": 1}}


def still(interventions, discrete=False):
    """Only the interventions change anything."""
    dynamics = {"next": {"N": "N", "M": "M"}} if discrete else {"events": {"no": {"rate": "0*N", "change": {"N": 1}}}}
    return syconia.Model(species={"N": 1, "M": 0}, parameters={"k": 2}, interventions=interventions, **dynamics)


def pulse(**options):
    """Its condition holds from t=1 to t=2, and again from t=3 on."""
    return {"rise": RISE, "note": {"when": "N == 2 or N >= 4", "delay": "k", "set": {"M": "M + N"}} | options}


SCHEDULES = {
    "amounts from when it was set off": (pulse(), [0, 0, 0, 2, 2, 4]),
    "amounts from when it acts": (pulse(recompute=True, priority=1), [0, 0, 0, 3, 3, 8]),
    "cancelled": (pulse(persistent=False, priority=1), [0, 0, 0, 0, 0, 4]),
    "once": (pulse(once=True), [0, 0, 0, 2, 2, 2]),
    "once, after being cancelled": (pulse(once=True, persistent=False, priority=1), [0, 0, 0, 0, 0, 4]),
    "no delay": (pulse(delay=0), [0, 2, 2, 6, 6, 6]),
    "overtaking": (pulse(delay="6 - N - (N > 3)"), [0, 0, 0, 0, 4, 2]),
    "several waiting": (
        {
            "a": {"when": "N > 0", "set": {"N": 0}},
            "rise": RISE,
            "b": {"when": "N > 0", "delay": 3, "release": {"M": 1}},
        },
        [0, 0, 0, 1, 2, 3],
    ),
    "the highest priority first": (
        {"a": {"at": 1, "priority": 1, "set": {"M": 7}}, "b": {"at": 1, "priority": "k", "set": {"M": 9}}},
        [0, 7, 7, 7, 7, 7],
    ),
    "one that is set off goes before one that waits": (
        {
            "last": {"at": 1, "set": {"M": "2*M"}, "recompute": True},
            "first": {"at": 1, "priority": -5, "set": {"N": 3}},
            "second": {"when": "N == 3", "priority": -9, "set": {"M": 4}},
        },
        [0, 8, 8, 8, 8, 8],
    ),
    "equal priorities whose order is no matter": (
        {"a": {"at": 1, "priority": 1, "set": {"M": "N"}}, "b": {"at": 1, "priority": 1, "set": {"N": 5}}},
        [0, 1, 1, 1, 1, 1],
    ),
}


@pytest.mark.filterwarnings("ignore::syconia.Notice")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", SCHEDULES)
def test_turns(case, engine):
    interventions, expected = SCHEDULES[case]
    result = run(still(interventions, engine == "generations"), times=range(6), engine=engine, replicates=2)
    rows = result.summary.query("species == 'M'")
    assert rows["mean"].tolist() == rows["deterministic"].tolist() == expected


@pytest.mark.parametrize(("engine", "replicates"), [("gillespie", 4000), ("agents", 400)])
def test_each_replicate_waits_from_its_own_moment(engine, replicates):
    """Arrivals go on for a time of 2.5 after the only guard dies, and so are Poisson."""
    guarded = model(
        {"N": 0, "G": 1},
        ("G", {"G": -1}),
        ("3*open*(G == 0)", {"N": 1}),
        parameters={"open": 1},
        interventions={"close": {"when": "G == 0", "delay": 2.5, "set": {"open": 0}}},
    )
    counts = finals(guarded, until=40, engine=engine, replicates=replicates)
    assert fit(counts, stats.poisson.pmf(range(40), 7.5)) > FALSE_ALARM


def test_a_species_is_not_lost_while_a_release_is_on_its_way():
    rescue = {"when": "N == 0 and t < 1", "delay": 5, "release": {"N": 1}}
    empty = model({"N": 0}, ("0*N", {"N": 1}), interventions={"rescue": rescue})
    assert any(way.closes([0]) > 5 for way in ways_back(empty, []))
    assert syconia.solve(empty, times=[4.9, 5])["N"].tolist() == [0, 1]


def test_the_ode_waits_from_the_crossing():
    harvest = {"when": "N > 4", "delay": 0.5, "set": {"N": 1}}
    growing = model({"N": 1}, ("N", {"N": 1}), interventions={"harvest": harvest})
    times = np.linspace(0, 9, 31)
    np.testing.assert_allclose(syconia.solve(growing, times=times)["N"], np.exp(times % (np.log(4) + 0.5)), rtol=1e-6)


@pytest.mark.parametrize(
    ("interventions", "message"),
    [
        ({"a": {"at": 1, "delay": 1, "set": {"M": 1}}}, "`delay` applies only together with `when`"),
        (pulse(delay="-k"), "note.delay is -2 at t=1"),
        (pulse(priority="log(M)"), "note.priority is -inf"),
        (pulse(recompute=True), "'rise' and 'note' are both due at t=3 .* matters to N"),
        (pulse(delay="6 - N", priority=1), "note: two of its actions, with different amounts, are due at t=5"),
        (
            {"a": {"at": 1, "priority": 1, "set": {"M": 7}}, "b": {"at": 1, "priority": 1, "set": {"M": 9}}},
            "'a' and 'b' are both due at t=1 with equal priority, and their order matters to M",
        ),
        (
            {
                "a": {"at": 1, "priority": 1, "set": {"N": 7}},
                "b": {"at": 1, "priority": 1, "set": {"k": 9}},
                "c": {"when": "N > k", "priority": 2, "set": {"M": 1}},
            },
            "'a' and 'b' are both due",
        ),
    ],
)
def test_what_is_left_open_is_refused(interventions, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        syconia.solve(still(interventions), times=[6])
