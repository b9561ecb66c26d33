"""The search for equilibria in models with many species, against what their structure implies."""

from itertools import product

import numpy as np
import pytest
from helpers import metapopulation

import syconia

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")


def ring(patches, growth, movement=0, section="equations", **parameters):
    """`growth` is written in X."""
    formulas = {f"x{i}": growth.replace("X", f"x{i}") for i in range(patches)}
    if movement:
        for i in range(patches):
            formulas[f"x{i}"] += f" + {movement}*(x{(i + 1) % patches} - x{i})"
    return syconia.Model(species=dict.fromkeys(formulas, 0.6), parameters=parameters, **{section: formulas})


def stable_states(result):
    return np.array([list(e["state"].values()) for e in result.equilibria if e["stable"]])


ALLEE = "X*(X - 0.3)*(1 - X)"


@pytest.mark.parametrize("patches", [6, 12, 60])
def test_joined_logistic_patches_have_one_stable_state(patches):
    result = syconia.equilibria(metapopulation(patches))
    assert result.verdict == "one stable state"
    np.testing.assert_allclose(stable_states(result), np.full((1, patches), 10))


@pytest.mark.parametrize("movement", [0, 0.004])
def test_six_allee_patches_are_each_full_or_empty(movement):
    result = syconia.equilibria(ring(6, ALLEE, movement))
    assert (result.verdict, len(result.equilibria), result.exhaustive) == ("64 stable states", 729, not movement)
    assert sorted(map(tuple, stable_states(result).round())) == list(product((0, 1), repeat=6))
    assert len(str(result).splitlines()) < 50


def test_weakly_joined_maps():
    result = syconia.equilibria(ring(4, "3*X^2/(1 + X^2)", 0.01, "next"))
    assert (result.verdict, len(result.equilibria)) == ("16 stable states", 81)


def test_too_many_to_list():
    result = syconia.equilibria(ring(20, ALLEE))
    assert result.verdict == "undecided"
    assert "too many" in result.doubts[0]
    assert f"{2**20:,}" in result.explanation


def test_strong_competition_against_every_set_of_survivors():
    n = 8
    upper = np.triu(np.random.default_rng(0).uniform(0.2, 1.8, (n, n)).round(2), 1)
    harm = upper + upper.T + np.eye(n)
    expected = []
    for present in map(np.array, product((False, True), repeat=n)):
        own, state = harm[present][:, present], np.zeros(n)
        state[present] = np.linalg.solve(own, np.ones(present.sum()))
        resists = (harm[~present] @ state > 1).all()
        if (state[present] > 0).all() and resists and (np.linalg.eigvalsh(own) > 0).all():
            expected.append(state)
    equations = {f"x{i}": f"x{i}*(1 - {' - '.join(f'{harm[i, j]}*x{j}' for j in range(n))})" for i in range(n)}
    result = syconia.equilibria(syconia.Model(species=dict.fromkeys(equations, 0.1), equations=equations))
    assert result.verdict == f"{len(expected)} stable states"
    np.testing.assert_allclose(stable_states(result), sorted(expected, key=tuple))


def test_an_epidemic_in_groups_that_each_keep_their_total():
    species, equations = {}, {}
    for i in range(4):
        infection = f"b*S{i}*(I{i} + 0.25*I{(i + 1) % 4})/100"
        species |= {f"S{i}": 99, f"I{i}": 1}
        equations |= {f"S{i}": f"0.25*I{i} - {infection}", f"I{i}": f"{infection} - 0.25*I{i}"}
    built = syconia.Model(species=species, parameters={"b": 0.5}, equations=equations)
    states = [list(e["state"].values()) for e in syconia.equilibria(built).equilibria]
    np.testing.assert_allclose(states, [[40, 60] * 4, [100, 0] * 4])
    result = syconia.bifurcations(built, vary={"b": (0.1, 0.22)})
    assert result.verdict == "1 transcritical point"
    assert result.points[0]["parameters"]["b"] == pytest.approx(0.2)
