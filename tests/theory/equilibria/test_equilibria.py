import numpy as np
import pytest
from helpers import model, one_species, roughly

import syconia

SCHLOGL = one_species(250, "0.015*N*(N - 1) + 200", "N*(N - 1)*(N - 2)/60000 + 3.5*N")


def found(source, **values):
    result = syconia.equilibria(source, set=values)
    return [(*e["state"].values(), e["kind"], e["stable"]) for e in result.equilibria], result


def rows(*expected):
    return roughly(expected, rel=1e-6)


def test_fig_wasp():
    states, result = found("fig-wasp")
    assert states == rows(
        (0, 0, "saddle", False), (0.1469677, 0.06961089, "stable focus", True), (1, 0, "saddle", False),
        (1.338058, 0.4488685, "saddle", False), (10.84831, 1.514854, "stable node", True),
    )  # fmt: skip
    np.testing.assert_allclose(
        result.equilibria[1]["eigenvalues"], [[-0.3443389, 0.3284223], [-0.3443389, -0.3284223]], rtol=1e-6
    )
    assert result.exhaustive


def test_piecewise_rates():
    states, result = found("syconia-trees", mu=5)
    assert states == rows(
        (0, 0, 0, "stable node", True),
        (0.5053222, 5, 0.1330541, "saddle", False),
        (9.894678, 5, 234.8669, "stable node", True),
    )
    assert result.exhaustive
    assert [row[0] for row in found("prey-refuge", K=5000)[0]] == pytest.approx(
        [0, 56.74110, 2079.048, 2764.211], rel=1e-6
    )


def test_schlogl_against_its_cubic():
    cubic = np.polyadd(np.poly([0, 1]) * 0.015, np.polysub([-3.5, 200], np.poly([0, 1, 2]) / 60000))
    assert [row[0] for row in found(SCHLOGL)[0]] == pytest.approx(sorted(np.roots(cubic)))


def test_roots_far_from_the_start_and_close_together():
    built = one_species(1, "N*(2000001*N)", "N*(N^2 + 1000001000000)")
    assert [row[0] for row in found(built)[0]] == pytest.approx([0, 1e6, 1e6 + 1], rel=1e-8)


def test_a_transcendental_model_does_not_claim_to_be_exhaustive():
    states, result = found("nicholson-bailey")
    assert states[1] == pytest.approx((2 * np.log(2) / 0.068, np.log(2) / 0.068, "unstable focus", False))
    assert not result.exhaustive


def test_a_conserved_total_is_kept():
    sirs = model(
        {"S": 99, "I": 1, "R": 0},
        ("0.02*S*I", {"S": -1, "I": 1}),
        ("I", {"I": -1, "R": 1}),
        ("0.1*R", {"R": -1, "S": 1}),
    )
    states, result = found(sirs)
    assert states == rows((50, 50 / 11, 500 / 11, "stable focus", True), (100, 0, 0, "saddle", False))
    assert result.conserved == [{"weights": {"S": 1, "I": 1, "R": 1}, "total": 100}]
    assert len(result.equilibria[0]["eigenvalues"]) == 2


def test_zero_eigenvalues_are_judged_by_their_dynamics():
    assert found("amensalism", alpha=1.25)[0][1] == pytest.approx((0, 80, "non-hyperbolic", True))
    assert found("prey-no-refuge", Pk=48.5875)[0][1] == pytest.approx((175, "non-hyperbolic", False))
    assert found("lotka-volterra")[0][1] == pytest.approx((100, 100, "centre", None))


@pytest.mark.parametrize("name", ["nicholson-ode", "nicholson-bailey"])
def test_a_line_of_equilibria_is_one_entry(name):
    states, result = found(name, F=1)
    assert [row[1:] for row in states] == [(0, "line of equilibria", None)]
    assert not result.exhaustive


def test_a_fixed_harvest_holds_zero():
    built = model({"N": 50}, ("N", {"N": 1}), ("N^2/100", {"N": -1}), ("9", {"N": -1}))
    assert found(built)[0] == rows((0, "held at zero", True), (10, "unstable node", False), (90, "stable node", True))


