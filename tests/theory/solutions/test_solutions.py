"""The deterministic solution against closed forms: pulses, switches, conditions, late times and budgets."""

import math

import numpy as np
import pytest
from helpers import logistic, model, one_species

import syconia
from syconia.model.points import Points
from syconia.theory.solutions.flow import from_states
from syconia.theory.solutions.trajectory import solve

ROOT_PI = math.sqrt(math.pi)
SEASON = "if(t - floor(t) > 0.5 and t - floor(t) < 0.5 + w, 1/w, 0)"
LATE = "if(t >= T and t < T + 1, 1000, 0)"


def arrivals(rate, start=0, interventions=None, **parameters):
    return model({"N": start}, (rate, {"N": 1}), parameters=parameters, interventions=interventions)


def solved(chosen, *times, stop=(), **options):
    conditions = [chosen.condition(text) for text in stop]
    return solve(chosen, Points.of(chosen), np.array(times, float), conditions, **options)


def end(chosen, until, **options):
    solution = solved(chosen, 0, until, **options)
    assert solution.doubts == ()
    return solution.densities[0, -1, 0]


PULSES = [
    (SEASON.replace("w", "0.02"), 100),
    (SEASON.replace("w", "1e-7"), 100),
    ("1e6*exp(-((t - 50)/1e-6)^2)", ROOT_PI),
    ("1e9*exp(-((t - 31.7)/1e-9)^2)", ROOT_PI),
    ("3 + 1e6*exp(-((t - 31.7)/1e-6)^2)", 300 + ROOT_PI),
    ("sin(pi*t)^1000", 100 * math.comb(1000, 500) / 2**1000),
    ("1e-7/((t - 31.7)^2 + 1e-14)", math.pi),
    ("sin(2*pi*t) > 0.9999", 100 * math.acos(0.9999) / math.pi),
    ("1e4*(sin(2*pi*t) > 0.99999999)", 1e6 * math.acos(0.99999999) / math.pi),
    ("1e9*(abs(t - 7) < 1e-9)", 2),
    ("1e7*max(0, 1 - abs(t - 5)/1e-7)", 1),
    ("1e4/(1 + exp(-(t - 40)/1e-6))/(1 + exp((t - 40.0001)/1e-6))", 1),
    ("1e5*(ceil(t - 20) - ceil(t - 20.00001))", 100),
    ("1e3*exp(-floor(t)/10 - ((t - floor(t) - 0.5)/1e-3)^2)", ROOT_PI * (1 - math.exp(-10)) / (1 - math.exp(-0.1))),
    ("1e6*(mod(t, 0.7) > 0.7 - 1e-6)", 142),
    ("1e6*(sign(t - 7) - sign(t - 7.000001))", 2),
    ("1e6*(tanh((t - 7)/1e-6) - tanh((t - 7.000003)/1e-6))", 6),
    ("1e3/cosh((mod(t, 10) - 5)*1e3)", 10 * math.pi),
    ("1 + sin(t)^2 + cos(t)^2", 200),
    ("if(t > 5, sqrt(t - 5), 0)", 2 / 3 * 95**1.5),
    ("if(t > 0, sin(t/50)/t*t, 0)", 50 * (1 - math.cos(2))),
]


@pytest.mark.parametrize(("rate", "total"), PULSES)
def test_no_pulse_is_stepped_over(rate, total):
    assert end(arrivals(rate), 100) == pytest.approx(total, rel=1e-5)
    assert end(arrivals(rate), 100, rough=True) == pytest.approx(total, rel=2e-2)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("N*1e6*exp(-((t - 50)/1e-6)^2)", 10 * math.exp(ROOT_PI)),
        ("if(N > 5 and abs(t - 7) < 1e-6, 1e6*N, 0)", 10 * math.exp(2)),
        ("1e6*(N*exp(-((t - 50)/1e-6)^2) > N/2)", 10 + 2 * math.sqrt(math.log(2))),
    ],
)
def test_pulses_mixed_with_the_state(rate, expected):
    assert end(arrivals(rate, 10), 100) == pytest.approx(expected, rel=1e-5)


def test_a_pulse_that_the_state_places():
    placed = model({"N": 0, "X": 30}, ("1e6*exp(-((t - X)/1e-6)^2)", {"N": 1}), ("0.5", {"X": 1}))
    assert end(placed, 100) == pytest.approx(2 * ROOT_PI, rel=1e-5)


def test_pulses_follow_interventions_and_sweeps():
    rate = "1e6*exp(-((t - T)/1e-6)^2)"
    assert end(arrivals(rate, T=10, interventions={"again": {"every": 20, "set": {"T": "t + 7"}}}), 100) == (
        pytest.approx(5 * ROOT_PI)
    )
    swept = arrivals(rate, T=10)
    points = Points.of(swept, [{"T": time} for time in (3.3, 77, 200)])
    np.testing.assert_allclose(solve(swept, points, np.array([100.0])).densities.ravel(), [ROOT_PI, ROOT_PI, 0], 1e-6)


