import re

import numpy as np
import pytest
from helpers import linear, logistic, model, one_species, run

import syconia
from syconia.studies.run import looks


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
    arrivals = one_species(30, "30", "N")
    few = run(arrivals, until=5, replicates=40)
    assert few.verdict == "undecided"
    assert run(arrivals, until=5, replicates=few.replicates_needed).verdict == "agrees"
    assert run(arrivals, until=5, replicates=1).verdict == "undecided"


def test_the_mean_among_survivors():
    result = run(one_species(3, "N", "N"), until=4, replicates=500)
    last = result.trajectories.query("time == 4")["N"]
    assert result.extinct["N"]["share"] == (last == 0).mean()
    assert result.survivors["N"]["mean"] == pytest.approx(last[last > 0].mean())
    assert 1 < np.diff(result.survivors["N"]["interval"])[0] / (2 * 1.97 * last[last > 0].sem()) < 1.15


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


def test_a_large_start_does_not_widen_the_tolerance_later_on():
    built = one_species(10_000, "N", "N^2/4", observables={"twice": "2*N", "squared": "N^2"})
    result = run(built, until=200, replicates=300)
    assert (result.verdict, result.cause) == ("departs", "extinction")
    assert result.summary.query("time >= 20").groupby("species")["allowed"].max().to_dict() == pytest.approx(
        {"N": 0.2, "twice": 0.4, "squared": 0.8}
    )


def test_a_later_boom_does_not_hide_an_earlier_gap():
    built = one_species(4, "N", "N^2/K", parameters={"K": 4})
    built = syconia.Model(**built.to_dict() | {"interventions": {"boom": {"at": 50, "set": {"K": 5000, "N": 5000}}}})
    assert run(built, until=51, points=52, replicates=100).first_departure < 50


def test_the_sentence_owns_up_to_a_tolerance_in_individuals():
    rising = run(one_species(0, "100", "N"), until=2, replicates=2000)
    assert "within 5% of the ODE (or, where that is near zero, within 0.5 individuals)" in rising.explanation
    assert "near zero" not in run(one_species(100, "100", "N"), until=2).explanation


def test_replicates_are_added_until_it_can_decide():
    grown, fixed = run("prey-no-refuge", until=150), run("prey-no-refuge", until=150, replicates=2000)
    assert (fixed.verdict, grown.verdict) == ("undecided", "agrees")
    assert grown.replicates == len(grown.outcomes) == sum(grown.status.values()) > 2000
    assert grown.events == grown.outcomes["events"].sum()
    assert grown.outcomes[:2000].equals(fixed.outcomes)


def test_each_look_pays_for_the_others():
    """The same replicates get a wider band if more could have been added: 2.5% for the first look, not 5%."""
    grown, fixed = (run(one_species(100, "100", "N"), times=[1], replicates=n) for n in (None, 2000))
    first, second = (np.ptp(result.summary[["band_low", "band_high"]].to_numpy()) for result in (grown, fixed))
    assert grown.replicates == 2000
    assert first / second == pytest.approx(2.241 / 1.960, rel=0.01)


def test_a_spent_budget_is_stated(monkeypatch):
    monkeypatch.setitem(looks._EVENTS, "gillespie", 1e6)
    result = run(linear(), until=10, tolerance=1e-4)
    assert (result.verdict, result.events < 1.2e6) == ("undecided", True)
    assert f"The budget of 1,000,000 events allowed {result.replicates:,} replicates" in result.explanation


def test_it_says_when_no_number_of_replicates_would_decide():
    result = run(one_species(100, "100", "N"), until=5, max_events=300)
    assert (result.verdict, result.replicates, result.replicates_needed) == ("undecided", 2000, None)
    assert "No number of replicates" in result.explanation
    assert "raise `max_events`" in result.explanation


def test_a_linear_model_never_departs_for_want_of_a_rare_replicate():
    """One replicate in ten thousand gets an immigrant, whose descendants then carry the whole mean."""
    built = model({"N": 0}, ("0.0001", {"N": 1}), ("N", {"N": 1}))
    result = run(built, until=10, replicates=50)
    last = result.summary.iloc[-1]
    assert (result.verdict, last["mean"]) == ("undecided", 0)
    assert last["band_high"] > last["deterministic"] == pytest.approx(1e-4 * np.expm1(10))


def test_a_horizon_that_was_not_given_is_explained():
    chosen, own, given = run(logistic(1)), run("prey-refuge"), run("prey-refuge", until=50)
    assert (chosen.horizon, own.horizon, given.horizon) == ("dynamics", "model", "given")
    assert f"the first sure departure is at t={chosen.first_departure:g}" in chosen.explanation
    assert "t=50, is the model's own, and the verdict holds only that far" in own.explanation
    assert "horizon" not in given.explanation


def test_agreement_up_to_a_default_horizon_says_when_it_ends():
    """The master equation's mean falls 5% below the ODE's just after t = 4.5."""
    result = run(one_species(40, "N", "0.75*N + N^2/160", until=1), tolerance=0.05)
    assert (result.verdict, result.beyond["until"]) == ("agrees", 50)
    assert 4.5 < result.beyond["departure"] < 50
    assert f"surely departs by t={result.beyond['departure']:g}" in result.explanation


