import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_mean, finals, fit, run
from scipy import stats

import syconia

engines = pytest.mark.parametrize("engine", ["generations", "agents"])


def drawn(expression, replicates=50_000, **settings):
    return finals(syconia.Model(species={"N": 1}, next={"N": expression}), until=1, replicates=replicates, **settings)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        *((f"poisson({mean})", stats.poisson(mean)) for mean in (0.3, 8, 29.9, 30, 75, 4000)),
        *(
            (f"binomial({n}, {p})", stats.binom(n, p))
            for n, p in ((3, 0.4), (59, 0.5), (60, 0.5), (400, 0.9), (9000, 0.004), (9000, 0.3))
        ),
        *((f"negative_binomial({m}, {k})", stats.nbinom(k, k / (k + m))) for m, k in ((4, 0.3), (50, 1), (50, 40))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_draws_have_their_distribution(draw, law):
    sample, chances = drawn(draw), law.pmf(np.arange(6000))
    assert fit(sample, chances) > FALSE_ALARM
    assert fit(sample + (np.arange(len(sample)) % 8 == 0) * max(1, round(law.std())), chances) < FALSE_ALARM


@pytest.mark.parametrize(
    ("draw", "mean", "variance"), [("poisson(1e14)", 1e14, 1e14), ("binomial(1e14, 0.25)", 2.5e13, 1.875e13)]
)
def test_vast_draws_keep_their_shape(draw, mean, variance):
    assert stats.kstest((drawn(draw) - mean) / variance**0.5, "norm").pvalue > FALSE_ALARM


@engines
def test_alike_draws_are_independent_and_a_named_one_is_shared(engine):
    built = syconia.Model(
        species={"A": 1, "B": 1},
        draws={"x": "poisson(9)"},
        next={"A": "20 + x - x", "B": "30 + poisson(9) - poisson(9)"},
    )
    last = run(built, until=1, replicates=400, engine=engine).outcomes
    assert last["final A"].std() == 0
    assert_mean((last["final B"] - 30) ** 2, 18)


@engines
def test_size_scales_the_noise_but_not_the_map(engine):
    built = syconia.Model(species={"N": 2}, next={"N": "binomial(N, exp(-N/4))"}, size=25)
    assert (
        fit(finals(built, until=1, replicates=1000, engine=engine), stats.binom.pmf(range(51), 50, np.exp(-0.5)))
        > FALSE_ALARM
    )


@engines
@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("poisson(3 - N)", r"next\.N: poisson\(-2\) is impossible at N=5"),
        ("binomial(N, N)", r"binomial\(5, 5\)"),
        ("N - 6", "is -1 at N=5"),
    ],
)
def test_an_impossible_draw_is_a_named_error(engine, expression, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        run(syconia.Model(species={"N": 5}, next={"N": expression}), until=3, replicates=2, engine=engine)


@engines
def test_time_counts_generations_and_explosions_are_limited(engine):
    assert run(syconia.Model(species={"N": 0}, next={"N": "N + t"}), until=3, replicates=2, engine=engine).summary[
        "mean"
    ].tolist() == [0, 0, 1, 3]
    result = run(syconia.Model(species={"N": 9}, next={"N": "poisson(N^2)"}), until=20, replicates=3, engine=engine)
    assert result.status["over_limit"] == 3


@pytest.mark.parametrize(
    ("values", "host", "parasitoid"),
    [
        ({"F": 10}, 4, 5),
        ({"F": 5}, 4, 5),
        ({"F": 3}, 12, 13),
        ({"F": 2.5}, 13, 14),
        ({}, None, 21),
        ({"F": 1.5}, None, 15),
        ({"F": 1}, None, 4),
        ({"F": 0.5}, 3, 3),
        ({"a": 0.5}, 1, 2),
        ({"a": 0.1}, 11, 12),
        ({"a": 0.01}, 9, 10),
        ({"a": 0.001}, None, 1),
        ({"H": 400, "P": 400}, 1, 2),
        ({"H": 100, "P": 400}, 1, 2),
        ({"H": 800, "P": 64}, 2, 3),
        ({"H": 20}, None, 20),
        ({"H": 20, "F": 2.1}, 24, 25),
        ({"H": 200, "P": 110}, 1, 2),
    ],
)
def test_the_map_gives_the_published_extinction_generations(values, host, parasitoid):
    path = syconia.solve("nicholson-bailey", times=range(201), set=values)
    assert [next(iter(path.index[path[key] == 0]), None) for key in "HP"] == [host, parasitoid]


@engines
def test_size_scales_the_k_of_a_negative_binomial(engine):
    """Four patches, each with a mean of 2 and k = 0.5, add up to a mean of 8 and k = 2."""
    built = syconia.Model(species={"N": 1}, next={"N": "negative_binomial(2, 0.5)"}, size=4)
    sample = finals(built, until=1, replicates=500, engine=engine)
    assert fit(sample, stats.nbinom.pmf(range(200), 2, 2 / 10)) > FALSE_ALARM


@engines
def test_counts_are_rounded_to_the_nearest(engine):
    built = syconia.Model(species={"A": 11, "B": 11}, next={"A": "0.7*A", "B": "binomial(0.3*B, 1)"})
    last = run(built, until=1, replicates=1, engine=engine).outcomes.iloc[0]
    assert (last["final A"], last["final B"]) == (8, 3)


def test_the_map_counts_generations_from_zero():
    built = syconia.Model(species={"N": 0}, next={"N": "N + t"})
    assert syconia.solve(built, times=range(5))["N"].tolist() == [0, 0, 1, 3, 6]


def test_no_replicate_depends_on_those_beside_it_or_on_when_they_end():
    """Some stop early, and between them they use every sampler, so each sheet is packed differently."""
    built = syconia.Model(
        species={"N": 25},
        next={"N": "binomial(negative_binomial(2.5*N*exp(-N/300), 3), 0.45)"},
        interventions={"cull": {"every": 7, "cull": {"N": 0.3}}},
    )
    few, many = (run(built, until=20, stop="N > 70", replicates=n, jobs=jobs) for n, jobs in ((13, 1), (1500, 2)))
    assert few.trajectories.equals(many.trajectories[: len(few.trajectories)])
    assert 100 < many.status["stopped"] < 1400
    sparse = run(built, times=[0, 6, 7, 20], stop="N > 70", replicates=1500).trajectories
    assert sparse["N"].tolist() == many.trajectories.query("time in (0, 6, 7, 20)")["N"].tolist()
