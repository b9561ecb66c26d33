"""The long run of deterministic models, against closed forms and published values."""

import numpy as np
import pytest
from cycling import enriched, logistic_map, ricker, rings
from scipy.integrate import solve_ivp

import syconia

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")


def found(model, **settings):
    return syconia.attractors(model, **{"starts": 24, "progress": False} | settings)


def seasonal(equation, start=5, **rest):
    return syconia.Model(species={"N": start}, equations={"N": equation}, **rest)


def test_the_cycle_of_an_enriched_prey(tmp_path):
    result = found(enriched(size=100), out=tmp_path)
    (cycle,) = result.attractors
    assert (result.verdict, cycle["kind"], cycle["share"], cycle["from_start"]) == ("1 cycle", "cycle", 1, True)
    assert cycle["period"] == pytest.approx(18.43629, abs=1e-5)
    assert cycle["range"]["N"] == pytest.approx([0.140143, 3.156552], abs=2e-6)
    assert syconia.open_run(tmp_path).to_dict() == result.to_dict()


def test_a_point_within_a_cycle_and_their_exponents():
    result = found(rings(size=100))
    assert sorted(own["kind"] for own in result.attractors) == ["cycle", "equilibrium"]
    cycle, point = sorted(result.attractors, key=lambda own: own["kind"])
    rho = (1 + 0.6**0.5) / 2
    assert (cycle["period"], point["exponent"]) == pytest.approx((2 * np.pi, -0.1))
    assert cycle["exponent"] == pytest.approx(2 * rho * (1 - 2 * rho), rel=1e-5)
    assert cycle["multipliers"] == [[pytest.approx(np.exp(2 * np.pi * cycle["exponent"])), 0]]
    assert cycle["range"]["x"] == pytest.approx([2 - rho**0.5, 2 + rho**0.5], rel=1e-6)


def test_two_cycles_of_the_same_species_are_two():
    result = found(rings(growth="-(rho - 0.25)*(rho - 0.64)*(rho - 1.44)", size=100), starts=60)
    assert sorted(own["range"]["x"][1] for own in result.attractors) == pytest.approx([2.5, 3.2], rel=1e-6)


def test_chaos_in_maps():
    (chaos,) = found(ricker(3, size=100)).attractors
    assert (chaos["kind"], chaos["period"]) == ("chaos", None)
    assert chaos["exponent"] == pytest.approx(0.386, abs=0.003)
    assert chaos["range"]["N"][1] == pytest.approx(np.exp(2) / 3, rel=1e-4)
    (cycle,) = found(logistic_map(3.2)).attractors
    assert (cycle["period"], cycle["exponent"]) == pytest.approx((2, np.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2))


def test_lorenz_has_its_published_exponent():
    equations = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    (chaos,) = found(syconia.Model(species=dict.fromkeys("xyz", 1), equations=equations, ode_only="signed")).attractors
    assert chaos["exponent"] == pytest.approx(0.9056, abs=0.015)
    assert chaos["range"]["x"][0] < -17


def test_a_torus_is_no_chaos():
    delayed = syconia.Model(species={"x": 0.3, "y": 0.3}, next={"x": "2.1*x*(1 - y)", "y": "x"}, size=100)
    assert [(own["kind"], own["exponent"]) for own in found(delayed).attractors] == [("torus", 0)]


def test_neutral_cycles_are_one_family():
    result = found("lotka-volterra")
    (family,) = result.attractors
    assert (result.verdict, family["neutral"], family["share"]) == ("a family of neutral cycles", True, 1)
    assert family["range"]["H"][1] == pytest.approx(150, rel=1e-4)
    assert 2 * np.pi < family["periods"][0] < family["periods"][1]


def test_a_heteroclinic_cycle_is_undecided():
    growth = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.4*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    result = found(syconia.Model(species={"x": 0.5, "y": 0.3, "z": 0.1}, equations=growth, size=100), starts=6)
    assert (result.verdict, result.attractors) == ("undecided", [])


def test_a_conserved_total_adds_no_multiplier():
    equations = {"S": "-(3 + cos(2*pi*t))*S*I + I", "I": "(3 + cos(2*pi*t))*S*I - I"}
    (cycle,) = found(syconia.Model(species={"S": 0.9, "I": 0.1}, equations=equations, size=100)).attractors
    assert (cycle["period"], len(cycle["multipliers"]), cycle["exponent"]) == pytest.approx((1, 1, -2), rel=1e-6)


def test_a_yearly_harvest():
    model = seasonal("N*(1 - N/10)", interventions={"harvest": {"every": 1, "cull": {"N": 0.3}}})
    (cycle,) = found(model).attractors
    after = 10 * (0.7 * np.e - 1) / (np.e - 1)
    assert cycle["range"]["N"] == pytest.approx([after, after / 0.7], rel=1e-7)
    assert cycle["exponent"] == pytest.approx(-1 - np.log(0.7), rel=1e-6)


def test_a_brief_season_is_not_stepped_over():
    attractors = found(seasonal("if(abs(mod(t, 2) - 1.3) < 0.0005, 1000, 0) - N")).attractors
    assert [own["kind"] for own in attractors] == ["cycle"]
    (cycle,) = attractors
    assert (cycle["period"], cycle["exponent"]) == pytest.approx((2, -1))
    assert cycle["range"]["N"][1] == pytest.approx(1000 * np.expm1(-0.001) / np.expm1(-2), rel=1e-6)


def test_a_forced_epidemic_is_biennial():
    force = "500*(1 + 0.1*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02 - 0.02*S - {force}", "I": f"{force} - 28.02*I"}
    result = found(syconia.Model(species={"S": 0.06, "I": 0.001}, equations=equations, size=1e6))
    (cycle,) = result.attractors

    def field(t, state):
        new = 500 * (1 + 0.1 * np.cos(2 * np.pi * t)) * state[0] * state[1]
        return [0.02 - 0.02 * state[0] - new, new - 28.02 * state[1]]

    start = list(cycle["state"].values())
    path = solve_ivp(field, (0, 2), start, t_eval=[1, 2], rtol=1e-11, atol=1e-15).y
    assert (result.forcing_period, cycle["period"]) == (1, 2)
    assert path[:, 1] == pytest.approx(start, rel=1e-6)
    assert path[:, 0] != pytest.approx(start, rel=0.05)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: seasonal("N*(1 - N/(10 + t))"), "no period was found"),
        (lambda: seasonal("2 + sin(t) + sin(sqrt(2)*t) - N"), "no period was found"),
        (lambda: seasonal("1 - N", interventions={"once": {"at": 1, "cull": {"N": 0.5}}}), "does not repeat"),
        (lambda: "blowflies", "a stage that takes time"),
    ],
)
def test_what_has_no_periodic_long_run_is_refused(model, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        found(model())


def test_a_multiplier_that_is_lost_in_rounding_is_not_given():
    """Measles in Aron and Schwartz (1984). By Liouville's formula the third is about exp(-136)."""
    infection = "1800*(1 + 0.02*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02 - 0.02*S - {infection}", "E": f"{infection} - 35.86*E", "I": "35.84*E - 100.02*I"}
    measles = syconia.Model(species={"S": 0.056, "E": 0.0005, "I": 0.0002}, equations=equations, size=1e7)
    annual = next(own for own in syconia.attractors(measles, starts=4).attractors if own["from_start"])
    assert [any(parts) for parts in annual["multipliers"]] == [True, True, False]
