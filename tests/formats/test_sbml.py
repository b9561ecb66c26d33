import libsbml
import numpy as np
import pandas as pd
import pytest
import roadrunner
from helpers import CONTINUOUS, ROOT, logistic, run

import syconia

SUITE = ROOT.parent / "shared" / "dsmts"
CASES = sorted(SUITE.glob("*-sbml-l3v2.xml")) or [
    pytest.param(None, marks=pytest.mark.skip(reason=f"the DSMTS files are not in {SUITE}"))
]


def misses(path, exact, seed):
    """The suite's own scores. Where the exact spread is zero, the value must be exact."""
    n = 10_000
    summary, found = run(path, until=50, points=51, replicates=n, seed=seed, keep=0).summary, set()
    for species in (column.removesuffix("-mean") for column in exact if column.endswith("-mean")):
        rows, mean, sd = (
            summary[summary["species"] == species],
            exact[f"{species}-mean"].to_numpy(),
            exact[f"{species}-sd"].to_numpy(),
        )
        np.testing.assert_allclose(rows["mean"][sd == 0], mean[sd == 0])
        with np.errstate(all="ignore"):
            wrong = (n**0.5 * np.abs(rows["mean"] - mean) / sd > 3) | (
                (n / 2) ** 0.5 * np.abs(rows["sd"] ** 2 / sd**2 - 1) > 5
            )
        found |= {(species, time) for time in rows["time"][wrong & (sd > 0)]}
    return found


@pytest.mark.parametrize("path", CASES, ids=lambda path: path and path.name[:5])
def test_dsmts(path):
    """A miss is real when it comes back with a second seed. That happens by chance in under 1 case in 1,000."""
    exact = pd.read_csv(path.with_name(f"{path.name[:5]}-results.csv"))
    first = misses(path, exact, 1)
    assert not (first and first & misses(path, exact, 2))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path and path.name[:5])
def test_level_2_means_the_same(path, write):
    document = libsbml.readSBML(str(path))
    for event in document.getModel().getListOfEvents():
        event.getTrigger().setInitialValue(True)  # Level 2 has no other kind
    assert document.setLevelAndVersion(2, 4, False)
    old, new = (
        syconia.solve(each, times=[0, 10, 20, 30])
        for each in (write(libsbml.writeSBMLToString(document), "l2.xml"), path)
    )
    np.testing.assert_allclose(old, new, rtol=1e-6)


def by_roadrunner(path, until, selections):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-11
    return np.array(runner.simulate(0, until, 11, selections=selections))


SEASONAL = logistic(
    size=3,
    observables={"crowding": "N/K"},
    interventions={
        "stock": {"at": [0.25, 0.75], "release": {"N": 4}},
        "drought": {"every": 1.3, "until": 3, "set": {"K": "0.8*K"}},
        "harvest": {"when": "N > 14", "once": True, "set": {"N": 3}},
    },
)
FOREIGN = syconia.Model(
    species={"榕树": 9},
    parameters={"μ": 0.3},
    events={"死": {"rate": "μ*榕树*(1 + sin(t))*(t > 1)", "change": {"榕树": -1}}},
)


@pytest.mark.parametrize("source", [*CONTINUOUS, SEASONAL, FOREIGN], ids=str)
def test_export_keeps_the_behaviour(source):
    path = syconia.export(source, "exported.xml")
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    before, after = (run(each, until=5, points=11, replicates=20) for each in (source, path))
    np.testing.assert_allclose(after.summary["deterministic"], before.summary["deterministic"], rtol=1e-6)
    assert (after.model.size, list(after.model.species)) == (before.model.size, list(before.model.species))
    if not before.model.interventions:
        pd.testing.assert_frame_equal(before.trajectories, after.trajectories)
    theirs = by_roadrunner(path, 5, [f"[{item.getId()}]" for item in document.getModel().getListOfSpecies()])
    np.testing.assert_allclose(theirs.ravel(), before.summary["deterministic"], rtol=1e-5)


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def sbml(law="k*A", reaction='reversible="false"', extra=""):
    flags = 'compartment="cell" constant="false" hasOnlySubstanceUnits="false" boundaryCondition'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="m">
