"""Events derived from equations. Formulas are evaluated by Python itself, so no check shares code with the splitter."""

import math
import warnings

import numpy as np
import pytest
import sympy
from helpers import assert_mean, finals, model, run

import syconia
from syconia.model.reversal import allowing_reversal

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")
FUNCTIONS = vars(math) | {"pow": pow, "choose": lambda condition, yes, no: yes if condition else no}


def value(formula, values):
    return eval(str(formula).replace("^", "**").replace("if(", "choose("), FUNCTIONS | values)


def split(equations, starts=None, observables=None, size=1, **parameters):
    species = starts or dict.fromkeys(equations, 5)
    return syconia.Model(
        species=species, parameters=parameters, equations=equations, observables=observables, size=size
    )


def rates_by_change(built, state):
    found = {}
    for event in built.events:
        change = " ".join(f"{key}{step:+d}" for key, step in sorted(event.change.items()))
        found[change] = found.get(change, 0) + value(event.rate, dict(built.parameters) | state)
    return {change: rate for change, rate in found.items() if rate}


def assert_same_drift(built, values):
    """An event that would take from an empty pool does not fire."""
    for key, equation in built.equations.items():
        flows = [
            event.change.get(key, 0) * value(event.rate, values)
            for event in built.events
            if all(values[pool] > 0 for pool, step in event.change.items() if step < 0)
        ]
        assert sum(flows) == pytest.approx(value(equation, values), abs=1e-9 * sum(map(abs, flows)) + 1e-12)


def assert_faithful(built, totals, rng):
    assert syconia.Model(**built.to_dict()).to_dict() == built.to_dict()
    for empty in (None, None, *built.species):
        state = {key: rng.uniform(0.1, 9) for key in built.species} | {"t": rng.uniform(0, 9)}
        assert_same_drift(built, state | {key: rng.uniform(-2, 2) for key in built.parameters})
        here = dict(built.parameters) | state | ({empty: 0} if empty else {})
        assert_same_drift(built, here)
        for event in built.events:
            rate = value(event.rate, here)
            assert rate >= 0
            for total in totals:
                assert rate * sum(total.get(key, 0) * step for key, step in event.change.items()) == 0


