import numpy as np
import pytest
from helpers import assert_covers, logistic, model, one_species, run

import syconia
from syconia.studies.equivalence import Band


def test_commensalism_agrees_at_a_large_size():
    assert run("commensalism", size=200, replicates=100).verdict == "agrees"


def test_extinction_is_named_as_the_cause():
    result = run("syconia-trees", set={"mu": 0.6}, until=2000)
    assert (result.verdict, result.cause) == ("departs", "extinction")
    assert "extinction" in result.explanation
    assert result.extinct["y"]["share"] > 0.99


def test_an_ensemble_near_a_boundary_splits_while_the_ode_picks_a_side():
    result = run("fig-wasp-boundary", replicates=300)
    assert (result.verdict, result.cause) == ("departs", "split")
    assert [basin["basin"] for basin in result.basins if basin["deterministic"]] == ["F=0.147, P=0.06961"]
    last = result.basin_means.query("time == 50 and species == 'F' and basin == 'F=10.85, P=1.515'").iloc[0]
    assert last["mean"] == pytest.approx(last["deterministic"], rel=0.05)
    assert sum(basin["share"] > 0.25 for basin in result.basins) == 2


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        ("lotka-volterra", {"until": 15}, "phase drift"),
        (one_species(8, "8", "N^2/8"), {"until": 5, "tolerance": 0.005, "replicates": 50_000}, "nonlinearity"),
        ("prey-release", {}, "timing"),
        (one_species(8, "N^2/10", "N"), {"until": 50}, "explosion"),
    ],
)
def test_other_causes(source, settings, cause):
    assert run(source, **settings).cause == cause


def test_undecided_says_how_many_replicates_would_settle_it():
    linear = one_species(30, "30", "N")
    few = run(linear, until=5, replicates=40)
    assert few.verdict == "undecided"
    assert run(linear, until=5, replicates=few.replicates_needed).verdict == "agrees"
    assert run(linear, until=5, replicates=1).verdict == "undecided"


def test_the_mean_among_survivors():
    result = run(one_species(3, "N", "N"), until=4, replicates=500)
    last = result.trajectories.query("time == 4")["N"]
    assert result.extinct["N"]["share"] == (last == 0).mean()
    assert result.survivors["N"]["mean"] == pytest.approx(last[last > 0].mean())
    assert np.diff(result.survivors["N"]["interval"])[0] == pytest.approx(2 * 1.97 * last[last > 0].sem(), rel=0.01)


def bands(source, replicates, repeats, until, factor=1):
    """Independent ensembles of a linear model, whose true mean is its ODE."""
    result = run(source, until=until, points=11, replicates=replicates * repeats, keep=10**6)
    truth = result.summary["deterministic"].to_numpy()[None, :, None] * factor
    for paths in result.trajectories["N"].to_numpy().reshape(repeats, 1, replicates, 11, 1):
        yield Band.of(
            paths.mean(axis=1), paths.std(axis=1, ddof=1), np.ptp(paths, axis=1), truth, np.ones(1), replicates, 0.05
        )


@pytest.mark.parametrize(
    ("source", "replicates"),
    [(one_species(30, "30", "N"), 20), (one_species(1, "N", "N"), 100), (one_species(1, "N", "1.3*N"), 200)],
)
def test_the_band_covers_the_true_mean_at_its_stated_rate(source, replicates):
    found = list(bands(source, replicates, 400, until=10))
    assert_covers(sum((np.abs(band.gap) <= band.half_width + band.caution + 1e-9).all() for band in found), 400)
    assert_covers(sum(band.verdicts()[0] != "departs" for band in found), 400)


def test_a_gap_just_over_the_tolerance_is_rarely_called_agreement():
    assert_covers(
        sum(
            band.verdicts()[0] != "agrees"
            for band in bands(one_species(100, "100", "N"), 200, 200, 3, factor=1 / 1.051)
        ),
        200,
    )


def test_a_planted_error_of_a_tenth_in_a_rate_is_caught():
    """The ensemble's immigration is 110, and it is compared with the ODE for 100."""
    truth = syconia.solve(one_species(100, "100", "N"), times=np.linspace(0, 5, 11))["N"].to_numpy()[None, :, None]
    for band in bands(one_species(100, "110", "N"), 500, 20, until=5):
        assert Band(band.mean, truth, band.half_width, 0.05 * truth, band.caution, 500).verdicts()[0] == "departs"


def test_a_stop_condition_holds_both_sides():
    result = run(logistic(size=100), until=20, stop="N >= 12", replicates=50)
    assert result.summary[["mean", "deterministic"]].iloc[-1].tolist() == pytest.approx([12, 12])
    assert result.verdict == "agrees"


def test_a_sweep_of_the_size_finds_the_order_of_convergence():
    fit = run(
        one_species(8, "8", "N^2/8"), sweep="size=1:8:4:log", until=3, points=4, replicates=100_000, keep=0
    ).convergence
    assert (fit["order"], fit["spread_order"]) == (pytest.approx(1, abs=0.25), pytest.approx(0.5, abs=0.03))
    assert (
        run(model({"N": 9}, ("N", {"N": -1})), sweep="size=1:8:4:log", until=1, points=2).convergence["order"] is None
    )


def test_a_default_horizon_follows_the_dynamics():
    quick, slow = (run(logistic().with_values(r=r), replicates=1).until for r in (1, 0.001))
    assert 5 <= quick <= 30
    assert slow == 1000 * quick
