"""A model with no individuals is solved as written, even below zero, and is never sampled."""

import numpy as np
import pytest

import syconia
from syconia.theory.noise.invasion import invasion_chance


def ode(species, equations, **parameters):
    return syconia.Model(species=species, equations=equations, parameters=parameters, ode_only="it is a test")


NEURON = ode({"V": 0.1, "W": 0.1}, {"V": "V - V^3/3 - W + I", "W": "0.08*(V + 0.7 - 0.8*W)"}, I=0)


def test_it_is_followed_below_zero():
    times = np.linspace(0, 10, 21)
    spring = ode({"x": -0.3, "v": 0, "below": 0}, {"x": "v", "v": "-x", "below": "x < 0"})
    solved = syconia.solve(spring, times=times)
    np.testing.assert_allclose(solved["x"], -0.3 * np.cos(times), atol=1e-7)
    assert solved["below"].iloc[-1] == pytest.approx(1.5 * np.pi)


def test_minute_amounts_keep_their_digits():
    times = np.linspace(0, 3, 7)
    solved = syconia.solve(ode({"A": 1e-15, "B": 0}, {"A": "B - A", "B": "A - B"}), times=times)
    np.testing.assert_allclose(solved["B"], 0.5e-15 * (1 - np.exp(-2 * times)), rtol=1e-6)


def test_equilibria_below_zero_are_found():
    found = syconia.equilibria(ode({"x": -0.1}, {"x": "4*x - x^3"})).equilibria
    assert [(e["state"]["x"], e["stable"]) for e in found] == [
        (pytest.approx(-2), True),
        (0, False),
        (pytest.approx(2), True),
    ]
    (rest,) = syconia.equilibria(NEURON).equilibria
    roots = np.roots([-1 / 3, 0, 1 - 1 / 0.8, -0.7 / 0.8])
    assert rest["state"]["V"] == pytest.approx(roots[np.isreal(roots)].real[0])


def test_bifurcations_below_zero_are_found():
    result = syconia.bifurcations(NEURON, vary={"I": (0, 2)})
    edge = (1 - 0.08 * 0.8) ** 0.5  # where the trace is zero
    assert result.verdict == "2 fold-of-cycles points, 2 hopf points"
    assert [point["state"]["V"] for point in result.points if point["kind"] == "hopf"] == pytest.approx([-edge, edge])
    rows = result.branches
    np.testing.assert_allclose(rows["W"], (rows["V"] + 0.7) / 0.8, atol=1e-7)


@pytest.mark.parametrize(
    "attempt",
    [
        syconia.run,
        lambda model: syconia.run(model, until=1, engine="agents"),
        lambda model: syconia.passage(model, to="V >= 2"),
        lambda model: syconia.passage(model, to="V >= 2", method="splitting"),
        lambda model: syconia.threshold(model, species="V", vary={"I": (0, 1)}),
        lambda model: syconia.distribution(model, times=[1]),
        lambda model: invasion_chance(model, "V"),
        syconia.bistability,
        syconia.agent_model,
    ],
)
def test_whatever_needs_individuals_refuses(attempt):
    with pytest.raises(syconia.SyconiaError, match="no meaning in whole individuals, because it is a test"):
        attempt(NEURON)


def test_it_needs_a_reason_and_continuous_time():
    with pytest.raises(syconia.SyconiaError, match="ode_only: expected the reason"):
        syconia.Model(species={"N": 1}, equations={"N": "-N"}, ode_only=True)
    with pytest.raises(syconia.SyconiaError, match="ode_only: a model in generations"):
        syconia.Model(species={"N": 1}, next={"N": "N"}, ode_only="why not")


def test_a_line_of_equilibria_without_slopes_is_not_listed_point_by_point():
    """Hahnfeldt's tumour rests wherever V is 0, and at V = K = (b/d)^1.5."""
    equations = {"V": "-0.192*V*log(V/K)", "K": "5.85*V - 0.00873*K*(V^2)^(1/3)"}
    found = syconia.equilibria(
        syconia.Model(species={"V": 180, "K": 625}, equations=equations, ode_only="it is a volume")
    )
    assert len(found.equilibria) <= 3
    assert [e["state"]["V"] for e in found.equilibria if e["stable"]] == [pytest.approx((5.85 / 0.00873) ** 1.5)]