@pytest.mark.parametrize(
    ("start", "birth", "death"),
    [
        (1000, "N*sqrt(N)/(sqrt(N) + 5)", "0.3*N + N^2/1000"),
        (1, "3*N^1.05/(1 + N^1.05)", "N"),
        (50, "N", "N^2/100 + 0.1*sqrt(N)"),
        (1e11, "N^2/(N + 5)", "5*N/(N + 5) + N^2/1e11"),
    ],
)
def test_an_allee_threshold_far_below_the_start_is_not_jumped_over(start, birth, death):
    assert [row[-1] for row in found(one_species(start, birth, death))[0]] == [True, False, True]


@pytest.mark.filterwarnings("ignore::syconia.Notice")
def test_gompertz_from_its_equation():
    built = syconia.Model(species={"N": 3}, equations={"N": "N*log(9/N)"})
    assert [(row[0], row[-1]) for row in found(built)[0]] == rows((0, False), (9, True))
    assert found(built)[1].equilibria[1]["eigenvalues"] == [[pytest.approx(-1), 0]]


def test_eigenvalues_are_those_of_the_equations_as_written(reef):
    states, result = found(reef)
    assert states[1] == pytest.approx((0, 0.56, "stable node", True))
    assert result.equilibria[1]["eigenvalues"][0] == pytest.approx([0.056 - 0.3 / 0.44 + 0.8 * 0.44, 0])
    assert result.verdict == "two stable states"


def test_where_nothing_is_stable_the_solutions_say_why():
    cycling = syconia.equilibria(syconia.Model(species={"N": 10}, next={"N": "N*exp(2.3*(1 - N/100))"}))
    assert cycling.verdict == "no stable state"
    assert "all settle into a lasting oscillation" in cycling.explanation
    assert "all grow without bound" in syconia.equilibria(one_species(1, "2*N", "N")).explanation


def test_an_epidemic_that_burns_out_rests_on_a_continuum():
    sir = model({"S": 99, "I": 1, "R": 0}, ("0.003*S*I", {"S": -1, "I": 1}), ("0.1*I", {"I": -1, "R": 1}))
    states, result = found(sir)
    assert [row[-2] for row in states] == ["line of equilibria"]
    assert result.verdict == "a continuum of resting states"


def test_a_weak_focus_is_not_a_centre():
    at_hopf = model(
        {"N": 1, "P": 1}, ("N", {"N": 1}), ("N^2/3", {"N": -1}), ("N*P/(1 + N)", {"N": -1, "P": 1}), ("P/2", {"P": -1})
    )
    assert found(at_hopf)[0][1] == pytest.approx((1, 4 / 3, "non-hyperbolic", True))


@pytest.mark.filterwarnings("ignore::syconia.Notice")
@pytest.mark.parametrize("eaten", ["2.2*(N/P)/(1 + 2.2*N/P)*P", "2.2*N*P/(P + 2.2*N)"])
@pytest.mark.parametrize("as_events", [False, True])
def test_ratio_dependence_leaves_the_origin_unstable_however_it_is_written(eaten, as_events):
    """Prey alone grow at rate 1."""
    definition = {"equations": {"N": f"N*(1 - N/200) - {eaten}", "P": f"0.8*{eaten} - 0.5*P"}}
    if as_events:
        flows = [("N", "N", 1), ("N^2/200", "N", -1), (eaten, "N", -1), (f"0.8*{eaten}", "P", 1), ("0.5*P", "P", -1)]
        definition = {
            "events": {f"e{i}": {"rate": rate, "change": {key: step}} for i, (rate, key, step) in enumerate(flows)}
        }
    found = syconia.equilibria(syconia.Model(species={"N": 100, "P": 20}, **definition))
    assert found.equilibria[0]["state"] == {"N": 0, "P": 0}
    assert found.equilibria[0]["stable"] is False
