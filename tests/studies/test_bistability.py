import pytest
from helpers import logistic, model, one_species

import syconia

SHALLOW = {"Nm": 10, "Pk": 49}


def examined(source, **settings):
    return syconia.bistability(source, **{"seed": 1, "progress": False} | settings)


def test_shallow_states_switch_at_the_exact_rates():
    result = examined("prey-refuge", set=SHALLOW, until=20_000)
    assert (result.deterministic, result.stochastic) == ("bistable", "switching")
    times = [1 / found["rate"] for found in result.switching if found["to"] != "extinction"]
    assert times == pytest.approx([796.1690, 838.7760], rel=4.42 / 200**0.5)


def test_the_same_states_hold_at_size_100():
    assert examined("prey-refuge", set=SHALLOW, size=100, until=300, replicates=50).stochastic == "bistable"


def test_a_state_that_drains_one_way_is_monostable():
    result = examined("syconia-trees", set={"mu": 0.6}, until=2000)
    assert (result.deterministic, result.stochastic) == ("bistable", "monostable")


def test_few_replicates_are_undecided():
    assert examined("prey-no-refuge", replicates=4, until=20).stochastic == "undecided"


def test_one_attractor_is_monostable():
    result = examined(logistic(), until=10)
    assert (result.deterministic, result.stochastic) == ("monostable", "monostable")


def test_schlogl_outcomes_follow_the_boundary():
    schlogl = one_species(250, "0.015*N*(N - 1) + 200", "N*(N - 1)*(N - 2)/60000 + 3.5*N")
    result = examined(schlogl, until=10)
    assert result.stochastic == "bistable"
    assert result.boundary["N"] == pytest.approx(syconia.equilibria(schlogl).equilibria[1]["state"]["N"], rel=1e-4)
    high = result.starts[result.starts["outcome"] == result.attractors[1]["label"]]["share"]
    assert high.iloc[0] < 0.1 < 0.9 < high.iloc[-1]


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
def test_a_map_with_an_allee_effect(engine):
    built = syconia.Model(species={"N": 40}, next={"N": "poisson(60*N^2/(400 + N^2))"})
    assert examined(built, until=8, engine=engine, replicates=50, jobs=1).stochastic == "bistable"


def test_starts_that_a_map_sends_below_zero_are_no_attractor():
    built = syconia.Model(species={"N": 0.3}, next={"N": "2.5*N*(1 - N)"}, size=1000)
    assert examined(built, until=20).deterministic == "monostable"