<listOfFunctionDefinitions><functionDefinition id="hill">
{mathml("lambda(k, A, k^2/(A^2 + k^2))")}</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="4" spatialDimensions="3" constant="true"/></listOfCompartments>
<listOfSpecies><species id="A" initialConcentration="25" {flags}="false"/>
<species id="B" initialAmount="0" {flags}="false"/>
<species id="food" initialAmount="2.5" {flags}="true"/><species id="sum" {flags}="true"/></listOfSpecies>
<listOfParameters><parameter id="k" value="9" constant="false"/><parameter id="half" constant="true"/>
<parameter id="t" value="0.5" constant="true"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="half">{mathml("A/2")}</initialAssignment>
<initialAssignment symbol="B">{mathml("2*t")}</initialAssignment></listOfInitialAssignments>
<listOfRules><assignmentRule variable="sum">{mathml("A + B")}</assignmentRule></listOfRules>
<listOfReactions><reaction id="turn" {reaction}>
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/>
<speciesReference species="food" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="2" constant="true"/></listOfProducts>
<kineticLaw>{mathml(law)}
<listOfLocalParameters><localParameter id="k" value="0.7"/></listOfLocalParameters></kineticLaw>
</reaction></listOfReactions>{extra}</model></sbml>"""


def event(trigger="time > 2.2", variable="A"):
    return f"""<listOfEvents><event id="top_up" useValuesFromTriggerTime="true">
<trigger initialValue="true" persistent="true">{mathml(trigger)}</trigger><listOfEventAssignments>
<eventAssignment variable="{variable}">
{mathml("k + 20")}</eventAssignment></listOfEventAssignments></event></listOfEvents>"""


@pytest.mark.parametrize("trigger", ["time > 2.2", "A < 20", "A < 24 && time >= 3.3", "A > 0"])
@pytest.mark.parametrize(
    "law", ["cell*k*food*A*hill(A, half)", "piecewise(k*A, sum > 27, t*root(3, A) + log10(10 + B)*tanh(A))"]
)
def test_import_agrees_with_roadrunner(write, law, trigger):
    path = write(sbml(law, extra=event(trigger)), "model.xml")
    ours = syconia.solve(path, times=np.linspace(0, 10, 11))[["A", "B", "food", "sum"]]
    np.testing.assert_allclose(ours, by_roadrunner(path, 10, ["A", "B", "food", "sum"]), rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sbml("delay(A, 1)"), "'delay'"),
        (sbml("missing*A"), "'missing' is used but not defined"),
        (sbml("turn"), "in terms of itself"),
        (sbml(extra=event(variable="sum")), "top_up.*set by a rule"),
        (sbml(extra=event("sin(time) > 0")), "compare 't' directly"),
        (
            sbml(extra=f"<listOfConstraints><constraint>{mathml('A > 0')}</constraint></listOfConstraints>"),
            "constraint",
        ),
        (
            sbml().replace(
                'level="3"',
                'xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true" level="3"',
            ),
            "package 'qual'",
        ),
        (sbml().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY other SYSTEM "other.txt">]><sbml'), "DOCTYPE"),
        (sbml().replace("<listOfRules>", "<listOfThings/><listOfRules>"), "not valid SBML"),
        (sbml()[:-40], "not well-formed"),
        ("<a>" * 100_000, "nested"),
    ],
    ids=lambda value: value[:30] if "<" not in value else "",
)
def test_everything_else_is_refused_by_name(write, text, message):
    with pytest.raises(syconia.SyconiaError, match=f"model.xml.*{message}"):
        syconia.load(write(text, "model.xml"))


def test_a_reversible_flag_alone_and_utf_16_are_accepted(write):
    text = sbml(reaction='reversible="true"').replace("UTF-8", "UTF-16").encode("utf-16")
    assert syconia.load(write(text, "model.xml")).species == {"A": 100, "B": 4}
