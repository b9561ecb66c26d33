import numpy as np
import pytest
from helpers import generator, holds, logistic, model, one_species

import syconia
from syconia.studies.bistability import residence

SHALLOW = {"Nm": 10, "Pk": 49}


@pytest.fixture
def short_watch(monkeypatch):
    """For tests of the verdict alone, which need no long wait for rates."""
    monkeypatch.setitem(residence._EVENTS, "gillespie", 1e6)
    monkeypatch.setitem(residence._EVENTS, "agents", 1e3)


def examined(source, **settings):
    return syconia.bistability(source, **{"seed": 1, "progress": False} | settings)


def test_shallow_states_switch_at_the_exact_rates():
    result = examined("prey-refuge", set=SHALLOW, until=20_000)
    assert (result.deterministic, result.stochastic) == ("bistable", "switching")
    times = [1 / found["rate"] for found in result.switching if found["to"] != "extinction"]
    assert times == pytest.approx([796.1690, 838.7760], rel=4.42 / 200**0.5)


@pytest.mark.usefixtures("short_watch")
@pytest.mark.slow
def test_the_same_states_hold_at_size_100():
    assert examined("prey-refuge", set=SHALLOW, size=100, until=300, replicates=50).stochastic == "bistable"


def test_a_state_that_drains_one_way_is_monostable():
    result = examined("syconia-trees", set={"mu": 0.6}, until=2000)
    assert (result.deterministic, result.stochastic) == ("bistable", "monostable")


def test_few_replicates_are_undecided():
    assert examined("prey-no-refuge", replicates=4, until=20).stochastic == "undecided"


@pytest.mark.usefixtures("short_watch")
def test_one_attractor_is_monostable():
    result = examined(logistic(), until=10)
    assert (result.deterministic, result.stochastic) == ("monostable", "monostable")


@pytest.mark.usefixtures("short_watch")
def test_schlogl_outcomes_follow_the_boundary():
    schlogl = one_species(250, "0.015*N*(N - 1) + 200", "N*(N - 1)*(N - 2)/60000 + 3.5*N")
    result = examined(schlogl, until=10)
    assert result.stochastic == "bistable"
    assert result.boundary["N"] == pytest.approx(syconia.equilibria(schlogl).equilibria[1]["state"]["N"], rel=1e-4)
    high = result.starts[result.starts["outcome"] == result.attractors[1]["label"]]["share"]
    assert high.iloc[0] < 0.1 < 0.9 < high.iloc[-1]


@pytest.mark.usefixtures("short_watch")
def test_a_cycle_can_be_one_of_the_attractors():
    allee = model(
        {"N": 0.8, "P": 0.1},
        ("1.2*N^2", {"N": 1}),
        ("N^3 + 0.2*N", {"N": -1}),
        ("N*P", {"N": -1, "P": 1}),
        ("0.58*P", {"P": -1}),
        size=20_000,
    )
    result = examined(allee, until=40, replicates=50)
    assert [found["kind"] for found in result.attractors] == ["equilibrium", "oscillation"]
    assert result.stochastic == "bistable"


@pytest.mark.parametrize("engine", ["generations", "agents"])
@pytest.mark.usefixtures("short_watch")
def test_a_map_with_an_allee_effect(engine):
    built = syconia.Model(species={"N": 40}, next={"N": "poisson(60*N^2/(400 + N^2))"})
    assert examined(built, until=8, engine=engine, replicates=50, jobs=1).stochastic == "bistable"


def test_starts_that_a_map_sends_below_zero_are_no_attractor():
    built = syconia.Model(species={"N": 0.3}, next={"N": "2.5*N*(1 - N)"}, size=1000)
    assert examined(built, until=20).deterministic == "monostable"


def test_rates_do_not_depend_on_a_short_horizon():
    result = examined("prey-refuge", set=SHALLOW, until=50)
    between = [found for found in result.switching if found["to"] != "extinction"]
    assert result.stochastic == "bistable"
    assert [1 / found["exact_rate"] for found in between] == pytest.approx([796.1690, 838.7760])
    assert [1 / found["rate"] for found in between] == pytest.approx([796.1690, 838.7760], rel=4.42 / 200**0.5)
    assert [np.ptp(found["interval"]) / found["rate"] for found in between] == pytest.approx([0.26, 0.26], abs=0.08)
    # By the master equation, a tenth have gone each way by t = 171.
    first, second = result.time_scales
    assert (first["verdict"], second["verdict"]) == ("bistable", "switching")
    assert 100 < first["until"] < 300
    assert (
        "bistable up to about t={:g} (roughly {:g} to {:g}), and switching".format(first["until"], *first["interval"])
        in result.explanation
    )


def test_the_default_horizon_is_long_enough_to_spread():
    result = examined("prey-refuge", set=SHALLOW, replicates=50)
    assert (result.stochastic, result.horizon) == ("switching", "dynamics")


def test_a_birth_rate_that_is_zero_by_cancellation_cannot_restore_a_species():
    result = examined(one_species(3, "3*(1 - exp(-N))", "N"), until=200)
    stay = np.linalg.solve(-generator(lambda n: 3 * (1 - np.exp(-n)), lambda n: n, 40)[1:, 1:], np.ones(40))[2]
    assert result.attractors[0]["left"] == 1
    assert 1 / result.switching[0]["exact_rate"] == pytest.approx(stay)


