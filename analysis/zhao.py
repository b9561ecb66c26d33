"""Zhao, Zhao, Liu, Zheng and Li: a cusp catastrophe in prey under predation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy

import syconia

from .claims import (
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
from .lab import (
    COLOURS,
    DASHES,
    INK,
    Exhibit,
    Lab,
    branches,
    from_size,
    lifetime_sentence,
    portraits,
    threshold_sentence,
)

TITLE = "Zhao, Zhao, Liu, Zheng and Li: prey under predation"
N, r, K, Pk, Nm, d, x = sympy.symbols("N r K Pk Nm d x")
BISTABLE = {"d": 20, "Pk": 29}


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.refuge, self.open = load("prey-refuge"), load("prey-no-refuge")
        self.growth = syconia.formulas(self.refuge)["N"].replace(sympy.Max, lambda *args: sum(args))  # above the refuge
        self.per_capita = sympy.cancel(syconia.formulas(self.open)["N"] / N)
        self.cubic = _monic(self.growth)
        _, self.c1, self.c2, self.c3 = self.cubic.all_coeffs()
        _, _, self.a, self.b = sympy.Poly(self.cubic.as_expr().subs(N, x - self.c1 / 3), x).all_coeffs()
        self.discriminant = self.b**2 / 4 + self.a**3 / 27

    def value(self, expr: Any, **values: Any) -> Any:
        given = {**self.refuge.parameters, **values}
        return sympy.lambdify(sympy.symbols(list(given)), expr)(*given.values())

    @cached_property
    def diagrams(self) -> dict[str, Any]:
        return {
            "example": syconia.bifurcations(self.refuge, vary={"Pk": (0, 320)}),
            "bistable": syconia.bifurcations(self.refuge, vary={"Pk": (15, 40)}, set={"d": 20}),
            "open": syconia.bifurcations(self.open, vary={"Pk": (0, 60)}),
        }


def _monic(expr: Any) -> Any:
    return sympy.Poly(sympy.fraction(sympy.together(expr))[0], N).monic()


claim = Claims[Workings]()
_LITERAL_C2 = -Nm * K + d * K - K * Pk / r


@claim("Z1", "Predation rises with the prey, and saturates at Pk.", "limit Pk")
def _(w: Workings) -> Outcome:
    predation = sympy.simplify(w.growth.subs(Pk, 0) - w.growth)
    limit, slope = sympy.limit(predation, N, sympy.oo), sympy.diff(predation, N)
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
    found, delta = interior(w.refuge), w.value(w.discriminant)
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
    p, diagram = w.open.parameters, w.diagrams["open"]
    holds = same(_monic(w.per_capita).as_expr(), N**2 + (d - K) * N + K * Pk / r - K * d)
    holds = holds and near(needed(crossings(diagram), "folds")[0], p["r"] * (p["K"] + p["d"]) ** 2 / (4 * p["K"]))
    return true_if(
        holds,
        f"fold at Pk = {numbers(crossings(diagram))}; "
        f"N = 0 turns stable at {numbers(crossings(diagram, 'transcritical'))}",
    )


def _per_capita(w: Workings, predation: float) -> Any:
    densities = np.linspace(0, w.open.parameters["K"], 251)
    return densities, sympy.lambdify(N, w.per_capita.subs({**w.open.parameters, "Pk": predation}))(densities)


@claim("Z11", "Fig 2: per-capita growth first rises with density and then falls.", "a hump")
def _(w: Workings) -> Outcome:
    peaks = [densities[growth.argmax()] for densities, growth in (_per_capita(w, value) for value in (5, 45, 300))]
    return in_general(
        (0 < peak < w.open.parameters["K"] for peak in peaks), f"highest at N = {numbers(peaks, 3)} for Pk = 5, 45, 300"
    )


@claim("Z12", "Fig 2: per-capita growth is zero at the carrying capacity.", "0 at N = K")
def _(w: Workings) -> Outcome:
    found = w.per_capita.subs(N, K)
    top = needed(states(w.open), "equilibria")[-1]
    return true_if(same(found, 0), f"{written(found)}; the zero is at N = {top['N']:.7g}")


def figures(w: Workings) -> Iterator[Exhibit]:
    yield _cusp(w)
    yield _classes(w)
    cases: dict[str, Any] = {"the worked example": {}, "d = 20, Pk = 29": BISTABLE}
    yield portraits(
        "growth", "The worked example has one stable state. With d = 20 and Pk = 29 there are two.", w.refuge, cases
    )
    yield branches(
        "example-branches", "The worked example's other values: no predation makes it bistable.", w.diagrams["example"]
    )
    yield branches("bistable-branches", "With d = 20 there is hysteresis between two folds.", w.diagrams["bistable"])
    yield branches("fold", "The fold model, without a refuge.", w.diagrams["open"])
    curves = {value: _per_capita(w, value) for value in (5, 25, 45, 60)}

    def draw(panels: list[Any]) -> None:
        for (value, curve), colour, dashes in zip(curves.items(), COLOURS, DASHES, strict=False):
            panels[0].plot(*curve, color=colour, ls=dashes, label=f"Pk = {value}")
        panels[0].axhline(0, color=INK, lw=0.6)
        panels[0].set(xlabel="N", ylabel="per-capita growth")

    data = pd.concat(pd.DataFrame({"Pk": value, "N": n, "growth": g}) for value, (n, g) in curves.items())
    yield Exhibit("figure-2", "Fig 2: per-capita growth without a refuge.", draw, data)


def _cusp(w: Workings) -> Exhibit:
    a, state = np.meshgrid(np.linspace(-8e4, 4e4, 41), np.linspace(-400, 400, 81))
    b = -(state**3) - a * state
    data = pd.DataFrame({"a": a.ravel(), "b": b.ravel(), "x": state.ravel(), "stable": (3 * state**2 + a > 0).ravel()})

    def draw(panels: list[Any]) -> None:
        slot, plane = panels
        surface = slot.figure.add_subplot(slot.get_subplotspec(), projection="3d")
        slot.remove()
        shown = np.where(np.abs(b) < 1.5e7, b / 1e6, np.nan)
        for column in range(0, a.shape[1], 2):
            for stable, colour, dashes in ((True, COLOURS[0], "-"), (False, COLOURS[1], "--")):
                part = np.where((3 * state[:, column] ** 2 + a[:, column] > 0) == stable, shown[:, column], np.nan)
                surface.plot(
                    part,
                    a[:, column] / 1e4,
                    state[:, column],
                    color=colour,
                    ls=dashes,
                    lw=0.8,
                    label="stable" if stable else "unstable",
                )
        surface.set(xlabel="b / 10⁶", ylabel="a / 10⁴", zlabel="x", yticks=[-8, -4, 0, 4], zticks=[-300, 0, 300])
        surface.view_init(18, -72)
        surface.set_box_aspect(None, zoom=1)
        edge = np.linspace(-165, 165, 200)
        plane.fill(
            2 * edge**3 / 1e6, -3 * edge**2 / 1e4, color="#F6DDA6", ec=INK, lw=0.8, label="Δ < 0: latent outbreak"
        )
        for (label, values), marker in zip(
            {"the worked example": {}, "d = 20, Pk = 29": BISTABLE}.items(), "so", strict=True
        ):
            plane.plot(w.value(w.b, **values) / 1e6, w.value(w.a, **values) / 1e4, marker, color=INK, label=label)
        plane.set(xlabel="b / 10⁶", ylabel="a / 10⁴")
        plane.set_xscale("symlog", linthresh=10, linscale=3)
        plane.set_yscale("symlog", linthresh=10, linscale=3)

    return Exhibit(
        "figure-1",
        "Fig 1: the cusp surface x³ + ax + b = 0 and its control plane, with the corrected a and b.",
        draw,
        data,
        2,
    )


def _classes(w: Workings) -> Exhibit:
    predation, half = np.meshgrid(np.linspace(15, 60, 150), np.linspace(2, 100, 150))
    a, b, delta = (w.value(expr, Pk=predation, d=half) for expr in (w.a, w.b, w.discriminant))
    classes = np.where(delta < 0, 1, np.where(b > 0, 0, 2))  # a lone root has the sign of -b
    names = np.array(["safe", "latent outbreak", "outbreak"])
    columns = {"Pk": predation, "d": half, "a": a, "b": b, "discriminant": delta, "class": names[classes]}

    def draw(panels: list[Any]) -> None:
        shades = ["#CFE6F5", "#F6DDA6", "#D55E00"]
        panels[0].contourf(predation, half, classes, [-0.5, 0.5, 1.5, 2.5], colors=shades)
        panels[0].contour(predation, half, delta, [0], colors=INK, linewidths=1)
        for name, shade in zip(names, shades, strict=True):
            panels[0].plot([], [], "s", ms=8, color=shade, label=name)
        panels[0].set(xlabel="Pk", ylabel="d")

    caption = (
        "The paper's three regions from the corrected a, b and Δ. The worked example (Pk = 300, "
        "d = 150) is far outside this window."
    )
    return Exhibit(
        "classification", caption, draw, pd.DataFrame({key: value.ravel() for key, value in columns.items()})
    )


def experiments(w: Workings, lab: Lab) -> list[str]:
    lab.ensembles("zhao-ensembles", (1, 16), "N", w.diagrams["bistable"], agents=3)
    held = lab.bistability("zhao-switching", (1, 4, 16))
    predation = lab.thresholds("zhao-threshold", (0.25, 1, 4), {}, "The fold without a refuge, as shifted by noise.")
    start = lab.thresholds("zhao-basins", (0.25, 1, 4), {}, "Basin probabilities without a refuge.")
    lasts = lab.lifetimes(
        "zhao-collapse", (1, 2, 4), {1: 20}, "Without a refuge, at Pk = 48.", exact=(1, 2, 4, 8, 16, 32)
    )
    return [
        f"With Nm = 10 and Pk = 49 the verdict over 2,000 time units is {held.iloc[0]} at size {held.index[0]:g}; "
        f"the safe and outbreak states both hold {from_size(held.index, held == 'bistable')}.",
        threshold_sentence("Without a refuge, the predation that prey can bear for 500 time units", predation),
        threshold_sentence("The start that they need", start),
        lifetime_sentence("Just inside the fold, the population", lasts),
    ]