def notices(built, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run(built, until=0.01, replicates=2, **settings)
        except syconia.SyconiaError:
            assert caught
    return " ".join(str(warning.message) for warning in caught)


SAVANNA = {"G": "phi*F - alpha*G*F", "S": "-alpha*S*F", "F": "alpha*(G + S)*F - phi*F"}
BATCH = {"S": "-mu*S/(K + S)*X/Y", "X": "mu*S/(K + S)*X"}
# The equations, their parameters, their totals, and the events that an ecologist would write.
KINDS = {
    "a sum inside a product": (
        SAVANNA, {"alpha": 0.6, "phi": 0.2}, [{"G": 1, "S": 1, "F": 1}],
        {"F-1 G+1": "phi*F", "F+1 G-1": "alpha*G*F", "F+1 S-1": "alpha*S*F"},
    ),
    "births that replace deaths": (
        {"S": "m*(S + E + I) - b*S*I/(S + E + I) - m*S", "E": "b*S*(I/(I + E + S)) - (a + m)*E", "I": "a*E - m*I"},
        {"m": 0.1, "b": 2, "a": 1}, [{"S": 1, "E": 1, "I": 1}],
        {"E+1 S-1": "b*S*I/(S + E + I)", "E-1 I+1": "a*E", "E-1 S+1": "m*E", "I-1 S+1": "m*I"},
    ),
    "a loss shared among gains": (
        {"N": "-u*N/(h + N)*P + (1 - y)*g*P*Z + d*Z^2", "P": "u*P*N/(N + h) - g*P*Z", "Z": "y*g*P*Z - d*Z*Z"},
        {"u": 1, "h": 2, "y": 0.3, "g": 0.7, "d": 0.2}, [{"N": 1, "P": 1, "Z": 1}],
        {"N-1 P+1": "u*N*P/(h + N)", "N+1 P-1": "(1 - y)*g*P*Z", "P-1 Z+1": "y*g*P*Z", "N+1 Z-1": "d*Z^2"},
    ),
    "a share multiplied out": (
        {"N": "g*P*Z - y*g*P*Z", "P": "-g*P*Z", "Z": "y*g*P*Z"}, {"y": 0.3, "g": 0.7}, [{"N": 1, "P": 1, "Z": 1}],
        {"N+1 P-1": "(1 - y)*g*P*Z", "P-1 Z+1": "y*g*P*Z"},
    ),
    "overlapping totals": (
        {"E": "-a*E*S + (b + c)*C", "S": "-a*E*S + b*C", "C": "a*E*S - (b + c)*C", "P": "c*C"},
        {"a": 1, "b": 2, "c": 3}, [{"E": 1, "C": 1}, {"S": 1, "C": 1, "P": 1}],
        {"C+1 E-1 S-1": "a*E*S", "C-1 E+1 S+1": "b*C", "C-1 E+1 P+1": "c*C"},
    ),
    "pairs": (
        {"F": "-k*F*M/(F + M) + s*P", "M": "-k*F*M/(M + F) + s*P", "P": "k*M*F/(F + M) - s*P"},
        {"k": 1, "s": 2}, [{"F": 1, "P": 1}, {"M": 1, "P": 1}],
        {"F-1 M-1 P+1": "k*F*M/(F + M)", "F+1 M+1 P-1": "s*P"},
    ),
    "a difference": ({"F": "-k*F*M", "M": "-k*F*M"}, {"k": 1}, [{"F": 1, "M": -1}], {"F-1 M-1": "k*F*M"}),
    "a weight of two": (
        {"A": "-2*k*A^2 + 2*b*B", "B": "k*A*A - b*B"}, {"k": 1, "b": 3}, [{"A": 1, "B": 2}],
        {"A-2 B+1": "k*A^2", "A+2 B-1": "b*B"},
    ),
    "a yield of a half": (BATCH, {"mu": 1, "K": 2, "Y": 0.5}, [{"S": 1, "X": 2}], {"S-2 X+1": "mu*S*X/(K + S)"}),
    "a death rate of zero": (
        {"I": "-(g + a)*I", "R": "g*I"}, {"g": 0.5, "a": 0}, [{"I": 1, "R": 1}], {"I-1 R+1": "g*I"},
    ),
    "values that agree but for rounding": (
        {"A": "-a*A", "B": "b*A", "C": "c*A"}, {"a": 0.3, "b": 0.1, "c": 0.2}, [{"A": 1, "B": 1, "C": 1}],
        {"A-1 B+1": "b*A", "A-1 C+1": "c*A"},
    ),
    "two fates, one at a time": (
        {"I": "-g*I", "R": "0.9*g*I", "D": "0.1*g*I"}, {"g": 2}, [{"I": 1, "R": 1, "D": 1}],
        {"I-1 R+1": "0.9*g*I", "D+1 I-1": "0.1*g*I"},
    ),
    "terms that balance only together": (
        {"A": "-A", "B": "A*B/(h + B)", "C": "A*h/(h + B)"}, {"h": 2}, [{"A": 1, "B": 1, "C": 1}],
        {"A-1 B+1": "A*B/(h + B)", "A-1 C+1": "A*h/(h + B)"},
    ),
    "a flow that changes direction": (
        {"A": "-sin(t)*A*B*C", "B": "q*sin(t)*A*B*C", "C": "(1 - q)*sin(t)*A*B*C"},
        {"q": 0.37}, [{"A": 1, "B": 1, "C": 1}],
        {"A-1 B+1": "q*sin(t)*A*B*C", "A-1 C+1": "(1 - q)*sin(t)*A*B*C"},
    ),
    "a brief campaign": (
        {"S": "-S*(t > 1)*(t < 1.0002)", "R": "q*S*(t > 1)*(t < 1.0002)", "V": "(1 - q)*S*(t > 1)*(t < 1.0002)"},
        {"q": 0.3}, [{"S": 1, "R": 1, "V": 1}], {"R+1 S-1": "q*S", "S-1 V+1": "(1 - q)*S"},
    ),
    "a class left implicit": (
        {"S": "w*(N - S - I) - S*I", "I": "S*I - I"}, {"w": 0.1, "N": 20}, [],
        {"S+1": "w*(N - S - I)", "I+1 S-1": "S*I", "I-1": "I"},
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_the_split_is_the_one_that_an_ecologist_would_write(kind):
    equations, parameters, totals, expected = KINDS[kind]
    built = split(equations, **parameters)
    state = dict(zip(equations, (1.3, 2.9, 0.7, 4.1), strict=False)) | {"t": 1.0001}
    rates = {change: value(rate, parameters | state) for change, rate in expected.items()}
    assert rates_by_change(built, state) == pytest.approx(rates)
    assert_faithful(built, totals, np.random.default_rng(1))


def test_the_savanna_keeps_its_area_in_every_replicate():
    built = split(SAVANNA, {"G": 0.5, "S": 0.3, "F": 0.2}, size=20, alpha=0.6, phi=0.2)
    result = run(built, until=100, replicates=200)
    np.testing.assert_allclose(result.outcomes[["final G", "final S", "final F"]].sum(axis=1), 1)
    assert len(result.notices) == 1


def test_a_faithful_split_keeps_its_names_and_order():
    built = split({"S": "-b*S*I + w*R", "I": "b*S*I - g*I - a*I", "R": "g*I - w*R"}, b=1, g=2, w=3, a=0)
    assert [(event.name, str(event.rate)) for event in built.events] == [
        ("S_to_I", "b*S*I"), ("R_to_S", "w*R"), ("I_to_R", "g*I"), ("I_death", "a*I"),
    ]  # fmt: skip


def test_a_term_that_its_condition_keeps_positive_is_one_event():
    assert len(split({"N": "-if(N >= m, (N - m)/(N - m + 1), 0) + if(t > 3, t - 3, 0)"}, m=2).events) == 2


def test_births_and_deaths_that_balance_keep_their_noise():
    assert rates_by_change(split({"N": "(b - d)*N", "M": "-M"}, b=2, d=2), {"N": 3, "M": 0}) == {"N+1": 6, "N-1": 6}


def test_a_tally_does_not_make_individuals_move_in_groups():
    built = split({"S": "-S*I", "I": "S*I - I", "C": "0.5*S*I", "D": "f*I"}, f=0.1)
    assert {abs(step) for event in built.events for step in event.change.values()} == {1}


@pytest.mark.slow
def test_frequencies_stay_on_the_simplex():
    fitness = {"fx": "a*x + 3*y", "fy": "2*x + y", "mean": "x*fx + y*fy"}
    built = split({"x": "x*(fx - mean)", "y": "y*(fy - mean)"}, {"x": 0.3, "y": 0.7}, fitness, size=30, a=1)
    assert_faithful(built, [], np.random.default_rng(1))
    # The Moran process: one is born in proportion to its fitness, and replaces one taken at random.
    moran = {"x+1 y-1": 0.3 * 2.4 * 0.7, "x-1 y+1": 0.7 * 1.3 * 0.3}
    assert rates_by_change(built, {"x": 0.3, "y": 0.7}) == pytest.approx(moran)
    result = run(built, until=5, replicates=50)
    np.testing.assert_allclose(result.outcomes["final x"] + result.outcomes["final y"], 1)
    assert len(result.notices) == 1


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lambda: split(BATCH, mu=1, K=2, Y=0.37), {}, "conserve S + 2.7027*X, but the event 'S_death'"),
        (lambda: split(BATCH, mu=1, K=2, Y=0.5), {"set": {"Y": 0.25}}, "conserve S + 4*X"),
        (lambda: model({"A": 5, "B": 5}, ("A", {"A": -1}), ("A", {"B": 1})), {}, "conserve A + B, but the event 'e0'"),
        (lambda: split({"S": "m*N - S*I - m*S", "I": "S*I - m*I"}, m=1, N=10), {}, "keep S + I at 10, but it fluct"),
        (lambda: split({"M": "M - M/(9 - C)", "C": "1 - C"}), {}, "divides by 9 - C"),
        (lambda: split({"p": "(1 - p) - 2*p*(1 - p)"}, {"p": 0.2}, size=50), {}, "write max(0, 1 - p) in its place"),
        (lambda: split({"N": "N*log(9/N)"}), {}, "no noise at an equilibrium"),
    ],
)
def test_a_doubtful_split_gets_a_notice(make, settings, message):
    assert message in notices(make(), **settings)


