"""Sun's claims. Expressions typed here are the paper's; those from `Workings` are the models'."""

from typing import Any

import sympy

import syconia

from ..claims import (
    Claims,
    Outcome,
    as_printed,
    end_of,
    in_general,
    near,
    needed,
    numbers,
    same,
    states,
    true_if,
    written,
)
from .workings import Workings, alpha, k1, k2, r1, r2, x, y


def _named(model: syconia.Model, **values: float) -> dict[str, dict[str, Any]]:
    """The equilibria under the paper's names: E1 is empty, E2 has only x, E3 only y, and E4 both."""
    names = {(False, False): "E1", (True, False): "E2", (False, True): "E3", (True, True): "E4"}
    in_order = sorted(states(model, **values), key=lambda e: (e["y"] > 0, e["x"]))
    return {names[e["x"] > 0, e["y"] > 0]: e for e in in_order}


def _kinds(found: dict[str, dict[str, Any]]) -> str:
    return ", ".join(f"{name} {e['kind']}" for name, e in found.items())


claim = Claims[Workings]()


@claim("U1", "Commensalism has four equilibria.", "(0, 0), (k1, 0), (0, k2), (k1 + α·k2, k2)")
def _(w: Workings) -> Outcome:
    found = sympy.solve(list(syconia.formulas(w.helped).values()), [x, y])
    return true_if(set(found) == {(0, 0), (k1, 0), (0, k2), (k1 + alpha * k2, k2)}, ", ".join(map(str, found)))


@claim(
    "U2",
    "In commensalism E1 repels, E2 and E3 are saddles, and E4 attracts.",
    "unstable node, two saddles, stable node",
)
def _(w: Workings) -> Outcome:
    found = _named(w.helped)
    return true_if(
        [e["kind"] for e in found.values()] == ["unstable node", "saddle", "saddle", "stable node"], _kinds(found)
    )


@claim("U3", "The first eigenvalue at E2.", "λ1 = −r1 > 0")
def _(w: Workings) -> Outcome:
    value = sympy.diff(syconia.formulas(w.helped)["x"], x).subs({x: k1, y: 0})
    number = value.subs(dict(w.helped.parameters))
    return as_printed(
        same(value, -r1) and number > 0, same(value, -r1) and number < 0, f"λ1 = {written(value)} = {float(number):g}"
    )


@claim("U4", "In amensalism E4 exists and attracts if k1 > α·k2; if k1 < α·k2, E3 attracts.", "as stated")
def _(w: Workings) -> Outcome:
    weak, strong = (_named(w.harmed, alpha=w.cases[case]) for case in ("k1 > α·k2", "k1 < α·k2"))
    holds = [[name for name, e in found.items() if e["stable"]] for found in (weak, strong)] == [
        ["E4"],
        ["E3"],
    ] and "E4" not in strong
    return true_if(holds, f"{_kinds(weak)}; then {_kinds(strong)}")


@claim("U5", "The Lyapunov function's derivative at k1 = α·k2.", "−(x + α(y − k2)/2)² − α²(4y − 1)(y − k2)²/4")
def _(w: Workings) -> Outcome:
    printed = -((x + alpha * (y - k2) / 2) ** 2) - alpha**2 * (4 * y - 1) * (y - k2) ** 2 / 4
    return true_if(same(w.descent, printed), f"computed minus printed: {written(sympy.simplify(w.descent - printed))}")


@claim("U6", "That derivative is negative near E3.", "dV/dt < 0")
def _(w: Workings) -> Outcome:
    values = [float(w.descent.subs({alpha: 1, k2: k, x: 0.05 * k, y: 0.9 * k, r1: 1, r2: 1})) for k in (80, 0.1)]
    return in_general(
        (value < 0 for value in values), f"at (0.05·k2, 0.9·k2) with α = 1: {numbers(values, 3)} for k2 = 80 and 0.1"
    )


@claim("U7", "At k1 = α·k2, E3 is asymptotically stable.", "stable")
def _(w: Workings) -> Outcome:
    found = needed([e for e in states(w.harmed, alpha=w.critical) if not e["x"]], "equilibria without x")[-1]
    left = end_of(w.harmed, 1e5, alpha=w.critical)["x"]
    return true_if(found["stable"], f"{found['kind']}; x is {left:.3g} at t = 100,000")


@claim("U8", "Section 4 names the stable state of commensalism. (This may be an error of the scan.)", "E3")
def _(w: Workings) -> Outcome:
    stable = [name for name, e in _named(w.helped).items() if e["stable"]]
    return as_printed(stable == ["E3"], stable == ["E4"], ", ".join(stable) or "none")


@claim("U9", "Each system has exactly one stable equilibrium.", "one")
def _(w: Workings) -> Outcome:
    systems = [(model, value) for model in (w.helped, w.harmed) for value in w.cases.values()]
    found = [sum(bool(e["stable"]) for e in states(model, alpha=value)) for model, value in systems]
    return true_if(set(found) == {1}, f"{numbers(found)} in six cases")


@claim("U10", "In commensalism both species are at their largest at E4.", "maximum at E4")
def _(w: Workings) -> Outcome:
    top = needed(states(w.helped), "equilibria")[-1]
    peaks = [
        syconia.solve(w.helped, times=[0, 1, 5, 200], set={"x": f * top["x"], "y": f * top["y"]})["x"].max()
        for f in (0.1, 2)
    ]
    return in_general(
        (near(peak, top["x"]) for peak in peaks), f"x peaks at {numbers(peaks, 4)} from starts below and above E4"
    )


@claim("U11", "A species that is absent at E2 has room to grow.", "it grows")
def _(w: Workings) -> Outcome:
    ends = [end_of(w.helped, 200, x=w.helped.parameters["k1"], y=start)["y"] for start in (0, 0.01)]
    return in_general((end > 1 for end in ends), f"y reaches {numbers(ends, 4)} from 0 and from 0.01")
