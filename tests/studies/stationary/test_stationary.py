"""Long-run distributions, against closed forms and dense master equations.

A sampled value may be 2.7 half-widths of its 95% interval from the truth, which is a false alarm under 1e-5.
"""

import numpy as np
import pytest
from helpers import generator, model, one_species
from scipy import linalg, stats

import syconia

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")


def stationary(source, **settings):
    return syconia.stationary(source, **{"seed": 1, "progress": False} | settings)


def two_sources(size):
    recruiting = [("X*Y", {"X": 1, "Y": -1}), ("X*Y", {"X": -1, "Y": 1})]
    straying = [("0.002*Y", {"X": 1, "Y": -1}), ("0.002*X", {"X": -1, "Y": 1})]
    return model({"X": 0.5, "Y": 0.5}, *recruiting, *straying, size=size)


def assert_near(estimate, interval, truth):
    assert abs(estimate - truth) <= 2.7 * np.ptp(interval) / 2, (estimate, interval, truth)


def survivors(birth, death, top):
    """The leading left eigenvector without the empty state, its rate of loss, and that generator."""
    matrix = generator(birth, death, top)[1:, 1:]
    values, vectors = linalg.eig(matrix.T)
    lead = vectors[:, values.real.argmax()].real
    return lead / lead.sum(), -values.real.max(), matrix


@pytest.mark.parametrize(("size", "modes"), [(100, 2), (498, 2), (502, 1)])
def test_two_sources_are_beta_binomial(size, modes):
    result = stationary(two_sources(size))
    law = stats.betabinom(size, 0.002 * size, 0.002 * size)
    chances = result.distribution.query("species == 'X'")["chance"]
    assert chances.to_numpy() == pytest.approx(law.pmf(np.arange(size + 1)), rel=1e-8)
    assert (result.quasi, result.method, result.period) == (False, "exact", None)
    assert (result.mean["X"], result.sd["X"]) == pytest.approx((0.5, law.std() / size))
    assert [mode["share"] for mode in result.modes] == pytest.approx([1 / modes] * modes, abs=0.005)


def test_the_survivors_and_their_spectrum(tmp_path):
    result = stationary(one_species(3, "N", "N^2/6"), out=tmp_path)
    chances, rate, matrix = survivors(lambda n: n, lambda n: n * n / 6, 60)
    counts = np.arange(1, 61)
    assert (result.quasi, result.mean["N"], result.loss_rate) == pytest.approx((True, chances @ counts, rate))
    centred = counts - chances @ counts
    rows = result.spectrum.iloc[1::40]
    shifts = 2j * np.pi * rows["frequency"] - rate
    power = [2 * ((chances * centred) @ np.linalg.solve(s * np.eye(60) - matrix, centred)).real for s in shifts]
    assert rows["power"].tolist() == pytest.approx(power, rel=2e-3)
    assert syconia.open_run(tmp_path).to_dict() == result.to_dict()


def test_linear_rates_have_the_linear_spectrum():
    chain = model({"A": 4, "B": 4}, ("4", {"A": 1}), ("A", {"A": -1, "B": 1}), ("B", {"B": -1}))
    result = stationary(chain)
    assert result.spectrum["power"].to_numpy() == pytest.approx(result.spectrum["linear_noise"].to_numpy(), rel=5e-3)
    assert result.linear_noise["sd"] == pytest.approx({"A": 2, "B": 2})
    first = result.spectrum.query("species == 'A'")
    assert first["linear_noise"].to_numpy() == pytest.approx(8 / (1 + (2 * np.pi * first["frequency"].to_numpy()) ** 2))


def test_particles_match_the_survivors_when_loss_is_quick():
    result = stationary(one_species(3, "N", "N^2/3"), method="particles")
    chances, rate, _ = survivors(lambda n: n, lambda n: n * n / 3, 40)
    counts = np.arange(1, 41)
    assert_near(result.mean["N"], result.mean_interval["N"], chances @ counts)
    assert_near(result.sd["N"], result.sd_interval["N"], (chances @ counts**2 - (chances @ counts) ** 2) ** 0.5)
    assert_near(result.loss_rate, result.loss_interval, rate)
    assert np.ptp(result.mean_interval["N"]) < 0.1


@pytest.mark.slow
def test_noise_sustains_cycles_by_both_methods():
    exact = stationary("sirs", size=150, method="exact")
    sampled = stationary("sirs", size=150, method="particles")
    assert exact.period == pytest.approx(exact.linear_noise["period"], rel=0.25)
    assert exact.linear_noise["sd"]["I"] == pytest.approx(exact.sd["I"], rel=0.1)
    assert_near(sampled.period, sampled.period_interval, exact.period)
    assert_near(sampled.mean["I"], sampled.mean_interval["I"], exact.mean["I"])


def test_generations_overcompensate():
    result = stationary("ricker", set={"K": 2000})
    assert (result.method, result.period) == ("particles", 2)
    assert result.linear_noise["sd"]["N"] == pytest.approx((2000 / 0.75) ** 0.5)
    rows = result.spectrum.iloc[::50]
    assert rows["power"].to_numpy() == pytest.approx(rows["linear_noise"].to_numpy(), rel=0.1)


def test_particles_find_two_modes():
    result = stationary(two_sources(20), method="particles", replicates=512)
    assert sorted(mode["state"]["X"] for mode in result.modes) == [0, 1]


def test_states_that_do_not_mix_are_undecided():
    result = stationary("spruce-budworm", size=400, method="particles", until=40, replicates=64)
    assert result.verdict == "undecided"


def test_a_stage_is_sampled_afresh():
    events = {
        "arrival": {"rate": "10", "change": {"J": 1}},
        "young_death": {"rate": "0.5*J", "change": {"J": -1}},
        "maturing": {"after": 2, "change": {"J": -1, "A": 1}},
        "death": {"rate": "A", "change": {"A": -1}},
    }
    result = stationary(syconia.Model(species={"J": 0, "A": 0}, events=events), replicates=512)
    assert_near(result.mean["J"], result.mean_interval["J"], 12.642411)
    assert_near(result.sd["A"], result.sd_interval["A"], 3.678794**0.5)


def test_endless_growth_has_no_distribution():
    with pytest.raises(syconia.SyconiaError, match="grow past the limit"):
        stationary(one_species(50, "2*N", "N"), method="particles", replicates=64, max_count=1000)


@pytest.mark.slow
def test_bistability_finds_the_states_that_noise_makes():
    result = syconia.bistability(two_sources(100), seed=1, progress=False)
    assert (result.deterministic, result.stochastic, result.noise_induced) == ("monostable", "switching", True)
    assert result.critical_size == 500
    assert syconia.bistability(two_sources(100), until=10, seed=1, progress=False).stochastic == "bistable"
    large = syconia.bistability(two_sources(600), until=10, replicates=20, seed=1, progress=False)
    assert (large.stochastic, large.noise_induced) == ("monostable", False)
