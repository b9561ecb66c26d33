"""The engines on models with indices, against closed forms and against the same models written by hand."""

import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_alike, assert_mean, fit, run
from patches import by_hand, logistic_patches, ring_of
from scipy import stats
from scipy.linalg import expm

import syconia
from syconia.engines.gillespie import choose_method
from syconia.engines.native.method import Traits
from syconia.engines.patterns.exact import Exact


def last(model, until, replicates, **settings):
    return syconia.simulate(model, times=[until], replicates=replicates, seed=1, **settings).iloc[:, 2:]


def weighted_links(count):
    rng = np.random.default_rng(count)
    weights = np.triu(rng.exponential(size=(count, count)) * (rng.random((count, count)) < 4 / count), 1)
    weights[np.arange(count - 1), np.arange(1, count)] += 0.2
    return weights + weights.T


def assert_multinomial(counts, chances):
    expected = chances * counts.sum()
    common = expected > 20
    observed, expected = ([*own[common], own[~common].sum()] for own in (np.asarray(counts), expected))
    cells = slice(None) if expected[-1] > 1e-3 else slice(-1)
    assert stats.power_divergence(observed[cells], expected[cells]).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("engine", "count", "walkers"),
    [
        ("gillespie", 5, 100_000),
        ("gillespie", 40, 100_000),
        ("leap", 40, 4000),
        ("agents", 12, 8000),
        ("agents", 40, 8000),
    ],
)
def test_walkers_on_a_weighted_graph_match_the_matrix_exponential(engine, count, walkers):
    weights = weighted_links(count)
    rates = np.linspace(0.5, 2, count)
    generator = rates[:, None] * (weights / weights.sum(axis=1, keepdims=True) - np.eye(count))
    model = syconia.Model(
        indices={"patch": {"links": weights}},
        species={"N[patch]": f"if(patch == 2, {walkers}, 0)"},
        parameters={"m[patch]": rates},
        dispersal={"N": "m[patch]"},
    )
    assert_multinomial(last(model, 1.5, 1, engine=engine).iloc[0], expm(1.5 * generator)[1])


@pytest.mark.parametrize(
    ("engine", "shape", "walkers"),
    [
        ("generations", 6, 10**5),
        ("generations", 40, 10**5),
        ("generations", 40, 3),
        ("generations", "all", 10**5),
        ("generations", "all", 3),
        ("agents", 6, 8000),
    ],
)
def test_leavers_in_generations_match_the_matrix_power(engine, shape, walkers):
    weights = 1 - np.eye(20) if shape == "all" else weighted_links(shape)
    step = 0.4 * np.eye(len(weights)) + 0.6 * weights / weights.sum(axis=1, keepdims=True)
    model = syconia.Model(
        indices={"patch": 20 if shape == "all" else {"links": weights}},
        species={"N[patch]": f"if(patch == 2, {walkers}, 0)"},
        next={"N[patch]": "N[patch]"},
        dispersal={"N": 0.6},
    )
    chances = np.linalg.matrix_power(step, 3)[1]
    assert_multinomial(last(model, 3, 20_000 if walkers == 3 else 1, engine=engine).sum(), chances)
    assert syconia.solve(model, times=[3]).iloc[0, 1:-1].tolist() == pytest.approx(walkers * chances)


def test_walkers_among_many_that_are_all_neighbours():
    model = syconia.Model(indices={"patch": 50}, species={"N[patch]": "if(patch == 7, 50000, 0)"}, dispersal={"N": 1})
    chances = expm((1 - np.eye(50)) / 49 - np.eye(50))[6]
    assert_multinomial(last(model, 1, 1).iloc[0], chances)
    assert syconia.solve(model, times=[1]).iloc[0, 1:-1].tolist() == pytest.approx(50_000 * chances, rel=1e-6)


