"""Zhao's claims. Expressions typed here are the paper's; those from `Workings` are the models'."""

from typing import Any

import numpy as np
import sympy

import syconia

from ..claims import (
    Claims,
    Outcome,
    as_printed,
    crossings,
    end_of,
    in_general,
    interior,
    near,
    needed,
    numbers,
    same,
    states,
    true_if,
    written,
)
from .workings import BISTABLE, K, N, Nm, Pk, Workings, d, monic, per_capita_curve, r, x

claim = Claims[Workings]()
_LITERAL_C2 = -Nm * K + d * K - K * Pk / r


@claim("Z1", "Predation rises with the prey, and saturates at Pk.", "limit Pk")
def _(w: Workings) -> Outcome:
    predation = sympy.simplify(w.growth.subs(Pk, 0) - w.growth)
    limit = sympy.limit(predation, N, sympy.oo)
    slope = sympy.diff(predation, N)
    return true_if(limit == Pk and same(slope, Pk * d / (N - Nm + d) ** 2), f"limit {limit}; slope {written(slope)}")


@claim("Z2", "The refuge lets the prey recover.", "always")
def _(w: Workings) -> Outcome:
    level = end_of(w.refuge, 1000, N=1)["N"]
    time = syconia.passage(w.refuge, to="N <= 0", set={"N": round(level)}, method="exact").mean_time
    return in_general(
        [level > 1, time is None],
        f"the ODE recovers to {level:.4g}; individuals die out from there after {time or np.inf:.7g} on average",
    )


@claim("Z3", "The cubic's linear coefficient. (The scan may have lost a bracket.)", "c2 = −Nm·K + dK − K·Pk/r")
def _(w: Workings) -> Outcome:
    readings = [same(w.c2, c2) for c2 in (_LITERAL_C2, -(Nm * K + d * K - K * Pk / r))]
    return as_printed(
        readings[0], readings[1], f"c2 = {sympy.expand(w.c2)}; {sum(readings)} of the 2 readings of the scan match"
    )


@claim(
    "Z4",
    "The other coefficients, and the control variables.",
    "c1 = −(K + Nm − d), c3 = −K·Pk·Nm/r, a = (3c2 − c1²)/3, b = (2c1³ − 9c1c2 + 27c3)/27",
)
def _(w: Workings) -> Outcome:
    printed = (
        -(K + Nm - d),
        -K * Pk * Nm / r,
        (3 * w.c2 - w.c1**2) / 3,
        (2 * w.c1**3 - 9 * w.c1 * w.c2 + 27 * w.c3) / 27,
    )
    holds = all(same(ours, theirs) for ours, theirs in zip((w.c1, w.c3, w.a, w.b), printed, strict=True))
    return true_if(holds, f"in the example, a = {w.value(w.a):.7g} and b = {w.value(w.b):.7g}")


@claim("Z5", "A shift of N removes the quadratic term.", "x = N − c1/3")
def _(w: Workings) -> Outcome:
    left = [sympy.expand(w.cubic.as_expr().subs(N, x + sign * w.c1 / 3)).coeff(x, 2) for sign in (1, -1)]
    return as_printed(
        same(left[0], 0), same(left[1], 0), f"it leaves {written(left[0])}; x = N + c1/3 leaves {written(left[1])}"
    )


@claim("Z6", "The sign of Δ gives the number of equilibria.", "three if Δ < 0, and one if Δ > 0")
def _(w: Workings) -> Outcome:
    cases: list[dict[str, Any]] = [{}, BISTABLE, {"Pk": 3}]
    found = [(w.value(w.discriminant, **case), len(interior(w.refuge, **case))) for case in cases]
    said = "; ".join(f"Δ = {delta:.3g} with {count}" for delta, count in found)
    return in_general(
        (count == (3 if delta < 0 else 1) for delta, count in found),
        f"{said} (roots below the refuge are not equilibria)",
    )


@claim("Z7", "The worked example is in the latent outbreak region.", "Δ < 0")
def _(w: Workings) -> Outcome:
    found = interior(w.refuge)
    delta = w.value(w.discriminant)
    c1, c2, c3 = (w.value(c) for c in (w.c1, _LITERAL_C2, w.c3))
    literal = ((2 * c1**3 - 9 * c1 * c2 + 27 * c3) / 27) ** 2 / 4 + ((3 * c2 - c1**2) / 3) ** 3 / 27
    return true_if(
        delta < 0,
        f"Δ = {delta:.7g}, with equilibria at N = {numbers(e['N'] for e in found)}; "
        f"the printed c2 gives Δ = {literal:.7g}",
    )


@claim("Z9", "The model has an unstable middle sheet, jumps and hysteresis.", "two folds")
def _(w: Workings) -> Outcome:
    folds = [crossings(w.diagrams[key]) for key in ("example", "bistable")]
    return in_general(
        (len(found) == 2 for found in folds),
        f"folds in Pk: {numbers(folds[0])} in the example; {numbers(folds[1])} with d = 20",
    )


@claim("Z10", "Without a refuge the equilibria solve a quadratic, which has a fold.", "N² + (d − K)N + K·Pk/r − Kd = 0")
def _(w: Workings) -> Outcome:
    p = w.open.parameters
    diagram = w.diagrams["open"]
    holds = same(monic(w.per_capita).as_expr(), N**2 + (d - K) * N + K * Pk / r - K * d)
    holds = holds and near(needed(crossings(diagram), "folds")[0], p["r"] * (p["K"] + p["d"]) ** 2 / (4 * p["K"]))
    return true_if(
        holds,
        f"fold at Pk = {numbers(crossings(diagram))}; "
        f"N = 0 turns stable at {numbers(crossings(diagram, 'transcritical'))}",
    )


@claim("Z11", "Fig 2: per-capita growth first rises with density and then falls.", "a hump")
def _(w: Workings) -> Outcome:
    peaks = [densities[growth.argmax()] for densities, growth in (per_capita_curve(w, value) for value in (5, 45, 300))]
    return in_general(
        (0 < peak < w.open.parameters["K"] for peak in peaks), f"highest at N = {numbers(peaks, 3)} for Pk = 5, 45, 300"
    )


@claim("Z12", "Fig 2: per-capita growth is zero at the carrying capacity.", "0 at N = K")
def _(w: Workings) -> Outcome:
    found = w.per_capita.subs(N, K)
    top = needed(states(w.open), "equilibria")[-1]
    return true_if(same(found, 0), f"{written(found)}; the zero is at N = {top['N']:.7g}")
