"""Formulas and files as people paste them from papers, R, MATLAB and Python."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import roadrunner
from helpers import run
from scipy.integrate import quad

import syconia
from syconia.language.mathml import formula
from syconia.language.numeric import evaluate
from syconia.model.loss.vanishing import vanishes

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")
VALUES = "[species]\nN = 10\n[parameters]\nr = 0.5\nK = 100\nbeta = 2\n"


def arrivals(rate, **parameters):
    events = {"arrival": {"rate": rate, "change": {"N": 1}}}
    return syconia.Model(species={"N": 3}, parameters=parameters, events=events)


def rate_of(model):
    return evaluate([model.events[0].rate], {**model.species, **model.parameters, "t": 2})[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pow(N, 2)", 9), ("power(2, N)", 8), ("ifelse(N > 1, 4, 5)", 4), ("where(N < 1, 4, 5)", 5), ("mod(-1, N)", 2),
        ("mod(1, -N)", -2), ("sgn(1 - N)", -1), ("4*arctan(1)", math.pi), ("pmax(1, N, 2)", 3), ("ceiling(N/2)", 2),
        ("log10(1000)", 3), ("e^-N", math.exp(-3)), ("2*e**(N/3)", 2 * math.e), ("e^{-t}", math.exp(-2)),
        ("cos(π*t)", 1), ("N.^2 ./ 2.*N", 13.5), ("N(t)*N[t]*N_t*N_{t}", 81),
    ],
)  # fmt: skip
def test_other_spellings(text, value):
    assert rate_of(arrivals(text)) == pytest.approx(value)


@pytest.mark.parametrize("word", ["tanh", "sign", "mod", "e", "π", "pow", "log10", "ifelse", "N_t"])
def test_a_defined_name_keeps_its_meaning(word):
    model = arrivals(f"{word}^2*N + k", **{word: 5, "k": f"{word}^1"})
    assert rate_of(model) == 80
    assert rate_of(syconia.Model(**model.to_dict())) == 80


@pytest.mark.parametrize(
    "tables",
    [
        {"observables": {"early": "e^2", "e": "N"}},
        {"observables": {"e": "N"}, "parameters": {"k": "e^2"}},
        {"species": {"N": 1, "e": 1}, "interventions": {"add": {"at": "e^2", "release": {"N": 1}}}},
    ],
)
def test_a_defined_name_is_not_eulers_number_where_it_cannot_be_used(tables):
    with pytest.raises(syconia.SyconiaError, match="'e'"):
        syconia.Model(**arrivals("1").to_dict() | tables)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("e*N", "unknown name 'e'; define it"),
        ("N(t - 1)", "at another time"),
        ("r(t)", r"For a product, write r\*"),
        ("Nₜ", "write N for its value at time t"),
        ("t %% 1", r"mod\(x, y\)"),
        ("log(N, 10)", r"log\(x\)/log\(base\)"),
        ("round(N)", r"floor\(x \+ 0.5\)"),
        ("r.max*N*0.5", r'write "r_max\*N\*0.5"'),
        ("\frac{r}{N}\times\beta", r'"r/N\*beta"'),
    ],
)
def test_what_could_mean_two_things_is_refused(text, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        arrivals(text, r=1)


SEASONS = "ifelse(mod(t, 1) < 0.1, 40, 0) + 2 + sign(t - 1) + tanh(t - 2)^2 + atan(t) + log10(1 + t) + tan(t/4)"
CURVES = "sinh(t/3) + cosh(t/3) + sech(t) + log2(2 + t) + asin(t/4) + acos(t/4) + mod(-t, 0.7)"


def curves(t):
    waves = math.sinh(t / 3) + math.cosh(t / 3) + 1 / math.cosh(t)
    return waves + math.log2(2 + t) + math.asin(t / 4) + math.acos(t / 4) + -t % 0.7


def seasons(t):
    smooth = math.tanh(t - 2) ** 2 + math.atan(t) + math.log10(1 + t) + math.tan(t / 4)
    return (40 if t % 1 < 0.1 else 0) + 2 + np.sign(t - 1) + smooth


@pytest.mark.parametrize(("engine", "replicates"), [("gillespie", 20_000), ("leap", 5000), ("agents", 60)])
def test_arrivals_follow_the_integral_of_their_rate(engine, replicates):
    jumps = [0.1, 0.7, 1, 1.1, 1.4, 2, 2.1, 2.8]
    expected = quad(lambda t: seasons(t) + curves(t), 0, 3, points=jumps)[0]
    result = run(arrivals(f"{SEASONS} + {CURVES}"), until=3, points=2, engine=engine, replicates=replicates)
    assert result.summary["mean"].iloc[-1] - 3 == pytest.approx(expected, abs=4.5 * math.sqrt(expected / replicates))


def test_functions_survive_sbml_and_mean_the_same_to_roadrunner():
    model = arrivals(f"{SEASONS} + {CURVES}")
    syconia.export(model, "model.xml")
    rate = syconia.load("model.xml").events[0].rate
    assert rate is model.events[0].rate
    runner = roadrunner.RoadRunner("model.xml")
    for t in (0.05, 0.5, 1, 2.9):
        runner.model.setTime(t)
        assert runner.getReactionRates()[0] == pytest.approx(seasons(t) + curves(t))


def test_sbml_from_elsewhere_keeps_the_form_that_its_seeds_depend_on(write):
    syconia.export(arrivals("tanh(N) + log10(N)"), "ours.xml")
    foreign = re.sub(r"<annotation>.*</annotation>", "", Path("ours.xml").read_text(), flags=re.S)
    assert "1 - 2/(exp(N/habitat*2) + 1) + log(N/habitat)/log(10)" in str(syconia.load(write(foreign)).events[0].rate)


def test_functions_are_shown_as_written():
    rate = arrivals("tanh(N) + mod(t, 1)*log10(N)").events[0].rate
    assert str(rate) == "tanh(N) + mod(t, 1)*log10(N)"
    assert "<mi>tanh</mi>" in formula(rate)
    assert "<msub><mi>log</mi><mn>10</mn></msub>" in formula(rate)


def test_a_pulse_between_two_switches_is_not_zero():
    model = arrivals("tanh(1000*(t - 500)) - tanh(1000*(t - 501))")
    assert not vanishes(model.events[0].rate, ["N"], model)


RATES = ["dN/dt", "dN / dt", "d N/d t", "dN(t)/dt", "d/dt N", "dN", "dNdt", r"\frac{dN}{dt}", "∂N/∂t"]
PRIMED = ["N'", "N′", "N’", "N'(t)", "N"]
FOLLOWING = ["N(t+1)", "N(t + 1)", "N[t+1]", "N_{t+1}", "N_t+1", "Nₜ₊₁", "N（t＋1）"]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("section", "key"),
    [*(("equations", key) for key in RATES + PRIMED), *(("next", key) for key in FOLLOWING + PRIMED)],
)
def test_left_hand_sides(write, section, key, quote):
    model = syconia.load(write(f'{VALUES}[{section}]\n{quote}{key}{quote} = "r*N(t)"\n'))
    assert model.discrete == (section == "next")
    assert str(model.dynamics["N"]) == "r*N"
    assert syconia.Model(**model.to_dict()).dynamics == model.dynamics


@pytest.mark.parametrize(
    ("section", "key", "other"),
    [("next", "dN/dt", "equations"), ("next", "dN / dt", "equations"), ("equations", "N(t+1)", "next")],
)
def test_a_left_hand_side_in_the_wrong_section_is_refused(write, section, key, other):
    with pytest.raises(syconia.SyconiaError, match=rf"line 8: .*rename the section \[{other}\]"):
        syconia.load(write(f'{VALUES}[{section}]\n{key} = "r*N"\n'))


def test_a_species_called_like_a_function_is_never_taken_for_it():
    with pytest.raises(syconia.SyconiaError, match="could be the model's own tan or the function"):
        syconia.Model(species={"tan": 1}, next={"tan": "2*tan(t)"})


def test_a_species_may_be_called_like_a_rate():
    model = syconia.Model(species={"N": 1, "dN": 2}, next={"N": "dN", "dN": "N"})
    assert str(model.next["dN"]) == "N"


def test_a_saved_run_with_a_rate_under_next_still_opens():
    saved = run(syconia.Model(species={"N": 4}, next={"N'": "poisson(2*N)"}), until=3, replicates=5, out="old")
    for path in map(Path, ("old/result.json", "old/provenance.json", "old/model.toml")):
        path.write_text(path.read_text(encoding="utf-8").replace('"N\'"', '"dN/dt"'), encoding="utf-8")
    assert "dN/dt" in json.loads(Path("old/result.json").read_text(encoding="utf-8"))["provenance"]["model"]["next"]
    opened = syconia.open_run("old")
    assert opened.model.next == saved.model.next
    assert opened.summary["deterministic"].tolist() == [4, 8, 16, 32]
    assert opened.outcomes.equals(saved.outcomes)


@pytest.mark.parametrize(
    ("lines", "corrected"),
    [
        ("[equations]\nN = r*N*(1 - N/K)", 'N = "r*N*(1 - N/K)"'),
        ("[events]\nb = { rate = min(r, N), change = { N = 1 } }", 'b = { rate = "min(r, N)", change = { N = 1 } }'),
        ("[interventions]\nx = {at = [1, 2*K], set = {N = K/2}}", 'x = { at = [1, "2*K"], set = { N = "K/2" } }'),
        ("[interventions.x]\nwhen = N >= 5", 'when = "N >= 5"'),
        ("[interventions.x]\nonce = TRUE", "once = true"),
        ("h = 1/2", 'h = "1/2"'),
        ("h.max = 0.2", "h_max = 0.2"),
        ("r.max = 0.2", "r_max = 0.2"),
        ('"h.max" = 0.2', "h_max = 0.2"),
        ("[equations]\n" + r'N = "\frac{r}{K}"', '"r/K"'),
        ("[equations]\n" + r'N = "rN\left(1 - \frac{N}{K}\right)"', '"r*N*(1 - N/K)"'),
        (
            "[equations]\n" + r"N = '\dfrac{\beta N^{2}}{1 + \frac{N}{K}} \cdot e^{-rt}'",
            '"beta*N^2/(1 + N/K)*e^(-r*t)"',
        ),
    ],
)
def test_a_refusal_gives_the_corrected_line(write, lines, corrected):
    line = (VALUES + lines).count("\n") + 1
    with pytest.raises(syconia.SyconiaError, match=f"line {line}: .*{re.escape(corrected)}"):
        syconia.load(write(VALUES + lines))


@pytest.mark.parametrize(
    "path", [r'"my\ricker.toml"', r'"my\\ricker.toml"', r"'my\ricker.toml'", r'".\my\ricker.toml"']
)
def test_windows_paths(write, tmp_path, path):
    (tmp_path / "my").mkdir()
    write(VALUES + '[next]\nN = "r*N"\n', "my/ricker.toml")
    scenario = syconia.load(write(f'model = {path}\nout = "runs\\new"\n', "scenario.toml"))
    assert scenario.model.name == "ricker"
    assert scenario.settings["out"] == "runs/new"