@pytest.mark.parametrize(
    "birth",
    [
        ("N[patch]", "N{0}"),
        ("N[patch]*(1 + sin(5*t + patch))", "N{0}*(1 + sin(5*t + {0}))"),
        ("near(N[patch]) + 0.1", None),
        (
            "N[patch]*30/(1 + sum(N[patch]))*6",
            "N{0}*180/(1 + " + " + ".join(f"N{patch}" for patch in range(1, 33)) + ")",
        ),
    ],
    ids=["plain", "seasons", "near", "a total"],
)
def test_many_patches_match_the_model_written_by_hand(birth):
    neighbours = ring_of(32)
    events = logistic_patches(3).to_dict()["events"]
    events["birth"]["rate"] = birth[0]
    indexed = logistic_patches({"ring": 32}, events=events)
    assert isinstance(choose_method(indexed, (), Traits(True, False)), Exact)
    plain = by_hand(neighbours, birth[1] or "0").to_dict()
    for patch, others in neighbours.items() if birth[1] is None else ():
        plain["events"][f"e{4 * patch - 4}"]["rate"] = "(N{} + N{})/2 + 0.1".format(*others)
    ours, theirs = (last(model, 1, 3000, max_count=1e5).to_numpy() for model in (indexed, syconia.Model(**plain)))
    assert_alike(ours.sum(axis=1), theirs.sum(axis=1))
    assert_alike(ours[:, 6], theirs[:, 6])


def test_an_epidemic_through_a_total_is_the_birth_and_death_process():
    """Every patch reads the total, which crosses many bands as it grows from one."""
    model = syconia.Model(
        indices={"patch": 200},
        species={"I[patch]": "if(patch == 1, 1, 0)"},
        events={"infect": {"rate": "sum(I[patch])/200", "change": {"I[patch]": 1}}},
    )
    totals = last(model, 3, 3000, max_count=1e5).sum(axis=1).to_numpy().astype(int)
    assert fit(totals, stats.geom.pmf(np.arange(400), np.exp(-3))) > FALSE_ALARM


def test_rates_that_span_thirty_orders_of_magnitude():
    model = syconia.Model(
        indices={"patch": 150},
        species={"N[patch]": 20},
        parameters={"d[patch]": "if(patch < 5, 1e15, 1e-15)"},
        events={"death": {"rate": "d[patch]*N[patch]", "change": {"N[patch]": -1}}},
    )
    counts = last(model, 1e15, 40).to_numpy()
    assert not counts[:, :4].any()
    assert fit(counts[:, 4:].ravel().astype(int), stats.binom.pmf(np.arange(21), 20, np.exp(-1))) > FALSE_ALARM


@pytest.mark.parametrize("engine", ["gillespie", "leap"])
def test_a_narrow_pulse_reaches_every_patch(engine):
    model = syconia.Model(
        indices={"patch": 130},
        species={"N[patch]": 0},
        events={"arrive": {"rate": "3000*(t > 5)*(t < 5.001)", "change": {"N[patch]": 1}}},
    )
    assert (
        fit(last(model, 50, 20, engine=engine).to_numpy().ravel().astype(int), stats.poisson.pmf(np.arange(30), 3))
        > FALSE_ALARM
    )
    assert syconia.solve(model, times=[50])["N"][0] == pytest.approx(390, rel=1e-6)


@pytest.mark.parametrize("patches", [3, 20])
def test_draws_in_generations_have_their_laws(patches):
    model = syconia.Model(
        indices={"patch": {"ring": patches}},
        species={"A[patch]": 30, "B[patch]": 0, "C[patch]": 0, "T": 0},
        draws={"left[patch]": "binomial(A[patch], 0.3)", "rest[patch]": "A[patch] - left[patch]"},
        next={
            "A[patch]": "rest[patch]",
            "B[patch]": "negative_binomial(4, 0.7)",
            "C[patch]": "2*near(left[patch])",
            "T": "sum(poisson(A[patch]/100))",
        },
    )
    counts = last(model, 1, 4000).astype(int)
    values = np.arange(200)
    assert fit(counts["A[2]"], stats.binom.pmf(values, 30, 0.7)) > FALSE_ALARM
    assert fit(counts["B[2]"], stats.nbinom.pmf(values, 0.7, 0.7 / 4.7)) > FALSE_ALARM
    assert fit(counts["T"], stats.poisson.pmf(values, 0.3 * patches)) > FALSE_ALARM
    assert (counts["C[2]"] == 60 - counts["A[1]"] - counts["A[3]"]).all()