def test_a_default_horizon_takes_in_seasons_and_slow_generations():
    assert run(one_species(50, "50 + 20*sin(2*pi*t/365)", "N"), replicates=1).until >= 2 * 365
    assert run(syconia.Model(species={"N": 5}, next={"N": "poisson(1.02*N/(1 + N/5000))"}), replicates=1).until >= 300


def test_an_epidemic_that_fizzles_out_is_an_early_extinction():
    """One case starts no outbreak with a chance of about 1/R0."""
    sir = model({"S": 499, "I": 1}, ("3*S*I/500", {"S": -1, "I": 1}), ("I", {"I": -1}))
    result = run(sir, until=30)
    assert result.cause == "extinction"
    assert float(re.search(r"(\d+)% of replicates have lost", result.explanation)[1]) == pytest.approx(33.5, abs=4.7)


def test_touching_a_limit_near_the_solution_is_no_explosion():
    assert run(one_species(300, "300", "N"), until=30, replicates=100, max_count=330).verdict == "undecided"


def test_a_swept_weight_can_make_a_sum_negative():
    built = one_species(100, "100", "N", parameters={"w": 1}, observables={"x": "w*N"})
    assert run(built, sweep={"w": [-1, 1]}, until=1, replicates=500).verdict == "agrees"


def test_a_stop_condition_is_named_as_the_cause():
    assert run(model({"N": 5}, ("N", {"N": 1})), until=3, stop="N >= 20", replicates=500).cause == "timing"


def test_the_sentence_names_the_species_that_it_sorts_by():
    assert "In those that keep occupied syconia, x averages" in run("syconia-fixed-trees").explanation


def test_a_shifted_mean_is_not_blamed_on_the_phase():
    """Holling and Tanner's model: a damped focus, around which noise raises the mean of the prey for good."""
    with pytest.warns(syconia.Notice):
        built = syconia.Model(
            species={"N": 50, "P": 20},
            parameters={"r": 1, "K": 100, "m": 1, "D": 10, "s": 0.4, "h": 1},
            equations={"N": "r*N*(1 - N/K) - m*N*P/(N + D)", "P": "s*P*(1 - h*P/max(N, 1))"},
            size=1,
        )
    result = run(built)
    assert (result.cause, "does not account" in result.explanation) == ("nonlinearity", True)


def test_a_rate_that_divides_by_a_lost_species_is_given_a_remedy():
    remedy = r"divide by max\(N, 0.1\)"
    with pytest.warns(syconia.Notice, match=remedy), pytest.raises(syconia.SyconiaError, match=remedy):
        run(model({"N": 0.1, "P": 5}, ("100*N", {"N": -1}), ("P/N", {"P": -1}), size=10), until=5, replicates=5)


def test_a_basin_that_has_lost_a_species_is_drawn_without_it():
    """Species are lost at many different times, so the group's mean keeps a trace of them for long."""
    built = model(
        {"A": 3, "B": 3}, ("A", {"A": 1}), ("A*(A + 2*B)/6", {"A": -1}), ("B", {"B": 1}), ("B*(B + 2*A)/6", {"B": -1})
    )
    rows = run(built, until=40, replicates=500).basin_means.query("basin == 'A=0, B=0'")
    assert len(rows) > 0
    assert not (rows["deterministic"] > 1e-3).any()


def test_a_map_without_draws_departs_by_rounding():
    with pytest.warns(syconia.Notice, match="no random draw"):
        assert run(syconia.Model(species={"N": 2}, next={"N": "1.2*N"}), until=9, replicates=500).cause == "rounding"


@pytest.mark.filterwarnings("ignore::syconia.Notice")
def test_a_loss_is_not_blamed_for_a_gap_that_mostly_remains_without_it():
    """Courchamp's cats. Replicates that keep all three species still have 58% of the gap."""
    equations = {
        "B": "2*B*(1 - B/300) - B/(200 + B)*1.5*R - B/(B + R)*20*C",
        "R": "4*R*(1 - 3*R/(2*B + 300)) - R/(B + R)*30*C",
        "C": "0.5*C*(1 - 600*C/max(30*B + 20*R, 1))",
    }
    result = run(syconia.Model(species={"B": 150, "R": 60, "C": 5}, equations=equations), until=20, replicates=2000)
    assert result.cause == "nonlinearity"
    assert "for good, which moves the mean too" in result.explanation


def test_a_loss_that_is_under_way_is_the_cause():
    """Klausmeier's vegetation. By the master equation, those bound for bare ground make 65% of the gap at t = 10."""
    events = ("1", {"w": 1}), ("w", {"w": -1}), ("w*n^2", {"w": -1, "n": 1}), ("0.45*n", {"n": -1})
    assert run(model({"w": 1, "n": 1}, *events, size=20), until=10, replicates=1000).cause == "extinction"


def test_a_rare_loss_that_sets_the_mean_is_the_cause():
    """May's hosts double in each generation once their parasitoids are lost, as they are in 3% of replicates."""
    may = syconia.Model(
        species={"H": 50, "P": 20},
        draws={"escaped": "binomial(H, (1 + 0.1*P)^-0.5)"},
        next={"H": "poisson(2*escaped)", "P": "H - escaped"},
    )
    assert {run(may, until=30, seed=seed).cause for seed in (1, 2, 3)} == {"extinction"}