def test_a_bracket_that_is_kept_whole_keeps_a_share_at_most_1():
    built = split({"p": "(1 - 2*p)*max(0, 1 - p)"}, {"p": 0.2}, size=10)
    assert finals(built, "p", until=50, replicates=200).max() == 10
    assert "share" not in notices(built)


def test_sound_events_get_no_notice():
    assert not notices(model({"I": 9, "R": 0, "D": 0}, ("I", {"I": -1, "R": 1}), ("I/2", {"I": -1, "D": 1})))


@pytest.mark.parametrize(
    "equation",
    [
        "if(t > 10 and t < 10.001, -5, 0)*N",
        "if(t > 10 and t < 10.001, -5, 1)*N",
        "(1 - 3*exp(-((t - 10.0005)/0.0001)^2))*N",
        "if(N > 2.9999 and N < 3.0001, -1, 1)*N",
        "sin(t)*N",
        "(0.0001 - zero)*N",
    ],
)
def test_a_sign_is_right_where_no_sample_looked(equation):
    built = split({"N": equation}, zero=0)
    for state in ({"N": 3, "t": 10.0005, "zero": 0}, {"N": 2, "t": 1, "zero": 0}):
        assert_same_drift(built, state)
        assert min(value(event.rate, state) for event in built.events) >= 0


