import pickle

import numpy as np
import pytest
from helpers import CONTINUOUS, GENERATIONAL, logistic, model, one_species, run

import syconia


@pytest.mark.parametrize("name", CONTINUOUS + GENERATIONAL)
def test_shipped_models_survive_copying(name):
    original = syconia.load(name)
    assert original.discrete or original.equations.keys() == original.species.keys()
    for copy in (pickle.loads(pickle.dumps(original)), syconia.load(syconia.export(original, "copy.toml"))):
        assert copy.to_dict() == original.to_dict()
        assert copy.dynamics == original.dynamics


def test_a_mismatch_with_the_equations_shows_the_difference():
    with pytest.raises(syconia.SyconiaError, match=r"equations\.N: .*minus events is -N\*m,"):
        one_species(5, "r*N", "r*N^2/K", parameters={"r": 1, "K": 9, "m": 0}, equations={"N": "r*N*(1 - N/K) - m*N"})


@pytest.mark.parametrize(
    ("start", "message"), [(-1, "negative"), (float("nan"), "finite"), (0.3, "raise the size to at least 4")]
)
def test_impossible_starts_are_refused(start, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        run(logistic(start), until=1)


def test_a_fractional_start_is_rounded_for_both_sides_with_a_notice():
    with pytest.warns(syconia.Notice, match="rounded to 2"):
        result = run(logistic(2.5), until=1, replicates=2)
    assert result.summary.loc[0, ["mean", "deterministic"]].tolist() == [2, 2]
    assert "rounded" in result.notices[0]


@pytest.mark.parametrize(
    "names",
    [
        ("S", "Sa", "N1", "N10"),
        ("lambda", "in", "E", "I"),
        ("榕树", "gamma", "μ", "beta"),
        ("time", "mean", "exp", "size"),
    ],
)
@pytest.mark.parametrize("engine", ["gillespie", "agents"])
def test_names_do_not_matter(names, engine):
    def results(prey, predator, attack, death):
        events = (
            (f"{prey}*(1 + 0*{death})", {prey: 1}),
            (f"{prey}^2/30", {prey: -1}),
            (f"{attack}*{prey}*{predator}", {prey: -1, predator: 1}),
            (f"{death}*{predator}", {predator: -1}),
        )
        built = model({prey: 12, predator: 5}, *events, parameters={attack: 0.1, death: 0.8})
        found = syconia.equilibria(built).equilibria
        return run(built, until=2, replicates=8, engine=engine).trajectories.to_numpy(), np.array(
            [e["eigenvalues"] for e in found]
        )

    for renamed, plain in zip(results(*names), results("a", "b", "c", "d"), strict=True):
        np.testing.assert_allclose(renamed, plain, rtol=1e-12)


def test_values_written_as_formulas_follow_changes():
    built = one_species("K/2", "N", "N^2/K", parameters={"K": "10*area", "area": 4})
    assert built.with_values(area=6).species["N"] == 30
    assert built.with_values(area=6, K=8).species["N"] == 4
    top = syconia.bifurcations(built, vary={"area": (1, 3)}).branches["N"].max()
    assert top == pytest.approx(30)


def derived(equations, species, **parameters):
    with pytest.warns(syconia.Notice, match="modelling choice.*extinction times"):
        built = syconia.Model(species=species, parameters=parameters, equations=equations)
    return {(str(event.rate), *event.change.items()) for event in built.events}


def test_equations_alone_are_split_into_births_and_deaths():
    assert derived({"dN/dt": "r*N*(1 - N/K)"}, {"N": 1}, r=1, K=1e7) == {("r*N", ("N", 1)), ("r*N^2/K", ("N", -1))}
    assert derived({"N": "(b - d)*N"}, {"N": 1}, b=2, d=1) == {("b*N", ("N", 1)), ("d*N", ("N", -1))}
    assert derived({"N": "a*N"}, {"N": 1}, a=-2) == {("-(a*N)", ("N", -1))}
    assert derived({"N": "N*log(9/(1 + N))"}, {"N": 1}) == {
        ("max(0, N*log(9/(1 + N)))", ("N", 1)),
        ("max(0, -(N*log(9/(1 + N))))", ("N", -1)),
    }


def test_a_shared_term_is_a_conversion_and_a_share_is_not_split():
    found = derived({"H": "-H*(1 - exp(-P))", "P": "(1 - exp(-P))*H - (1 - q)*P"}, {"H": 9, "P": 1}, q=0.2)
    assert found == {("H*(1 - exp(-P))", ("H", -1), ("P", 1)), ("(1 - q)*P", ("P", -1))}


@pytest.mark.filterwarnings("ignore::syconia.Notice")
@pytest.mark.parametrize("name", CONTINUOUS)
def test_every_published_equation_can_be_split_and_run(name):
    original = syconia.load(name)
    split = syconia.Model(**original.to_dict() | {"events": None})
    ours, theirs = (run(each, until=1, replicates=20).summary["deterministic"] for each in (split, original))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize(
    ("built", "message"),
    [
        (one_species(10, "g", "N", parameters={"g": "2*N"}), "g is computed once, from the starting value of N"),
        (one_species(10, "N", "N", parameters={"size": 10}), "size is an unused parameter"),
        (logistic(interventions={"stock": {"every": 1, "release": {"N": 0.3}}}), "0.3 individuals"),
        (syconia.Model(species={"N": 9}, next={"N": "N*exp(1 - N/50)"}), "no random draw"),
    ],
)
def test_likely_slips_get_a_notice(built, message):
    with pytest.warns(syconia.Notice, match=message):
        assert message in " ".join(run(built, until=1, replicates=2).notices)
