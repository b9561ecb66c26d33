"""Attractors, against closed forms and against solutions from SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import syconia
from syconia.theory.attractors import following
from syconia.theory.attractors.basins import Basins
from syconia.theory.attractors.fates import UNRESOLVED
from syconia.theory.equilibria import roots
from syconia.theory.solutions.flow import Tail

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")


def attractors(built):
    basins = Basins(built)
    return [basins.fates[index] for index in basins.attractors()], basins


def circling(growth):
    """It turns about (5, 5), and its distance from there grows at this rate. R is that distance squared."""
    rate = growth.replace("R", "(x^2 - 10*x + y^2 - 10*y + 50)")
    equations = {"x": f"({rate})*(x - 5) - (y - 5)", "y": f"({rate})*(y - 5) + (x - 5)"}
    return syconia.Model(species={"x": 5.2, "y": 5}, equations=equations)


def test_a_slow_spiral_is_not_an_oscillation():
    equations = {"N": "N*(1 - N/2.999) - N*P/(1 + N)", "P": "N*P/(1 + N) - P/2"}  # the Hopf point is at 3
    found, basins = attractors(syconia.Model(species={"N": 1, "P": 1}, equations=equations))
    assert [fate.kind for fate in found] == ["equilibrium"]
    assert not basins.doubts


def test_two_cycles_of_the_same_species_are_two_attractors():
    found, basins = attractors(circling("-0.02*(R - 1)*(R - 4)*(R - 9)/(1 + R)"))
    assert sorted(fate.high[0] for fate in found) == pytest.approx([6, 8], rel=1e-3)
    ends = basins.classify(np.array([[6.9, 5], [7.1, 5]]))
    assert [basins.fates[index].high[0] for index in ends] == pytest.approx([6, 8], rel=1e-3)
    assert len({fate.label for fate in found}) == 2


def test_a_cycle_around_a_stable_point():
    found, _ = attractors(circling("-0.1*(R - 1)*(R - 4)/(1 + R)"))
    assert [(fate.kind, round(fate.high[0], 2)) for fate in found] == [("equilibrium", 5), ("oscillation", 7)]


def test_chaos_is_one_attractor():
    found, basins = attractors(syconia.Model(species={"N": 0.2}, next={"N": "3.9*N*(1 - N)"}))
    assert [fate.high[0] for fate in found] == pytest.approx([3.9 / 4], rel=1e-3)
    assert not basins.doubts


def test_a_harvest_above_a_threshold_holds_the_population_there():
    built = syconia.Model(species={"N": 20}, equations={"N": "N*(1 - N/100) - if(N > 50, 0.8*N, 0)"})
    found, basins = attractors(built)
    assert [fate.state[0] for fate in found] == pytest.approx([50], rel=1e-4)
    assert not basins.doubts


def test_a_failed_solve_is_a_doubt_and_not_growth(monkeypatch):
    def failing(model, points, duration, *_, **__):
        return Tail(np.full((len(points), 120, 1), np.nan), False, np.ones(len(points), dtype=bool))

    monkeypatch.setattr(following, "tail", failing)
    built = syconia.Model(species={"N": 1}, equations={"N": "N*(2*exp(-N) - 1)"})
    found, basins = attractors(built)
    assert [fate.kind for fate in found] == ["equilibrium"]
    assert "could not follow" in basins.doubts[0]
    assert syconia.equilibria(built).verdict == "undecided"


def test_a_solution_adds_the_state_that_newtons_method_missed(monkeypatch):
    monkeypatch.setattr(roots, "search", lambda *_, **__: [np.zeros((1, 1))])
    found, basins = attractors(syconia.Model(species={"N": 1}, equations={"N": "N*(2*exp(-N) - 1)"}))
    assert [fate.state[0] for fate in found] == pytest.approx([np.log(2)])
    assert not basins.doubts


def random_model(rng, discrete):
    """Two or three species that compete, help and eat each other, with saturation. Each limits itself."""
    n = rng.integers(2, 4)
    growth = rng.uniform(-0.5, 2.4 if discrete else 1, n).round(2)
    effect = rng.uniform(-2.5, 2, (n, n)).round(2)
    keys = [f"x{i}" for i in range(n)]
    formulas = {}
    for i, key in enumerate(keys):
        others = " + ".join(f"({effect[i, j]})*x{j}/(1 + x{j})" for j in range(n))
        rate = f"{growth[i]} - 0.5*{key} + {others}"
        formulas[key] = f"{key}*exp({rate})" if discrete else f"{key}*({rate})"
    built = syconia.Model(species=dict.fromkeys(keys, 1), **{"next" if discrete else "equations": formulas})
    return built, lambda x: growth - 0.5 * x + effect @ (x / (1 + x))


def last_states(per_capita, start, discrete):
    logs = [np.log(start)]
    if discrete:
        for _ in range(2000):
            logs.append(logs[-1] + per_capita(np.exp(logs[-1])))
        return np.exp(logs[-400:])
    times = np.linspace(2600, 3000, 800)
    solution = solve_ivp(lambda _, y: per_capita(np.exp(y)), (0, 3000), logs[0], "LSODA", times, rtol=1e-7, atol=1e-7)
    return np.exp(solution.y.T)


def covers(fate, peaks):
    """In chaos a species can be rare for a long while, so only the commonest must come near its peak."""
    if fate.kind == "equilibrium":
        return np.allclose(peaks, fate.high, 1e-2, 1e-2)
    return (peaks <= 1.1 * fate.high + 1e-2).all() and peaks.max() > 0.8 * fate.high.max()


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.slow
def test_every_solution_ends_at_a_listed_attractor(discrete):
    rng, undecided = np.random.default_rng(1), 0
    for _ in range(12):
        built, per_capita = random_model(rng, discrete)
        found, basins = attractors(built)
        if basins.doubts:
            undecided += 1
            continue
        for start in 10 ** rng.uniform(-1.5, 1, (3, len(built.species))):
            last = last_states(per_capita, start, discrete)
            kind = "oscillation" if np.ptp(last, axis=0).max() > 1e-2 else "equilibrium"
            matches = [fate.kind == kind and covers(fate, last.max(axis=0)) for fate in found]
            assert any(matches), (built.to_dict(), start)
    assert undecided <= 2


def test_states_beyond_a_pole_are_left_out(reef):
    found, basins = attractors(reef.with_values(g=0.12))
    assert [fate.state.tolist() for fate in found] == [pytest.approx([1 - 0.12 / 0.8, 0])]
    assert not basins.doubts
    assert basins.classify(np.array([[0.1, 0.5], [0.1, 1.5]])).tolist() == [basins.attractors()[0], UNRESOLVED]