def test_a_thousand_seasons_fit_a_small_budget():
    assert end(arrivals(SEASON, w=0.001), 1000, steps=150_000) == pytest.approx(1000)
    smooth = one_species(10, "N*(1 + sin(2*pi*t))", "N")
    assert end(smooth, 100.5, steps=8000) == pytest.approx(10 * math.exp(1 / math.pi), rel=1e-5)


@pytest.mark.parametrize(
    ("window", "total"),
    [
        ("if(X > 49.99 and X < 50.01, 100, 0)", 2),
        ("1e6*(abs(X - 50) < 1e-6)", 2),
        ("1e6*((X - 50)^2 < 1e-12)", 2),
        ("1e4*exp(-((X - 50)/1e-4)^2)", ROOT_PI),
        ("1e4*max(0, 1 - abs(X - 50)/1e-4)", 1),
        ("1e3*(X/10 - floor(X/10) > 0.9999)", 9),
        ("floor(X) == 50", 1),
        ("1e4*sech((X - 50)/1e-4)", math.pi),
    ],
)
def test_narrow_windows_in_the_state(window, total):
    assert end(model({"N": 0, "X": 0}, (window, {"N": 1}), ("1", {"X": 1})), 95) == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize("harvest", ["if(N > 50, 30, 0)", "30*(50 <= N)", "30*floor(N/50)", "if(N/100 < 0.5, 0, 30)"])
def test_sliding_along_a_switch(harvest):
    fishery = model({"N": 10, "Y": 0}, ("10", {"N": 1}), (harvest, {"N": -1, "Y": 1}))
    np.testing.assert_allclose(solved(fishery, 20, check=True).densities[0, 0], [50, 160], rtol=1e-5)
    np.testing.assert_allclose(solved(fishery, 20, rough=True).densities[0, 0], [50, 160], rtol=1e-2)


def test_sliding_ends_when_the_push_does():
    # Arrivals at rate t reach 50 at t=10, and outgrow the harvest at t=30.
    assert end(one_species(0, "t", "if(N > 50, 30, 0)"), 40) == pytest.approx(100, rel=1e-5)
    assert end(one_species(3, "t", "if(N > 0, 10, 0)"), 20) == pytest.approx(50, rel=1e-5)


@pytest.mark.parametrize(
    "when", ["N == 50", "50 == N", "not N != 50", "N == 50 and t > 1", "N == 50 or N == 80", "N/2 - 25 == 0"]
)
def test_a_trigger_on_equality(when):
    assert end(arrivals("k", k=5.5, interventions={"close": {"when": when, "set": {"k": 0}}}), 30) == pytest.approx(50)


@pytest.mark.parametrize(("size", "when", "level"), [(3, "==", 6.99), (3, ">=", 3.55), (12345.6, ">", 3.69)])
def test_a_threshold_that_rounds_differently_as_a_count(size, when, level):
    rules = {"close": {"when": f"N {when} {level}", "set": {"k": 0}}}
    assert end(arrivals("k", k=1.3, interventions=rules).with_size(size), 30) == pytest.approx(level)


def test_the_check_follows_a_very_narrow_pulse():
    assert end(arrivals("max(0, 1 - abs(t - 7.4)/2e-9)/2e-9"), 100, check=True) == pytest.approx(1, rel=1e-5)


def test_equality_from_above_again_and_again():
    refill = {"refill": {"when": "N == 5", "release": {"N": 5}}}
    decay = model({"N": 10}, ("N", {"N": -1}), interventions=refill)
    assert end(decay, 10) == pytest.approx(10 * math.exp(-(10 % math.log(2))), rel=1e-6)


def test_equality_is_not_passed_and_a_jump_across_it_does_not_count():
    rules = {"close": {"when": "N == 50", "set": {"k": 0}}, "over": {"when": "N > 50", "release": {"N": 100}}}
    assert end(arrivals("k", k=5.5, interventions=rules), 30) == pytest.approx(50)
    rules = {"close": rules["close"], "jump": {"at": 1, "release": {"N": 100}}}
    assert end(arrivals("k", k=1, interventions=rules), 30) == pytest.approx(130)


def test_stop_conditions():
    assert end(arrivals("2"), 30, stop=["t == 5"]) == pytest.approx(10)
    assert end(arrivals("2"), 30, stop=["N == 7"]) == pytest.approx(7)
    assert end(arrivals("2"), 30, stop=["N > 7 and N < 7.000001"]) == pytest.approx(7)
    assert end(arrivals("2"), 30, stop=["exp(-((N - 7)/1e-5)^2) > 0.5"]) == pytest.approx(7, rel=1e-5)
    doubled = model({"N": 0}, ("2", {"N": 1}), observables={"twice": "2*N"})
    assert end(doubled, 30, stop=["twice == 15"]) == pytest.approx(7.5)
    # 10t - t^2/2 is over this level for only 0.003 time units.
    assert end(one_species(0, "10", "t"), 15, stop=["N > 49.999999"]) == pytest.approx(50)


