"""Ma's claims. Expressions typed here are the paper's; those from `Workings` are the models'."""

from __future__ import annotations

import math

import numpy as np
import sympy

import syconia

from ..claims import (
    Claims,
    Outcome,
    as_printed,
    coexistence,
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
from .workings import BALANCE, HOST_LOST, F, H, P, Workings, a, field, jacobian, lost, orbit

claim = Claims[Workings]()
_LOG = sympy.log(F)


def _when(generations: tuple[int | None, int | None]) -> str:
    return "/".join("never" if value is None else str(value) for value in generations)


@claim("M1", "The Lotka-Volterra equations have a centre.", "neutral cycles")
def _(w: Workings) -> Outcome:
    found = coexistence(w.lotka)[0]
    return true_if(found["kind"] == "centre", f"{found['kind']}, with eigenvalues ±{found['eigenvalues'][0].imag:.4g}i")


@claim("M2", "The parasitoid's equation in eq. 2 gives the paper's results.", "P′ = H·exp(−aP)")
def _(w: Workings) -> Outcome:
    printed, standard = ([lost(model, F=value)[0] for value in HOST_LOST] for model in (w.printed, w.map))
    expected = list(HOST_LOST.values())
    said = (
        f"for F = 10, 5, 3, 2.5 it loses the host in {sum(g is not None for g in printed)} cases; "
        f"P′ = H(1 − exp(−aP)) does so at {standard}"
    )
    return as_printed(printed == expected, standard == expected, said)


@claim("M3", "Writing 2.3 for ln 10 changes nothing that is reported.", "2.3")
def _(w: Workings) -> Outcome:
    rounded = w.map.parameters["a"] * math.log(10) / 2.3
    changed = sum(lost(w.map, F=value) != lost(w.map, F=value, a=rounded) for value in (*HOST_LOST, 2, 1.5, 1, 0.5))
    return true_if(not changed, f"{changed} of 8 runs change their extinction generations")


@claim("M4", "Eq. 3 is the map's change per generation, read as a rate.", "dX/dt = X′ − X")
def _(w: Workings) -> Outcome:
    gap = sympy.simplify(field(w.map) - sympy.Matrix([H, P]) - field(w.ode))
    return true_if(gap.is_zero_matrix, f"difference: {list(gap)}")


@claim("M5", "The map's stability criterion, which exceeds 1 when F does.", "k = F·ln F/(F − 1)")
def _(w: Workings) -> Outcome:
    k = jacobian(w.map, BALANCE).det()
    unstable = all(not coexistence(w.map, F=value)[0]["stable"] for value in (1.1, 2, 10))
    return true_if(
        same(k, F * _LOG / (F - 1)) and unstable,
        f"the Jacobian's determinant is {float(k.subs({F: 2, a: 1})):.7g} at F = 2",
    )


@claim("M6", "For F < 1 the map converges, because k < 1 makes its equilibrium stable.", "stable")
def _(w: Workings) -> Outcome:
    multipliers = np.abs(np.linalg.eigvals(np.array(jacobian(w.map, BALANCE).subs({F: 0.5, a: 1}), dtype=float)))
    end = orbit(w.uncut, F=0.5).iloc[-1]
    said = (
        f"orbits go to ({end['H']:.1g}, {end['P']:.1g}), "
        f"but k belongs to a point with multipliers {numbers(sorted(multipliers))}"
    )
    return in_general([end["H"] + end["P"] < 1e-9, multipliers.max() < 1], said)


@claim("M7", "At F = 1 the map is in a stable balance.", "stable")
def _(w: Workings) -> Outcome:
    ends = [orbit(w.uncut, F=1, H=start, P=0.001)["H"].iloc[-1] for start in (10, 20)]
    said = (
        f"after a trace of P, H goes from 10 and 20 to {numbers(ends, 4)}; from (22, "
        f"11) it ends at {orbit(w.map, F=1)['H'].iloc[-1]:.7g}"
    )
    return in_general((near(end, start, 0.01) for end, start in zip(ends, (10, 20), strict=True)), said)


@claim(
    "M8",
    "The balance of eq. 5 is the map's, and the rejected one belongs to eq. 6.",
    "F·ln F/(a(F − 1)); ln F/(a(F − 1))",
)
def _(w: Workings) -> Outcome:
    found = [coexistence(model)[0]["H"] for model in (w.map, w.breed_first)]
    level = float(BALANCE[H].subs(dict(w.map.parameters)))
    return true_if(near(found[0], level) and near(found[1], level / w.map.parameters["F"]), f"H = {numbers(found)}")


@claim("M9", "Eq. 6 has the same stability as eq. 2.", "the same")
def _(w: Workings) -> Outcome:
    first, second = (coexistence(model)[0]["eigenvalues"][0] for model in (w.map, w.breed_first))
    said = (
        f"multipliers {first:.4g} and {second:.4g}; "
        f"the parasitoid is lost in generations {lost(w.map)[1]} and {lost(w.breed_first)[1]}"
    )
    return true_if(abs(first - second) < 1e-8, said)


@claim(
    "M10",
    "The generations in which the host is lost, as F and a vary.",
    "F = 10, 5, 3, 2.5: 4, 4, 12, 13; a = 0.5, 0.1: at once, 11",
)
def _(w: Workings) -> Outcome:
    found = [lost(w.map, F=value)[0] for value in HOST_LOST] + [lost(w.map, a=value)[0] for value in (0.5, 0.1)]
    return true_if(found == [*HOST_LOST.values(), 1, 11], ", ".join(map(str, found)))


@claim("M11", "The larger F is, the sooner the host is lost.", "sooner")
def _(w: Workings) -> Outcome:
    values = [round(value, 1) for value in np.arange(2.5, 5.01, 0.1)]
    times = [lost(w.map, F=value)[0] or math.inf for value in values]
    escapes = [value for value, time in zip(values, times, strict=True) if time == math.inf]
    return in_general(
        (time <= times[0] for time in times),
        f"in steps of 0.1 from 2.5 to 5, the host escapes at F = {numbers(escapes)}",
    )


@claim("M12", "Large starts lose the host in generation 2 or 3.", "400:400, 100:400, 800:64")
def _(w: Workings) -> Outcome:
    found = [lost(w.map, H=hosts, P=parasitoids)[0] for hosts, parasitoids in ((400, 400), (100, 400), (800, 64))]
    return in_general((value in (2, 3) for value in found), f"{found}, counting the start as 0 as in the other runs")


@claim("M13", "A start of 20:11 behaves, but 200:110 does not.", "normal; abnormal")
def _(w: Workings) -> Outcome:
    small = lost(w.map, H=20, P=11)
    large = lost(w.map, H=200, P=110)
    return true_if(
        (small[0] or math.inf) > 10 and large[0] == 1, f"host/parasitoid lost at {_when(small)}, and at {_when(large)}"
    )


@claim("M14", "The ODE's equilibrium and characteristic equation.", "λ² − λ(ln F − F + 1)/(F − 1) + ln F = 0")
def _(w: Workings) -> Outcome:
    linear = jacobian(w.ode, BALANCE)
    holds = (
        same(field(w.ode).subs(BALANCE), sympy.zeros(2, 1))
        and same(linear.trace(), (_LOG - F + 1) / (F - 1))
        and same(linear.det(), _LOG)
    )
    return true_if(holds, f"trace {written(linear.trace())}; determinant {written(linear.det())}")


@claim("M15", "For F < 1 the origin is a saddle of the ODE.", "saddle")
def _(w: Workings) -> Outcome:
    origin = needed(states(w.ode, F=0.5), "equilibria")[0]
    shifted = float(jacobian(w.ode, BALANCE).det().subs({F: 0.5, a: 1}))
    return as_printed(
        origin["kind"] == "saddle",
        shifted < 0,
        f"the origin is a {origin['kind']}; the shifted origin O′ has determinant {shifted:.4g}",
    )


@claim("M16", "The slopes of that saddle's axes at F = 0.5.", "0.95 and −1.52")
def _(w: Workings) -> Outcome:
    vectors = np.linalg.eig(np.array(jacobian(w.ode, BALANCE).subs({F: 0.5, a: 0.068}), dtype=float))[1]
    slopes = np.sort(vectors[1] / vectors[0])[::-1]
    error = np.abs(slopes - [0.95, -1.52]).max()
    return as_printed(error <= 0.005, error <= 0.015, numbers(slopes))


@claim("M17", "At F = 1 the ODE has a line of equilibria, and the parasitoid dies out.", "P → 0")
def _(w: Workings) -> Outcome:
    end = end_of(w.ode, 500, F=1)
    kinds = {e["kind"] for e in states(w.ode, F=1)}
    return true_if(kinds == {"line of equilibria"} and end["P"] < 1e-6, f"{', '.join(kinds)}; H ends at {end['H']:.7g}")


@claim("M18", "At F = 1, a small parasitoid population declines.", "dP/dt < 0")
def _(w: Workings) -> Outcome:
    rates = [float(field(w.ode)[1].subs({**w.ode.parameters, "F": 1, "H": hosts, "P": 0.1})) for hosts in (10, 22)]
    return in_general((rate < 0 for rate in rates), f"dP/dt = {numbers(rates, 3)} at P = 0.1, with H = 10 and 22")


@claim("M19", "For every F > 1 the ODE's equilibrium is a stable focus.", "stable focus")
def _(w: Workings) -> Outcome:
    kinds = {coexistence(w.ode, F=value)[0]["kind"] for value in (1.05, 1.5, 2, 5, 20, 100)}
    return true_if(
        kinds == {"stable focus"},
        f"{', '.join(kinds)}; at F = 2 the eigenvalue is {coexistence(w.ode, F=2)[0]['eigenvalues'][0]:.7g}",
    )


@claim("M20", "The derivative of ψ, the scaled discriminant.", "ψ′ = −((F − 1)/F)(6(1 − F) + 2(1 − 8F)ln F)")
def _(w: Workings) -> Outcome:
    linear = jacobian(w.ode, BALANCE)
    slope = sympy.diff((linear.trace() ** 2 - 4 * linear.det()) * (F - 1) ** 2, F)
    printed = -(F - 1) / F * (6 * (1 - F) + 2 * _LOG * (1 - 8 * F))
    values = [float(expr.subs({F: 2, a: 1})) for expr in (slope, printed)]
    return true_if(near(*values), f"at F = 2 it is {values[0]:.7g}, and the printed formula gives {values[1]:.7g}")


@claim("M23", "Table 1: for F > 1 the map ends with a species extinct.", "extinct")
def _(w: Workings) -> Outcome:
    lowest = [float(orbit(model, 30)[["H", "P"]].min().min()) for model in (w.map, w.uncut)]
    return in_general(
        (value == 0 for value in lowest),
        f"lowest density in 30 generations: {numbers(lowest, 3)}, with and without the cutoff",
    )


@claim("M24", "The Lotka-Volterra map is unstable for F > 1.", "k > 1")
def _(w: Workings) -> Outcome:
    found = [coexistence(w.lotka_map, F=value)[0] for value in (1.2, 2)]
    return true_if(
        not any(e["stable"] for e in found),
        f"k = {numbers(abs(e['eigenvalues'][0]) ** 2 for e in found)} at F = 1.2, 2",
    )


@claim("M25", "Both maps have the closing general form.", "H′ = F·H·f(P), P′ = F·H·(1 − f(P))")
def _(w: Workings) -> Outcome:
    totals = [sympy.simplify(sum(syconia.formulas(model).values())) for model in (w.map, w.breed_first, w.lotka_map)]
    fits = [same(total, F * H) for total in totals]
    return in_general(fits, f"fits eq. 2: {fits[0]}; eq. 6: {fits[1]}; the Lotka-Volterra map: {fits[2]}")
