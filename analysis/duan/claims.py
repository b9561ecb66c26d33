"""Duan's claims. Expressions typed here are the paper's; those from `Workings` are the model's."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ..claims import (
    Claims,
    Outcome,
    as_printed,
    coexistence,
    crossings,
    end_of,
    in_general,
    interior,
    needed,
    numbers,
    same,
    states,
    true_if,
    written,
)
from .workings import NARROW_WEDGE, SECOND_REGIME, F, P, Workings, alpha, beta, delta, mu, r

claim = Claims[Workings]()
_GAIN = alpha * beta * delta
_TURNS = (
    ((beta - r * mu) / beta) ** 2 * _GAIN**2
    + r * mu * (beta * (3 * r - 1) - 2 * r * mu) * _GAIN
    + r * beta**2 * mu * (r * mu - 3 * beta * delta)
)
_RISES = _GAIN - r * mu * (2 * beta + alpha * delta)
_FALLS = (beta**2 * delta + r * mu * (beta + 2 * alpha * delta)) / (1 + r) - _GAIN


def printed_test(w: Workings, sets: Any) -> Any:
    """Theorem 3.1 (ii-2) for two equilibria, as printed."""
    return (w.on_sets(_FALLS, sets) > 0) & (sets["f_P1"] > 0)


def corrected_test(sets: Any) -> Any:
    return (sets["P1"] > 0) & (sets["f_P1"] > 0)


@claim("D1", "The nullclines are eqs. 3 and 5.", "F = ((1+αP)(r+αP) − βP)/(r(1+αP)); F = μ(1+αP)(βP+δ)/(βδ)")
def _(w: Workings) -> Outcome:
    fig = ((1 + alpha * P) * (r + alpha * P) - beta * P) / (r * (1 + alpha * P))
    wasp = mu * (1 + alpha * P) * (beta * P + delta) / (beta * delta)
    return true_if(
        same(w.fig_line, fig) and same(w.wasp_line, wasp), f"F = {written(w.fig_line)}; F = {written(w.wasp_line)}"
    )


@claim("D2", "The fig nullcline has its minimum at a given P.", "P = (√β − √α)/α^1.5")
def _(w: Workings) -> Outcome:
    slope = sympy.diff(w.fig_line, P).subs(P, (sympy.sqrt(beta) - sympy.sqrt(alpha)) / alpha ** sympy.Rational(3, 2))
    return true_if(
        same(slope, 0), f"slope there, at the default values: {float(slope.subs(dict(w.model.parameters))):.1g}"
    )


@claim("D3", "Interior equilibria solve a cubic with the stated coefficients.", "a = −rα²βμ, ..., d = rδ(β − μ)")
def _(w: Workings) -> Outcome:
    b = alpha * (_GAIN - r * (2 * beta + alpha * delta) * mu)
    c = (alpha + r * alpha - beta) * beta * delta - r * (beta + 2 * alpha * delta) * mu
    printed = [-r * alpha**2 * beta * mu, b, c, r * delta * (beta - mu)]
    matches = [same(ours, theirs) for ours, theirs in zip(w.cubic, printed, strict=False)]
    return true_if(all(matches) and len(w.cubic) == 4, f"{sum(matches)} of {len(w.cubic)} coefficients match")


@claim("D4", "The cubic's leading coefficient is positive.", "a > 0")
def _(w: Workings) -> Outcome:
    return as_printed((w.sets["a"] > 0).all(), (w.sets["a"] < 0).all(), f"a = {written(w.cubic[0])}")


@claim("D5", "There are 1 to 3 interior equilibria if β > μ, and at most 2 otherwise.", "1 to 3; 0 to 2")
def _(w: Workings) -> Outcome:
    above, below = (w.sets["positive"][(w.sets["beta"] > w.sets["mu"]) == side] for side in (True, False))
    found = f"{above.min()} to {above.max()}; {below.min()} to {below.max()}, in {len(w.sets):,} random sets"
    return true_if(above.between(1, 3).all() and below.max() <= 2, found)


@claim("D6", "The turning points of eqs. 7 and 8 are in increasing order.", "0 < P1 < P2")
def _(w: Workings) -> Outcome:
    both = w.sets.query("P1 > 0 and P2 > 0")
    ordered = both["P1"] < both["P2"]
    return as_printed(ordered.all(), not ordered.any(), f"P1 < P2 in {ordered.sum()} of {len(both):,} sets")


@claim("D7", "For β > μ, both boundary equilibria are saddles.", "two saddles")
def _(w: Workings) -> Outcome:
    edge = [found for found in states(w.model) if not found["P"]]
    return true_if(
        [e["kind"] for e in edge] == ["saddle"] * 2, "; ".join(f"{e['kind']} at F = {e['F']:g}" for e in edge)
    )


@claim("D8", "The Jacobian at the origin.", "diag(−μ, r)")
def _(w: Workings) -> Outcome:
    found = w.jacobian.subs({F: 0, P: 0})
    return as_printed(
        same(found, sympy.diag(-mu, r)), same(found, sympy.diag(r, -mu)), f"diag({found[0, 0]}, {found[1, 1]})"
    )


@claim("D9", "The Jacobian's trace is negative at every interior equilibrium.", "−rF − P(β + 2αβP + αδ)μ²/(δβF)")
def _(w: Workings) -> Outcome:
    # At an equilibrium each species' per-capita growth is zero, which leaves only its slope.
    trace = sum(x * sympy.diff(w.field[i] / x, x) for i, x in enumerate((F, P)))
    printed = -r * F - P * (beta + 2 * P * alpha * beta + alpha * delta) * mu**2 / (delta * beta * F)
    traces = [sum(found["eigenvalues"]).real for found in interior(w.model)]
    return true_if(
        same((trace - printed).subs(F, w.wasp_line), 0), f"traces at the default values: {numbers(traces, 4)}"
    )


@claim("D10", "Theorem 3.1 (i-2): four conditions mark the sets with three equilibria.", "exactly those sets")
def _(w: Workings) -> Outcome:
    sets = w.sets.query("beta > mu")
    passes = np.all([w.on_sets(test, sets) > 0 for test in (_TURNS, _RISES, _FALLS)], axis=0) & (
        sets["f_P1"] * sets["f_P2"] < 0
    )
    wrong = (passes != (sets["positive"] == 3)).sum()
    return true_if(not wrong, f"{wrong} mismatches in {len(sets):,} random sets")


@claim("D11", "A positive discriminant gives three interior equilibria.", "three")
def _(w: Workings) -> Outcome:
    three = w.sets.query("beta > mu and real == 3")["positive"] == 3
    return in_general(three, f"three are positive in {three.sum():,} of the {len(three):,} sets with three real roots")


@claim("D12", "The Dulac function 1/(FP) rules out cycles.", "divergence −r/P − βδ(β + 2αβP + αδ)/((1+αP)²(βP+δ)²)")
def _(w: Workings) -> Outcome:
    divergence = sum(sympy.diff(w.field[i] / (F * P), x) for i, x in enumerate((F, P)))
    printed = -r / P - beta * delta * (beta + 2 * P * alpha * beta + alpha * delta) / (
        (1 + alpha * P) ** 2 * (beta * P + delta) ** 2
    )
    return true_if(
        same(divergence, printed), f"computed minus printed: {written(sympy.simplify(divergence - printed))}"
    )


@claim("D14", "Three interior equilibria can also occur with β < α.", "Fig 2(h)")
def _(w: Workings) -> Outcome:
    found = interior(w.model, alpha=2.28, **NARROW_WEDGE)
    three = w.sets.query("positive == 3")
    rarity = f"{(three['beta'] < three['alpha']).sum()} of {len(three):,} bistable sets"
    return true_if(len(found) == 3, f"{len(found)} at α = 2.28, β = 0.801; {rarity}")


@claim("D15", "For β ≤ μ, the wasp-free state is a stable node.", "stable node")
def _(w: Workings) -> Outcome:
    found = {}
    for value in (1.5, 2):
        edge = [e for e in states(w.model, **SECOND_REGIME | {"beta": value}) if not e["P"]]
        found[value] = needed(edge, "wasp-free equilibria")[-1]
    said = "; ".join(
        f"β = {value}, μ = 2: {e['kind']}, {'attracts' if e['stable'] else 'repels'}" for value, e in found.items()
    )
    return in_general((e["kind"] == "stable node" for e in found.values()), said)


@claim("D16", "Theorem 3.1 (ii-2): the stated conditions give two equilibria.", "c < 0 and f(P1) > 0")
def _(w: Workings) -> Outcome:
    sets = w.sets.query("beta <= mu")
    two = sets["positive"] == 2
    passes = printed_test(w, sets)
    return true_if(
        not (passes & ~two).any(),
        f"of {len(sets):,} sets, {(passes & ~two).sum():,} pass without two equilibria and "
        f"{(two & ~passes).sum():,} are missed; "
        f"the test P1 > 0 and f(P1) > 0, from the paper's proof, has {(corrected_test(sets) != two).sum()} errors",
    )


@claim("D17", "Theorem 3.1 (ii-2): the stated conditions rule out interior equilibria.", "none")
def _(w: Workings) -> Outcome:
    sets = w.sets.query("beta <= mu")
    passes = ((w.on_sets(_FALLS, sets) > 0) & (sets["f_P1"] < 0)) | (w.on_sets(_TURNS, sets) <= 0)
    errors = (passes & (sets["positive"] > 0)).sum()
    empty = (sets["positive"] == 0).sum()
    return true_if(not errors, f"{errors} errors; they cover {passes.sum():,} of the {empty:,} sets without one")


@claim("D18", "There is no interior equilibrium if P2 > 0 and f(P2) < 0.", "none")
def _(w: Workings) -> Outcome:
    errors = [len(w.sets.query(f"beta <= mu and positive > 0 and {p} > 0 and f_{p} < 0")) for p in ("P2", "P1")]
    return as_printed(
        not errors[0], not errors[1], f"{errors[0]:,} counterexamples; {errors[1]} with P1 in place of P2"
    )


@claim("D19", "With β < μ, two equilibria occur both for β > α and for β < α.", "Fig 3(c) and (f)")
def _(w: Workings) -> Outcome:
    found = [len(interior(w.model, **values, **SECOND_REGIME)) for values in ({"r": 0.1, "alpha": 1}, {"alpha": 4})]
    return true_if(found == [2, 2], f"{found[0]} at α = 1 (r = 0.1), and {found[1]} at α = 4")


@claim("D21", "Fig 5 has a high state at large α, a low one at large β, and bistability between.", "three regions")
def _(w: Workings) -> Outcome:
    corners = [
        [e["P"] for e in interior(w.model, alpha=a, beta=b) if e["stable"]] for a, b in ((9, 5), (5, 15), (2, 25))
    ]
    holds = [len(found) for found in corners] == [1, 2, 1] and corners[0][0] > corners[1][1] > corners[2][0]
    cusps = "; ".join(f"({numbers(point['parameters'].values())})" for point in w.plane().points)
    return true_if(holds, f"stable P: {'; '.join(numbers(found, 3) for found in corners)}. Cusps: {cusps}")


@claim("D22", "Crossing the boundary in Fig 5 is a cusp bifurcation.", "cusp")
def _(w: Workings) -> Outcome:
    kinds = [point["kind"] for point in w.by_alpha().points]
    return true_if(set(kinds) == {"cusp"}, f"crossings at β = 15: {', '.join(kinds)}")


def _area_changes(w: Workings, **values: float) -> tuple[dict[str, float], str]:
    before, after = w.areas(), w.areas(**values)
    return {key: after[key] - before[key] for key in before}, "; ".join(
        f"{k} {before[k]:.0f} → {after[k]:.0f}" for k in before
    )


@claim("D23", "Raising μ to 1.5 shrinks the bistable region and enlarges the low one.", "smaller; larger")
def _(w: Workings) -> Outcome:
    change, said = _area_changes(w, mu=1.5)
    return true_if(change["bistable"] < 0 < change["low"], f"areas: {said}")


@claim(
    "D24",
    "Raising δ to 2.15 enlarges the bistable and high regions, and shrinks the low one.",
    "larger; larger; smaller",
)
def _(w: Workings) -> Outcome:
    change, said = _area_changes(w, delta=2.15)
    return true_if(min(change["bistable"], change["high"]) > 0 > change["low"], f"areas: {said}")


@claim("D25", "Fig 6: two folds in α give hysteresis.", "α_L < α_R")
def _(w: Workings) -> Outcome:
    folds = needed(crossings(w.by_alpha()), "folds", 2)
    middle = (folds[0] + folds[-1]) / 2
    ends = [end_of(w.model, 2000, alpha=middle, F=start, P=start / 7)["F"] for start in (0.1, 20)]
    return true_if(len(folds) == 2 and ends[1] > 2 * ends[0], f"folds at α = {numbers(folds)}")


@claim("D26", "Fig 7: for β > μ, two folds in β give hysteresis.", "β_L < β_R")
def _(w: Workings) -> Outcome:
    folds = crossings(w.by_beta())
    return true_if(sum(fold > w.model.parameters["mu"] for fold in folds) == 2, f"folds at β = {numbers(folds)}")


@claim("D27", "A larger α moves the folds in β to the right, and further apart.", "both")
def _(w: Workings) -> Outcome:
    low, high = (needed(crossings(w.by_beta(alpha=value)), "folds", 2)[-2:] for value in (3, 6))
    holds = high[0] > low[0] and high[1] > low[1] and high[1] - high[0] > low[1] - low[0]
    return true_if(holds, f"α = 3: {numbers(low)}; α = 6: {numbers(high)}")


@claim("D28", "Fig 8: right of δ_L, figs and wasps change in the same direction.", "together")
def _(w: Workings) -> Outcome:
    folds = needed(crossings(w.by_delta()), "folds", 2)
    middle = (folds[0] + folds[1]) / 2
    first, second = (coexistence(w.model, alpha=5.5, delta=factor * middle) for factor in (0.5, 0.55))
    together = [(second[i]["F"] - first[i]["F"]) * (second[i]["P"] - first[i]["P"]) > 0 for i in (-1, 0)]
    return in_general(
        together,
        f"folds at δ = {numbers(folds)}; together on the upper branch: {together[0]}; on the lower: {together[1]}",
    )


@claim("D29", "Fig 8: left of δ_L, figs increase as δ falls.", "F rises")
def _(w: Workings) -> Outcome:
    figs = [coexistence(w.model, alpha=5.5, delta=value)[0]["F"] for value in (0.5, 0.1, 0.01)]
    return true_if(figs == sorted(figs), f"F = {numbers(figs)} at δ = 0.5, 0.1, 0.01")


@claim("D30", "Fig 10: above one fold in α, the outer of two equilibria is stable, and its figs increase.", "α > α*")
def _(w: Workings) -> Outcome:
    folds = crossings(w.by_alpha(**SECOND_REGIME))
    at_four, at_five = (coexistence(w.model, alpha=value, **SECOND_REGIME) for value in (4, 5))
    holds = len(folds) == 1 and [e["stable"] for e in at_four] == [False, True] and at_five[-1]["F"] > at_four[-1]["F"]
    return true_if(holds, f"α* = {numbers(folds)}; F = {at_four[-1]['F']:.7g} at α = 4")