@pytest.mark.parametrize(
    "equations",
    [
        {"N": "N*log(9/N)", "P": "-P*log(P/2)"},
        {"N": "N*(1 - (N/9)^0.4)", "P": "P^2.5/(1 + P^2.5) + 1/(1 + (2/P)^3) - P"},
        {"N": "N*(1 - N/9) - 2*N*P/(P + N)", "P": "P*(N/P)/(1 + N/P) - P/2"},
        {"N": "N*(1 - N/9) - 2", "P": "3 - 1 - P"},
    ],
)
def test_pasted_equations_run_with_and_without_each_species(equations):
    built = split(equations, {"N": 2, "P": 1})
    assert_same_drift(built, {"N": 1.7, "P": 4.2})
    for start in ({}, {"N": 0}, {"P": 0}):
        assert (finals(built, until=30, replicates=50, set=start) >= 0).all()


def test_a_reversed_sign_runs_the_event_backwards():
    built = split({"N": "r*N"}, {"N": 40}, r="2*half", half=0.5)
    assert allowing_reversal(built, {"half": [0, 3]}) is built
    either = allowing_reversal(built, {"half": [-1, 1]})
    assert finals(either, until=1, replicates=50).tolist() == finals(built, until=1, replicates=50).tolist()
    assert_mean(finals(built, until=1, replicates=500, set={"half": -0.5}), 40 / math.e)
    assert_mean(finals(built, until=1, replicates=500, sweep={"r": [-1, 1]})[:500], 40 / math.e)
    found = syconia.threshold(built, vary="r=-9:1", until=1, seed=1, progress=False)
    assert abs(found.stochastic - math.log(1 - 0.5 ** (1 / 40))) < np.ptp(found.interval) / 2 * 4.42 / 1.96


def test_an_intervention_may_reverse_a_sign(write):
    write('[species]\nN = 40\n[parameters]\nr = 1\n[equations]\nN = "r*N"')
    scenario = write('model = "model.toml"\n[interventions]\nturn = { at = 1, set = { r = -1 } }', "study.toml")
    assert_mean(finals(scenario, until=2, replicates=500), 40)