@pytest.mark.parametrize(("engine", "patches"), [("gillespie", 4), ("gillespie", 50), ("agents", 4), ("agents", 12)])
def test_interventions_act_on_each_member(engine, patches):
    model = syconia.Model(
        indices={"patch": patches},
        species={"N[patch]": 10, "M[patch]": 10, "R[patch]": 0},
        events={"death": {"rate": "M[patch]", "change": {"M[patch]": -1}}},
        interventions={
            "flood": {"at": 1, "cull": {"N": 0.4}},
            "stock": {"at": "patch/1000", "release": {"R[patch]": "patch"}},
            "rescue": {"when": "M[patch] <= 8", "set": {"M[patch]": 10}},
        },
    )
    counts = last(model, 1.5, 400 // patches, engine=engine).astype(int)
    assert fit(counts.filter(like="N[").to_numpy().ravel(), stats.binom.pmf(np.arange(11), 10, 0.6)) > FALSE_ALARM
    assert (counts.filter(like="R[") == np.arange(1, patches + 1)).all(axis=None)
    assert set(counts.filter(like="M[").to_numpy().ravel()) == {9, 10}


@pytest.mark.parametrize("engine", ["gillespie", "leap"])
def test_a_stop_on_the_total_is_met_at_its_event(engine):
    model = syconia.Model(
        indices={"patch": 130}, species={"N[patch]": 1}, events={"death": {"rate": "N[patch]", "change": {"N": -1}}}
    )
    found = run(model, stop="N <= 100", until=5, replicates=500, engine=engine).outcomes
    assert (found["final N"] == 100).all()
    assert_mean(found["end_time"], sum(1 / count for count in range(101, 131)))


def test_a_seed_means_the_same_whatever_the_times_and_workers():
    model = logistic_patches({"grid": [6, 6]})
    one = run(model, until=2, replicates=12, points=3)
    two = run(model, until=2, replicates=12, points=50, jobs=2)
    assert (
        one.outcomes["final N"].tolist() == two.outcomes["final N"].tolist() == last(model, 2, 12).sum(axis=1).tolist()
    )
    log = one.event_log(3)
    assert log.iloc[-1, 2:].sum() == one.outcomes["final N"][3]
    deaths = log["event"] == "death[8]"
    assert deaths.any()
    assert (log["N[8]"].diff()[deaths] == -1).all()


def test_the_code_does_not_grow_with_the_members():
    small, large = (
        choose_method(logistic_patches({"grid": [side, side]}), (), Traits(True, False)) for side in (10, 120)
    )
    assert large.kernel(1).source.count("\n") == small.kernel(1).source.count("\n")


@pytest.mark.parametrize("engine", ["gillespie", "leap"])
def test_an_impossible_rate_names_its_member(engine):
    events = {"birth": {"rate": "if(patch == 77, 2 - N[patch]/1.5, 1)", "change": {"N[patch]": 2}}}
    model = logistic_patches(130, species={"N[patch]": 0}, events=events, dispersal=None)
    with pytest.raises(syconia.SyconiaError, match=r"event 'birth\[77\]'.* at N\[77\]=4.*cannot be negative"):
        last(model, 30, 1, engine=engine)


def test_an_impossible_draw_names_its_member():
    model = syconia.Model(indices={"patch": 20}, species={"N[patch]": 3}, next={"N": "binomial(N[patch], patch/18)"})
    with pytest.raises(
        syconia.SyconiaError, match=r"next.N\[19\]: binomial\(3, 1.05556\) is impossible in generation 0"
    ):
        last(model, 1, 1)
