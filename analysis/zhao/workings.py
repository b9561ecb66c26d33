"""What Zhao's claims and figures share. All of it is derived from the models."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

import syconia

N, r, K, Pk, Nm, d, x = sympy.symbols("N r K Pk Nm d x")
BISTABLE = {"d": 20, "Pk": 29}


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.refuge = load("prey-refuge")
        self.open = load("prey-no-refuge")
        self.growth = syconia.formulas(self.refuge)["N"].replace(sympy.Max, lambda *args: sum(args))  # above the refuge
        self.per_capita = sympy.cancel(syconia.formulas(self.open)["N"] / N)
        self.cubic = monic(self.growth)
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


def monic(expr: Any) -> Any:
    return sympy.Poly(sympy.fraction(sympy.together(expr))[0], N).monic()


def per_capita_curve(w: Workings, predation: float) -> Any:
    densities = np.linspace(0, w.open.parameters["K"], 251)
    return densities, sympy.lambdify(N, w.per_capita.subs({**w.open.parameters, "Pk": predation}))(densities)