def random_network(rng):
    """Equations of a few mass-action reactions, each term spelt its own way, and their exact conserved totals."""
    species = list("ABCDE"[: rng.integers(2, 6)])
    parts, parameters, changes = {key: {} for key in species}, {}, []
    for index in range(rng.integers(1, len(species) + 1)):
        taken, given = (list(rng.choice(species, rng.integers(1, 3))) for _ in range(2))
        parameters[f"k{index}"] = round(rng.uniform(0.1, 3), 3)
        changes.append([given.count(key) - taken.count(key) for key in species])
        for key, step in zip(species, changes[-1], strict=True):
            if step:
                parts[key].setdefault((step, *sorted(taken)), []).append(f"k{index}")
    saturation = rng.choice(["", "/(1 + A)"])
    equations = {}
    for key, own in parts.items():
        written = []
        for (step, *taken), constants in own.items():
            factors = [f"({' + '.join(constants)})", *rng.permutation(taken)]
            below = saturation if rng.random() < 0.5 else saturation.replace("1 + A", "A + 1")
            written.append(f"{step:+d}*{'*'.join(rng.permutation(factors))}{below}")
        equations[key] = " ".join(written) or "0"
    totals = [dict(zip(species, map(float, law), strict=True)) for law in sympy.Matrix(changes).nullspace()]
    return equations, parameters, totals


def random_compartments(rng):
    """Stocks that pass everything on, some of it in shares, at rates that depend on other stocks."""
    species = list("ABCDE"[: rng.integers(3, 6)])
    equations, parameters = dict.fromkeys(species, "0"), {}
    for index in range(rng.integers(2, 7)):
        source, first, second = rng.permutation(species)[:3]
        x, y = rng.choice(species, 2)
        parameters |= {f"k{index}": round(rng.uniform(0.1, 3), 3), f"q{index}": rng.choice([0.5, 0.2, 0.37, 1])}
        drive = rng.choice(["1", x, f"({x} + {y})", f"{x}/(2 + {x})", f"(1 - exp(-{x}))", "(1 + 0.5*cos(t))"])
        equations[source] += f" - k{index}*{source}*{drive}"
        equations[first] += f" + q{index}*{drive}*k{index}*{source}"
        equations[second] += rng.choice([f" + (1 - q{index})*k{index}", f" + (k{index} - q{index}*k{index})"])
        equations[second] += f"*{source}*{drive}"
    return equations, parameters, [dict.fromkeys(species, 1)]


@pytest.mark.parametrize("make", [random_network, random_compartments])
def test_drift_and_totals_survive_the_split_of_random_models(make):
    for seed in (*range(30), 67, 197, 338):  # in the last three networks, no two terms balance each other
        rng = np.random.default_rng(seed)
        equations, parameters, totals = make(rng)
        if set(equations.values()) != {"0"}:
            assert_faithful(split(equations, **parameters), totals, rng)


def test_a_species_that_cancels_keeps_its_inflow_at_zero():
    """Schoener's model: N*(I/N - C) is immigration and death, in every study."""
    with pytest.warns(syconia.Notice, match="split"):
        model = syconia.Model(species={"N": 0}, parameters={"I": 3, "C": 0.5}, equations={"N": "N*(I/N - C)"})
    assert syconia.solve(model, times=[2])["N"][0] == pytest.approx(6 * (1 - math.exp(-1)))
    assert [found["state"]["N"] for found in syconia.equilibria(model).equilibria] == pytest.approx([6])
    assert syconia.passage(model, to="N >= 1").mean_time == pytest.approx(1 / 3)


def test_an_event_that_does_not_cancel_it_is_pointed_out():
    events = {"arrival": {"rate": "N*(3/N)", "change": {"N": 1}}, "death": {"rate": "N", "change": {"N": -1}}}
    with pytest.warns(syconia.Notice, match="is 0/0 when N is zero.*write it as 3"):
        syconia.equilibria(syconia.Model(species={"N": 1}, events=events))
