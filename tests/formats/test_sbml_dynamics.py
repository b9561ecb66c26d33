"""Reversible reactions, rate rules, events, submodels and functions, against libRoadRunner and closed forms."""

import importlib
import math
import pickle

import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import FALSE_ALARM, ROOT, assert_mean, finals, fit, logistic, one_species, run
from scipy import stats

import syconia

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")
TIMES = np.linspace(0, 4.37, 12)
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def math_of(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def listed(kind, *items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>"


def reaction(law, reversible="true", made='stoichiometry="1"'):
    taken = listed("Reactants", '<speciesReference species="A" stoichiometry="1" constant="true"/>')
    given = listed("Products", f'<speciesReference species="B" {made} constant="false"/>')
    kinetics = f"<kineticLaw>{math_of(law)}</kineticLaw>"
    return listed("Reactions", f'<reaction id="turn" reversible="{reversible}">{taken}{given}{kinetics}</reaction>')


def rules(kind="rate", **formulas):
    return listed("Rules", *(f'<{kind}Rule variable="{k}">{math_of(f)}</{kind}Rule>' for k, f in formulas.items()))


def event(when, changes, early="true", persistent="true", **options):
    inside = f'<trigger initialValue="true" persistent="{persistent}">{math_of(when)}</trigger>'
    inside += "".join(f"<{key}>{math_of(value)}</{key}>" for key, value in options.items())
    assignments = (f'<eventAssignment variable="{k}">{math_of(f)}</eventAssignment>' for k, f in changes.items())
    return f'<event useValuesFromTriggerTime="{early}">{inside}{listed("EventAssignments", *assignments)}</event>'


def body(*parts, start=30, extra=""):
    flags = 'compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"'
    species = (
        f'<species id="{k}" initialAmount="{n}" {flags} {extra}/>' for k, n in (("A", start), ("B", 0), ("C", 6))
    )
    return (
        listed("Compartments", '<compartment id="cell" size="2" spatialDimensions="3" constant="false"/>')
        + listed("Species", *species)
        + listed("Parameters", *(f'<parameter id="{k}" value="{v}" constant="{c}"/>' for k, v, c in PARAMETERS))
        + "".join(parts)
    )


def document(inside, definitions=""):
    top = f'xmlns="http://www.sbml.org/sbml/level3/version2/core" {COMP if definitions else ""} level="3" version="2"'
    return f'<?xml version="1.0" encoding="UTF-8"?><sbml {top}><model id="m">{inside}</model>{definitions}</sbml>'


def sbml(*parts, **options):
    return document(body(*parts, **options))


def submodels(reference, count=1):
    parts = "".join(f'<comp:submodel comp:id="p{index}" comp:modelRef="{reference}"/>' for index in range(count))
    return f"<comp:listOfSubmodels>{parts}</comp:listOfSubmodels>"


def definitions(**models):
    parts = "".join(f'<comp:modelDefinition id="{key}">{text}</comp:modelDefinition>' for key, text in models.items())
    return f"<comp:listOfModelDefinitions>{parts}</comp:listOfModelDefinitions>"


PARAMETERS = [("kf", 1.5, "false"), ("kr", 0.5, "true")]
DECAY = reaction("kf*A", "false")
COUNTED = {
    "mass action": sbml(reaction("cell*(kf*A - kr*B)")),
    "saturating": sbml(reaction("9*(A - B/3)/(1 + A + B)")),
    "a term of either sign": sbml(reaction("A*B*ln((A + 1)/(B + 1))/9 + kr*A")),
    "a rule beside a reaction": sbml(rules(C="C*(1 - C/9) - C*B/20"), DECAY),
    "rules alone": sbml(rules(A="kf*A - A*C/2", C="A*C/8 - kr*C")),
    "a growing compartment": sbml(rules("assignment", cell="2 + time"), DECAY),
    "xor and quotient": sbml(reaction("piecewise(kr*A, xor(B > 2, B > 5, B > 9), A*quotient(-7, -2))", "false")),
    "a delay": sbml(DECAY, listed("Events", event("A < 8", {"A": "A + B"}, delay="kr"))),
    "late values": sbml(DECAY, listed("Events", event("A < 8", {"A": "A + B"}, early="false", delay="kr"))),
    "cancelled": sbml(DECAY, listed("Events", event("A < 8 && A > 7", {"A": "20"}, persistent="false", delay="1"))),
    "priorities": sbml(
        DECAY,
        listed(
            "Events",
            event("time - kr > 1", {"kf": "2*kf"}, early="false", priority="1"),
            event("time - kr > 1", {"kf": "kf - 1"}, early="false", priority="A"),
        ),
    ),
    "submodels": document(submodels("patch", 2), definitions(patch=body(reaction("kf*A - kr*B")))),
}
UNCOUNTED = {
    "a stoichiometry of 1.5": sbml(reaction("kf*A - kr*B", made='stoichiometry="1.5"'), start=0.3),
    "a stoichiometry that can change": sbml(rules("assignment", n="1 + time"), reaction("A", made='id="n"')),
    "the parameter 'kf' has a rate rule": sbml(rules(kf="-1"), DECAY),
    "the compartment 'cell' has a rate rule": sbml(rules(cell="kr*cell", C="-C"), DECAY),
    "conversion factor": sbml(DECAY, extra='conversionFactor="kr"'),
    "'A' starts below zero": sbml(DECAY, start=-4),
    "taking from 'C' when there is none": sbml(rules(C="-kf - C")),
    "taking from 'B' when there is none": sbml(reaction("A - 40")),
    "'rateOf'": sbml(rules(C="-rateOf(A)*kr"), DECAY),
    "no reaction changes a species": sbml(listed("Events", event("time > 1", {"A": "-A"}, delay="1"))),
}


def by_roadrunner(path, selections):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    runner.integrator.maximum_time_step = 0.01
    return np.array(runner.simulate(0, TIMES[-1], len(TIMES), selections=selections))


@pytest.mark.parametrize("case", COUNTED | UNCOUNTED)
def test_the_ode_is_roadrunners_however_the_model_travels(write, case):
    path = write((COUNTED | UNCOUNTED)[case], "model.xml")
    model = syconia.load(path)
    keys = list(model.species)
    theirs = by_roadrunner(path, keys)
    exported = syconia.export(model, "exported.xml")
    copies = [pickle.loads(pickle.dumps(model)), syconia.load(syconia.export(model, "m.toml")), syconia.load(exported)]
    for each in (model, *copies):
        assert each.ode_only == model.ode_only
        np.testing.assert_allclose(syconia.solve(each, times=TIMES)[keys], theirs, rtol=1e-5, atol=1e-8)
    if model.interventions:
        np.testing.assert_allclose(by_roadrunner(exported, keys), theirs, rtol=1e-5, atol=1e-8)
    assert (model.ode_only is None) == (case in COUNTED)


@pytest.mark.parametrize("reason", UNCOUNTED)
def test_only_sampling_is_refused(write, reason):
    with pytest.raises(syconia.SyconiaError, match=f"no meaning in whole individuals, because .*{reason}"):
        run(write(UNCOUNTED[reason], "model.xml"), until=1)


def test_a_concentration_follows_its_rule_as_the_compartment_grows(write):
    solved = syconia.solve(write(UNCOUNTED["the compartment 'cell' has a rate rule"], "model.xml"), times=TIMES)
    np.testing.assert_allclose(solved["C"] / solved["cell"], 3 * np.exp(-TIMES), rtol=1e-6)


def test_a_fractional_stoichiometry_has_equilibria_and_bifurcations(write):
    path = write(UNCOUNTED["a stoichiometry of 1.5"], "model.xml")
    (rest,) = syconia.equilibria(path).equilibria
    assert rest["state"] == pytest.approx({"A": 0.1, "B": 0.3, "C": 6})
    branch = syconia.bifurcations(path, vary={"kf": (1, 3)}).branches
    np.testing.assert_allclose(branch["A"], 0.45 / (1.5 + 2 * branch["kf"]))


def test_a_reversible_reaction_has_the_noise_of_both_directions(write):
    """Each individual switches by itself, so the count is binomial. The net rate alone would come to a stop."""
    path = write(COUNTED["mass action"], "model.xml")
    with pytest.warns(syconia.Notice, match="Reversible reactions were split"):
        model = syconia.load(path)
    assert [(e.name, e.change) for e in model.events] == [
        ("turn", {"A": -1, "B": 1}),
        ("turn_backward", {"B": -1, "A": 1}),
    ]
    counts = finals(model, "B", until=2, replicates=4000)
    assert fit(counts, stats.binom.pmf(range(31), 30, 0.75 * (1 - np.exp(-4)))) > FALSE_ALARM


def test_theory_sees_no_kink_from_the_split(write):
    (rest,) = syconia.equilibria(write(sbml(reaction("A*B*ln(A/B)")), "model.xml"), set={"B": 10}).equilibria[1:2]
    assert (rest["state"]["A"], rest["kind"]) == (pytest.approx(20), "stable node")


def test_a_delayed_event_is_sampled(write):
    """The one A turns at a rate of 0.75, and C is set one time unit later."""
    text = sbml(DECAY, listed("Events", event("A <= 0", {"C": "0"}, delay="1")), start=1)
    assert_mean(finals(write(text, "model.xml"), "C", until=2, replicates=4000), 6 * np.exp(-0.75))


def test_a_delayed_release_is_exported():
    restock = {"when": "N > 9", "delay": 1, "release": {"N": 4}}
    model = logistic(interventions={"restock": restock})
    theirs = by_roadrunner(syconia.export(model, "model.xml"), ["N"])
    np.testing.assert_allclose(syconia.solve(model, times=TIMES)[["N"]], theirs, rtol=1e-5)
    for change, message in (({"release": {"N": "N"}}, "a release that waits"), ({"once": True}, "`once` with a delay")):
        with pytest.raises(syconia.SyconiaError, match=f"restock: {message}"):
            syconia.export(logistic(interventions={"restock": restock | change}), "other.xml")


def test_the_rules_for_individuals_do_not_silently_change_the_ode(write):
    with pytest.warns(syconia.Notice, match="takes A below zero by t=4"):
        solved = syconia.solve(write(sbml(reaction("10", "false")), "model.xml"), times=[1, 2, 4])
    np.testing.assert_allclose(solved["A"], [20, 10, np.nan])
    minute = syconia.solve(write(sbml(reaction("1e-9", "false"), start=3e-9), "model.xml"), times=[1, 2])
    np.testing.assert_allclose(minute["A"], [2e-9, 1e-9])
    with pytest.warns(syconia.Notice, match="undefined at t=0, .* is 0/0"):
        solved = syconia.solve(write(sbml(reaction("A*B/B", "false")), "model.xml"), times=[0, 1])
    np.testing.assert_allclose(solved["A"], [30, np.nan])


FUNCTIONS = {
    "sec": (lambda x: 1 / math.cos(x), [-2, 0.3]),
    "csc": (lambda x: 1 / math.sin(x), [-2, 0.3]),
    "cot": (lambda x: 1 / math.tan(x), [-2, 0.3]),
    "csch": (lambda x: 1 / math.sinh(x), [-2, 1e-9]),
    "coth": (lambda x: 1 / math.tanh(x), [-800, 1e-9]),
    "arcsec": (lambda x: math.acos(1 / x), [-2, 3]),
    "arccsc": (lambda x: math.asin(1 / x), [-2, 3]),
    "arccot": (lambda x: math.atan(1 / x), [-2, 3]),
    "arcsinh": (math.asinh, [-1e9, -9e-4, 1e-12, 2e-3, 3]),
    "arccosh": (math.acosh, [1, 1.01, 1e9]),
    "arctanh": (math.atanh, [-0.999, 1e-12, 0.5]),
    "arcsech": (lambda x: math.acosh(1 / x), [0.01, 0.9]),
    "arccsch": (lambda x: math.asinh(1 / x), [-1e9, 0.2]),
    "arccoth": (lambda x: math.atanh(1 / x), [-1e9, 1.2]),
    "factorial": (lambda x: float(math.factorial(x)), [*range(25), 170]),
}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_functions_keep_their_digits(write, function):
    exact, values = FUNCTIONS[function]
    assignment = f'<initialAssignment symbol="kf">{math_of(f"{function}(kr)")}</initialAssignment>'
    text = sbml(listed("InitialAssignments", assignment), DECAY).replace('value="0.5"', f'value="{values[0]}"')
    model = syconia.load(write(text, "model.xml"))
    ours = [model.values({"kr": value})["kf"] for value in values]
    np.testing.assert_allclose(ours, list(map(exact, values)), rtol=1e-12)
    if function == "factorial":
        assert ours[:15] == list(map(exact, values[:15]))
        with pytest.raises(syconia.SyconiaError, match="gives nan"):
            model.values({"kr": 2.5})


DOUBLING = {f"d{level}": submodels(f"d{level + 1}", 2) for level in range(40)} | {"d40": body(DECAY)}
EXTERNAL = """<comp:listOfExternalModelDefinitions>
<comp:externalModelDefinition comp:id="patch" comp:source="other.xml"/></comp:listOfExternalModelDefinitions>"""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(submodels("d0"), definitions(**DOUBLING)), "over the limit"),
        (document(submodels("a"), definitions(a=submodels("b"), b=submodels("a"))), "submodel of itself"),
        (document(submodels("other"), definitions(a=body())), "'other' is used but not defined"),
        (document(submodels("patch"), EXTERNAL), "external model definition"),
        (sbml(DECAY, listed("Events", event("time > 1", {"A": "1", "cell": "3"}))), "concentration of 'A'"),
        (sbml(rules(A="1"), DECAY), "changing 'A', which is constant or set by a rule"),
        (sbml(listed("Rules", f"<algebraicRule>{math_of('kf - A')}</algebraicRule>")), "algebraic rule"),
        (document(listed("Parameters", '<parameter id="k" value="1" constant="true"/>')), "no species"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_refusals(write, text, message):
    with pytest.raises(syconia.SyconiaError, match=f"model.xml.*{message}"):
        syconia.load(write(text, "model.xml"))


def test_the_suites_runner_tells_right_from_wrong(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    suite = importlib.import_module("verify.sbml_suite")
    case = tmp_path / "00001"
    case.mkdir()
    (case / "00001-sbml-l3v2.xml").write_text(sbml(DECAY))
    (case / "00001-settings.txt").write_text("absolute: 1e-7\nrelative: 0.0001\namount:\nconcentration: A\n")
    (path,) = suite.cases(tmp_path).values()
    for factor, verdict in ((1.00005, "right"), (1.0002, "wrong")):
        (case / "00001-results.csv").write_text(f"time,A\n0,15\n1,{15 * np.exp(-0.75) * factor}\n")
        assert suite.judged(path, suite.published(path))[0] == verdict


def at_rest(path, **settings):
    return syconia.simulate(path, until=30, points=2, replicates=3000, seed=1, **settings)["B"][1::2].astype(int)


@pytest.mark.parametrize("how", ["set", "event"])
def test_a_direction_that_is_off_in_the_file_can_be_switched_on(write, how):
    later = listed("Events", event("time > 1", {"kf": "1.5"})) if how == "event" else ""
    text = sbml(reaction("kr*A - kf*B"), later).replace('id="kf" value="1.5"', 'id="kf" value="0"')
    sample = at_rest(write(text, "model.xml"), set={"kf": 1.5} if how == "set" else {})
    assert fit(sample.to_numpy(), stats.binom.pmf(range(31), 30, 0.25)) > FALSE_ALARM


@pytest.mark.parametrize("how", ["set", "event"])
def test_a_reversible_reaction_follows_a_parameter_that_changes_sign(write, how):
    """With kf below zero, each B turns back into an A."""
    later = listed("Events", event("time > 1", {"kf": "-1"})) if how == "event" else ""
    path = write(sbml(reaction("kf*B"), later), "model.xml")
    assert not at_rest(path, set={"B": 5} | ({"kf": -1} if how == "set" else {})).any()


def test_a_harvest_that_rounding_undoes_is_named():
    harvested = one_species(20, "0", "0.001*N", interventions={"harvest": {"every": 1, "set": {"N": "0.98*N"}}})
    result = run(harvested, until=50, replicates=100)
    assert (result.cause, "use `cull`" in result.notices[0]) == ("rounding", True)


def test_a_start_that_rounds_to_nobody_can_still_be_exported():
    assert syconia.load(syconia.export(logistic(0.001), "model.xml")).species == {"N": 0.001}