@pytest.mark.parametrize("condition", ["N <= 0", "N == 0"])
@pytest.mark.parametrize(("loss", "time"), [("2", 2), ("sqrt(N)", 4), ("if(N > 0, 2, 0)", 2), ("N", 1000)])
def test_zero_is_reached_only_where_the_ode_reaches_it(condition, loss, time):
    timed = model({"clock": 0, "N": 4}, ("1", {"clock": 1}), (loss, {"N": -1}))
    assert end(timed, 1000, stop=[condition]) == pytest.approx(time, rel=1e-4)


def test_a_map_meets_an_equality_despite_rounding():
    counting = syconia.Model(species={"N": 0}, next={"N": "N + 0.1"}, size=10)
    assert end(counting, 20, stop=["N == 0.8"], check=True) == pytest.approx(0.8)


def test_late_times():
    assert end(arrivals(LATE, T=1e9), 1e9 + 2, check=True) == pytest.approx(1000)
    opened = arrivals("k*N", 1, k=0, interventions={"open": {"at": 1e10, "set": {"k": 1}}})
    assert end(opened, 1e10 + 2) == pytest.approx(math.exp(2))


@pytest.mark.parametrize(
    ("rate", "until"),
    [
        (LATE.replace("T", "1e15"), 1e15 + 2),
        (LATE.replace("T", "1e17"), 2e17),
        ("1e20*(abs(t - 7) < 1e-20)", 10),
        ("1e20*exp(-((t - 7)/1e-20)^2)", 10),
        ("1e20*exp(-(sin(t + 1)/1e-20)^2)", 10),
    ],
)
def test_what_the_clock_cannot_resolve_is_refused(rate, until):
    solution = solved(arrivals(rate), 0, until)
    assert solution.gave_up[0]
    assert np.isnan(solution.densities[0, -1, 0])
    assert "clock's precision" in solution.doubts[0]


@pytest.mark.parametrize("rate", ["N^2", "N^5", "exp(N)", "N", "N^2*(2 + sin(t))"])
def test_blowing_up_is_not_giving_up(rate):
    solution = solved(arrivals(rate, 1), 0.1, 1000, check=True)
    assert np.isnan(solution.densities[0, :, 0]).tolist() == [False, True]
    assert not solution.gave_up[0]
    assert solution.doubts == ()


def test_a_budget_keeps_what_was_found():
    solution = solved(syconia.load("lotka-volterra"), 1, 1e6, steps=3000)
    assert np.isnan(solution.densities[0, :, 0]).tolist() == [False, True]
    assert solution.gave_up[0]
    assert "3,000 steps" in solution.doubts[0]


def test_interventions_that_undo_each_other_end_in_a_reason():
    rules = {"off": {"when": "N > 50", "set": {"k": 0}}, "on": {"when": "N < 50", "set": {"k": 2}}}
    solution = solved(one_species(40, "k", "1", parameters={"k": 2}, interventions=rules), 5, 100)
    assert solution.densities[0, 0, 0] == pytest.approx(45)
    assert "gave up at t=10" in solution.doubts[0]


def test_a_singular_start_spoils_no_other():
    # From above 4, the rate is infinite at 5 and points towards it.
    singular = one_species(1, "max(0, N - 4)*max(0, 1/(5 - N))", "N + max(0, N - 4)*max(0, 1/(N - 5))")
    starts = np.append(np.linspace(1, 3, 255), 6)
    solution = solve(singular, from_states(singular, starts[:, None]), np.array([2.0]))
    np.testing.assert_allclose(solution.densities[:-1, 0, 0], starts[:-1] * math.exp(-2), rtol=1e-6)
    assert np.flatnonzero(solution.gave_up).tolist() == [255]


def test_the_check_passes_what_is_right():
    solution = solved(logistic(), *range(50), check=True)
    assert solution.reliable_until[0] == math.inf
    culled = arrivals("5", interventions={"cull": {"when": "N >= 50", "set": {"N": 0}}})
    assert solved(culled, *range(36), check=True).doubts == ()


def test_the_check_finds_chaos_in_a_map():
    # The logistic map at r = 4 is sin^2 of a doubling angle.
    chaotic = syconia.Model(species={"N": 0.25 + 0.125}, next={"N": "4*N*(1 - N)"}, size=8)
    solution = solved(chaotic, *range(100), check=True)
    last = int(solution.reliable_until[0])
    assert 20 < last < 45
    exact = np.sin(2.0 ** np.arange(last + 1) * math.asin(math.sqrt(0.375))) ** 2
    np.testing.assert_allclose(solution.densities[0, : last + 1, 0], exact, atol=1e-4)


def test_the_check_finds_a_start_on_a_separatrix():
    solution = solved(one_species(10, "N^2/10", "N"), *range(60), check=True)
    assert 10 < solution.reliable_until[0] < 30
    assert "cannot be trusted after" in solution.doubts[0]


def test_solve_turns_doubts_into_notices():
    with pytest.warns(syconia.Notice, match="cannot be trusted"):
        syconia.solve(one_species(10, "N^2/10", "N"), times=range(60))