@pytest.mark.slow
def test_a_loss_before_an_explosion_counts():
    """The master equation gives 0.7334 for losing either species by t = 30."""
    low, high = examined("nicholson-ode", until=30, max_count=3000).attractors[0]["interval"]
    assert holds([low - 0.08, high + 0.08], 0.7334)
    assert high - low < 0.14


@pytest.mark.slow
def test_states_that_only_noise_creates_are_not_denied():
    """The stationary law is beta-binomial, with two modes below size 500 and one above."""
    there, back = {"X": -1, "Y": 1}, {"X": 1, "Y": -1}
    ants = model({"X": 0.5, "Y": 0.5}, ("X*Y + e*X", there), ("X*Y + e*Y", back), parameters={"e": 0.002}, size=100)
    for settings in ({"until": 2000}, {"until": 5}, {"set": {"e": 0.009}}):
        result = examined(ants, **settings)
        assert (result.deterministic, result.noise_induced) == ("monostable", True)
        assert result.stochastic in ("bistable", "switching")
    one_mode = examined(ants, set={"e": 0.05})
    assert (one_mode.stochastic, one_mode.noise_induced) == ("monostable", False)


def test_rounding_an_attractor_keeps_a_conserved_total():
    ring = model(
        {"A": 10, "B": 0, "C": 0}, ("A", {"A": -1, "B": 1}), ("B", {"B": -1, "C": 1}), ("C", {"C": -1, "A": 1})
    )
    assert set(examined(ring, until=2, replicates=20).finals[["A", "B", "C"]].sum(axis=1)) == {10}


def test_losing_the_coral_is_extinction_and_not_a_switch_to_algae_that_are_gone():
    result = examined("coral-reef", size=10, until=100, replicates=50)
    ways = [found for found in result.switching if found["from"].startswith("M=0,")]
    assert [found["to"] == "extinction" for found in ways if found["share"]] == [True]
    assert result.time_scales[-1]["verdict"] == "monostable"


def test_time_scales_reach_back_from_a_long_horizon_and_are_withheld_after_a_limit():
    allee = one_species(36, "N^2/20", "N/2 + N^3/1000")
    scales = examined(allee, until=1e7, replicates=50).time_scales
    assert [step["verdict"] for step in scales] == ["bistable", "monostable"]
    limited = examined(allee, until=20, replicates=50, max_count=50)
    assert (limited.time_scales, limited.switching[-1]["rate"]) == ([], None)


def test_a_state_in_which_nothing_happens_is_never_left():
    (way,) = examined(one_species(5, "2*N*max(0, 10 - N)", "N*max(0, 10 - N) + max(0, N - 10)"), until=5).switching
    assert (way["rate"], way["interval"]) == (0, [0, 0])


@pytest.mark.parametrize("seed", [1, 2])
def test_a_distant_change_of_verdict_comes_from_the_exact_rate(seed):
    """Half have left after log(2) mean stays, however few of the replicates were seen to."""
    events = {
        "birth": {"rate": "N^2/(N + 12)", "change": {"N": 1}},
        "death": {"rate": "0.35*N + N^2/130", "change": {"N": -1}},
    }
    result = syconia.bistability(syconia.Model(species={"N": 60}, events=events), replicates=20, seed=seed, jobs=1)
    births, deaths = (
        np.array([rate(n) for n in range(1, 301)])
        for rate in (lambda n: n * n / (n + 12), lambda n: 0.35 * n + n * n / 130)
    )
    down = [1 / deaths[-1]]  # the mean time to fall by one, from the top
    for birth, death in zip(births[-2::-1], deaths[-2::-1], strict=True):
        down.append((1 + birth * down[-1]) / death)
    stay = sum(down[::-1][: round(result.attractors[-1]["state"]["N"])])
    assert result.time_scales[0]["until"] == pytest.approx(np.log(2) * stay, rel=0.06)


def test_where_nothing_moves_there_is_no_attractor():
    """Hanski's patches with colonisation equal to loss: half of the replicates fill up, and half are lost."""
    neutral = one_species(0.5, "N*(1 - N)", "N*(1 - N)", size=50)
    assert syconia.equilibria(neutral).verdict == "a continuum of resting states"
    with pytest.raises(syconia.SyconiaError, match="continuum"):
        syconia.bistability(neutral)


@pytest.mark.parametrize("replaced", [True, False])
def test_a_total_that_is_conserved_only_on_average_holds_nothing(replaced):
    events = [("0.05*S*I", {"S": -1, "I": 1}), ("I", {"I": -1, "S": 1})]
    if replaced:
        events += [("0.1*I", {"I": -1, "S": 1})]
    else:
        events += [("0.1*I", {"I": -1}), ("0.1*I", {"S": 1})]
    found = syconia.bistability(model({"S": 50, "I": 50}, *events), until=5, replicates=50, seed=1, progress=False)
    assert (found.drifts, found.verdict) == ((False, "monostable") if replaced else (True, "undecided"))
