"""Shang's claims. Expressions typed here are the paper's; those from `Workings` are the models'."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..claims import (
    Claims,
    Outcome,
    coexistence,
    crossings,
    end_of,
    in_general,
    interior,
    near,
    needed,
    numbers,
    states,
    true_if,
)
from .workings import Workings, diagram_of

_RATES = (1, 2, 5)


def _onset(diagram: Any) -> Any:
    return needed(diagram.points, "bifurcations")[0]


def _printed_threshold(p: Mapping[str, float]) -> float:
    root = math.sqrt(p["delta"] * p["c"] * p["d"] / (p["alpha"] * p["b"]))
    return p["gamma"] * (2 * root + p["delta"] * p["c"] / p["alpha"] + p["d"] / p["b"])


claim = Claims[Workings]()


@claim("S1", "With fixed trees, wasps persist above a threshold at which stability is exchanged.", "μ = δγ/(αn0)")
def _(w: Workings) -> Outcome:
    p = w.fixed.parameters
    found = needed(crossings(w.diagrams[0], "transcritical"), "transcritical points")[0]
    return true_if(near(found, p["delta"] * p["gamma"] / (p["alpha"] * p["n0"])), f"transcritical at μ = {found:.7g}")


@claim("S2", "Producing more syconia does not change the number of empty ones.", "x = γ/α")
def _(w: Workings) -> Outcome:
    stable = [[e["x"] for e in states(w.fixed, mu=mu) if e["stable"]] for mu in (0.2, *_RATES)]
    empty = [needed(found, "stable equilibria")[0] for found in stable]
    level = w.fixed.parameters["gamma"] / w.fixed.parameters["alpha"]
    return in_general((near(x, level) for x in empty), f"x = {numbers(empty)} at μ = 0.2, 1, 2, 5")


@claim("S3", "Occupied syconia increase with production.", "y rises")
def _(w: Workings) -> Outcome:
    occupied = [coexistence(w.fixed, mu=mu)[0]["y"] for mu in _RATES]
    return true_if((np.diff(occupied) > 0).all(), f"y = {numbers(occupied)} at μ = 1, 2, 5")


@claim(
    "S4", "With changing trees, the mutualism needs production above a threshold.", "μ = 2γ√(δcd/(αb)) + γδc/α + γd/b"
)
def _(w: Workings) -> Outcome:
    found = needed(crossings(w.diagrams[1]), "folds")[0]
    return true_if(near(found, _printed_threshold(w.trees.parameters)), f"fold at μ = {found:.7g}")


@claim("S5", "At and below that threshold, extinction is the only equilibrium.", "only the origin")
def _(w: Workings) -> Outcome:
    limit = _printed_threshold(w.trees.parameters)
    others = [len(interior(w.trees, mu=mu)) for mu in (0.99 * limit, limit)]
    return in_general(
        (not count for count in others), f"other equilibria: {others[0]} just below it, and {others[1]} at it"
    )


@claim("S6", "Above it there is a stable origin, a saddle and a stable coexistence.", "bistable")
def _(w: Workings) -> Outcome:
    found = [states(w.trees, mu=mu) for mu in _RATES]
    holds = all([e["stable"] for e in each] == [True, False, True] for each in found) and len(w.diagrams[1].points) == 1
    return true_if(holds, "at μ = 1: " + "; ".join(f"{e['kind']} at n = {e['n']:.7g}" for e in found[0]))


@claim(
    "S7", "The mutualism persists exactly when trees and occupied syconia both start above the saddle.", "both above"
)
def _(w: Workings) -> Outcome:
    saddle = coexistence(w.trees, mu=1)[0]
    starts = [(10, 5, 0.01), (2, 5, 100), (2.7, 0, 1), (8, 5, 20), (1, 5, 0.1)]
    fates = {(n, x, y): w.persists(mu=1, n=n, x=x, y=y) for n, x, y in starts}
    odd = [
        f"{start} {'persists' if fate else 'collapses'}"
        for start, fate in fates.items()
        if fate != (start[0] > saddle["n"] and start[2] > saddle["y"])
    ]
    return true_if(
        not odd,
        f"saddle at n = {saddle['n']:.4g}, y = {saddle['y']:.4g}; exceptions (n, x, y): {'; '.join(odd) or 'none'}",
    )


@claim("S8", "A species above its equilibrium declines.", "declines")
def _(w: Workings) -> Outcome:
    top = coexistence(w.trees, mu=1)[-1]
    changes = [end_of(w.trees, 0.1, mu=1, n=top["n"], x=x, y=1.5 * top["y"])["y"] - 1.5 * top["y"] for x in (2, 50)]
    return in_general(
        (change < 0 for change in changes),
        f"from 1.5 times its level, y changes by {numbers(changes, 2)} in 0.1 time units if x = 2, 50",
    )


@claim("S9", "As production rises the saddle falls, trees level off, and occupied syconia keep rising.", "Fig 2")
def _(w: Workings) -> Outcome:
    found = [coexistence(w.trees, mu=mu) for mu in _RATES]
    saddle, trees, wasps = ([each[i][key] for each in found] for i, key in ((0, "n"), (-1, "n"), (-1, "y")))
    holds = (np.diff(saddle) < 0).all() and np.diff(trees, 2)[0] < 0 and (np.diff(wasps) > 0).all()
    return true_if(
        holds, f"at μ = 1, 2, 5: saddle n = {numbers(saddle, 4)}; n = {numbers(trees, 4)}; y = {numbers(wasps, 4)}"
    )


@claim("S10", "Wasps appear gradually with fixed trees, and by a jump with changing ones.", "gradual; sudden")
def _(w: Workings) -> Outcome:
    onset = [_onset(diagram)["state"]["y"] for diagram in w.diagrams]
    return true_if(onset[0] < 1e-6 < onset[1], f"y at the threshold: {numbers(onset)}")


@claim("S11", "Fig 3: more colonisation lowers the threshold, and the start (10, 100, 100) finds coexistence.", "Fig 3")
def _(w: Workings) -> Outcome:
    limits = {alpha: needed(crossings(diagram_of(w.trees, alpha=alpha)), "folds")[0] for alpha in (0.01, 0.04, 0.1)}
    fates = [
        w.persists(alpha=a, mu=mu * factor, n=10, x=100, y=100) == (factor > 1)
        for a, mu in limits.items()
        for factor in (0.99, 1.01)
    ]
    return true_if(
        all(fates) and (np.diff(list(limits.values())) < 0).all(),
        f"thresholds at α = 0.01, 0.04, 0.1: {numbers(limits.values())}",
    )


@claim("S12", "Both models divide the plane of α and μ alike.", "the same")
def _(w: Workings) -> Outcome:
    pairs = [
        [_onset(diagram_of(model, alpha=a))["parameters"]["mu"] for model in (w.fixed, w.trees)]
        for a in (0.01, 0.04, 0.1)
    ]
    said = "; ".join(numbers(pair) for pair in pairs)
    return in_general(
        (near(a, b, 0.1) for a, b in pairs), f"thresholds at α = 0.01, 0.04, 0.1 (alike means within 10%): {said}"
    )
