import numpy as np
import pytest
from helpers import chances_at, generator, logistic, metapopulation, model, one_species, run
from scipy import stats

import syconia


def exact(source, to, values=None, **settings):
    return syconia.passage(source, to=to, method="exact", set=values, **settings)


@pytest.mark.parametrize(
    ("source", "values", "to", "time"),
    [
        (model({"N": 10}, ("N", {"N": -1})), {}, "N <= 0", 2.928968),
        ("prey-no-refuge", {"Pk": 300, "N": 500}, "N <= 0", 5.718402),
        ("prey-no-refuge", {"Pk": 40, "N": 312}, "N <= 0", 4.047418e11),
        ("prey-refuge", {"N": 56}, "N <= 0", 3.578427e71),
        ("prey-refuge", {"d": 20, "Pk": 29, "N": 67}, "N >= 313", 17564.53),
        ("prey-refuge", {"d": 20, "Pk": 27, "N": 337}, "N <= 72", 1.224694e7),
        ("syconia-fixed-trees", {}, "y <= 0", 375.8946),
        ("syconia-fixed-trees", {"mu": 5, "y": 113}, "y <= 0", 2.002647e32),
        ("syconia-trees", {"n": 9, "x": 5, "y": 30}, "y <= 0", 6.961e4),
    ],
)
def test_mean_times(source, values, to, time):
    result = exact(source, to, values)
    assert result.mean_time == pytest.approx(time, rel=1e-4)
    assert result.truncation_error < 1e-4


def test_splitting_probabilities():
    assert exact(
        "prey-refuge", "N >= 313", {"d": 20, "Pk": 29, "N": 150}, before="N <= 67"
    ).probability == pytest.approx(0.4320755)
    ruin = exact(one_species(1, "N", "2*N"), "N >= 100", before="N <= 0")
    assert ruin.probability == pytest.approx(1 / (2.0**100 - 1), rel=1e-9, abs=0)


def test_a_target_that_may_never_be_reached_has_no_mean_time():
    result = exact(one_species(3, "N", "N"), "N >= 12")
    assert (result.probability, result.mean_time) == (pytest.approx(0.25), None)
    assert exact(model({"N": 3}, ("N", {"N": -1})), "N >= 5").probability == 0


def test_a_mean_carried_by_rare_waits_is_flagged():
    assert "dominated by rare" in exact("amensalism", "x <= 0", {"alpha": 1.1, "x": 12, "y": 80}).explanation
    assert "dominated" not in exact(logistic(), "N <= 0").explanation


@pytest.mark.parametrize("until", [3, 3000, 3e6])
def test_the_chance_by_a_time(until):
    expected = chances_at(until, 5, lambda n: n, lambda n: 0.3 * n + n * n / 50, 140)[0]
    assert exact(one_species(5, "N", "0.3*N + N^2/50"), "N <= 0", until=until).probability == pytest.approx(
        expected, rel=1e-5
    )


def test_the_distribution_over_time_with_a_growing_box():
    found = syconia.distribution(one_species(0, "60", "N"), times=[0.5, 2000])
    for time, rows in found.groupby("time"):
        np.testing.assert_allclose(rows["chance"], stats.poisson.pmf(rows["N"], 60 * (1 - np.exp(-time))), atol=1e-7)
    assert found.attrs["truncation_error"] < 1e-5


def test_a_conserved_total_takes_no_dimension():
    cycle = model({"A": 12, "B": 0, "C": 0, "D": 0}, *((a, {a: -1, b: 1}) for a, b in zip("ABCD", "BCDA", strict=True)))
    last = syconia.distribution(cycle, times=[60])
    np.testing.assert_allclose(
        last["chance"], stats.multinomial.pmf(last[list("ABCD")].to_numpy(), 12, [0.25] * 4), atol=1e-9
    )


def test_the_quasi_stationary_distribution():
    values, vectors = np.linalg.eig(generator(lambda n: n, lambda n: 0.8 * n + n * n / 30, 70)[1:, 1:].T)
    expected = np.abs(vectors[:, values.real.argmax()])
    found = exact(one_species(5, "N", "0.8*N + N^2/30"), "N <= 0").quasi_stationary.sort_values("N")
    np.testing.assert_allclose(found["chance"][:25], expected[:25] / expected.sum(), atol=1e-6)


@pytest.mark.parametrize(
    ("source", "size"), [("fig-wasp", 2000), (metapopulation(5), 1), ("nicholson-bailey", 1)], ids=str
)
def test_what_is_too_large_is_refused_with_the_alternative(source, size):
    first = next(iter((syconia.load(source) if isinstance(source, str) else source).species))
    with pytest.raises(syconia.SyconiaError, match="Use --method simulate"):
        exact(source, f"{first} >= 1e6", size=size)


def test_linear_noise_is_exact_for_linear_models():
    summary = run(one_species(20, "1.5*N", "N", size=3), until=2, replicates=2).summary
    growth = np.exp(0.5 * summary["time"])
    np.testing.assert_allclose(summary["linear_noise_sd"], np.sqrt(20 / 3 * 5 * growth * (growth - 1)), rtol=1e-5)
    branching = syconia.Model(species={"N": 50}, draws={"adults": "binomial(N, 0.5)"}, next={"N": "poisson(2*adults)"})
    np.testing.assert_allclose(
        run(branching, until=4, replicates=2).summary["linear_noise_sd"], np.sqrt(100 * np.arange(5))
    )


def test_linear_noise_warns_where_it_does_not_apply():
    assert run("commensalism", size=20, until=5, replicates=200).linear_noise_warning is None
    assert "unreliable" in run("syconia-trees", set={"mu": 0.6}, replicates=200).linear_noise_warning


def test_a_stiff_ode():
    robertson = model(
        {"A": 1, "B": 0, "C": 0},
        ("0.04*A", {"A": -1, "B": 1}),
        ("3e7*B^2", {"B": -1, "C": 1}),
        ("1e4*B*C", {"B": -1, "A": 1}),
    )
    assert syconia.solve(robertson, times=[40]).iloc[0].tolist() == pytest.approx(
        [40, 0.7158271, 9.185535e-6, 0.2841637], rel=1e-5
    )


def test_a_population_that_can_grow_without_bound():
    growing = one_species(1, "2*N", "N")
    assert exact(growing, "N <= 0", until=5).probability == pytest.approx((np.exp(5) - 1) / (2 * np.exp(5) - 1))
    ever = exact(growing, "N <= 0")
    assert (ever.probability, ever.mean_time, ever.mean_time_if_reached) == (
        pytest.approx(0.5),
        None,
        pytest.approx(np.log(2)),
    )
    with pytest.raises(syconia.SyconiaError, match="has not settled"):
        exact(one_species(1, "N", "N"), "N <= 0")
