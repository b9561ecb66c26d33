"""What Duan's claims and figures share. All of it is derived from the model."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy

import syconia

from ..claims import needed

F, P, r, alpha, beta, delta, mu = sympy.symbols("F P r alpha beta delta mu")
PARAMETERS = (r, alpha, beta, delta, mu)
SECOND_REGIME = {"beta": 1.5, "delta": 10, "mu": 2}  # Figs 9 and 10
NARROW_WEDGE = {"beta": 0.801}  # just above mu, where three equilibria occur with beta below alpha


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.model = load("fig-wasp")
        units = {sympy.Symbol(key): sympy.nsimplify(self.model.parameters[key]) for key in ("K", "sigma")}
        self.field = sympy.Matrix([expr.subs(units) for expr in syconia.formulas(self.model).values()])
        self.jacobian = self.field.jacobian([F, P])
        self.fig_line, self.wasp_line = (
            sympy.solve(sympy.cancel(self.field[i] / x), F)[0] for i, x in enumerate((F, P))
        )
        gap = sympy.together((self.fig_line - self.wasp_line) * r * beta * delta * (1 + alpha * P))
        self.cubic = sympy.Poly(sympy.fraction(sympy.cancel(gap))[0], P).all_coeffs()
        self._diagrams: dict[str, Any] = {}

    def diagram(self, vary: dict[str, tuple[float, float]], **values: float) -> Any:
        key = repr((vary, values))
        if key not in self._diagrams:
            self._diagrams[key] = syconia.bifurcations(self.model, vary=vary, set=values, progress=False)
        return self._diagrams[key]

    def by_alpha(self, **values: float) -> Any:
        return self.diagram({"alpha": (0, 8)}, **values)

    def by_beta(self, **values: float) -> Any:
        return self.diagram({"beta": (0, 30)}, **values)

    def by_delta(self) -> Any:
        return self.diagram({"delta": (0, 4)}, alpha=5.5)

    def plane(self, **values: float) -> Any:
        return self.diagram({"alpha": (0, 10), "beta": (0, 30)}, **values)

    def areas(self, **values: float) -> dict[str, float]:
        """Of Fig 5's regions. A lone state is high if it has more wasps than the main cusp."""
        plane = self.plane(**values)
        cells = plane.regimes
        cusp = max(needed(plane.points, "cusps"), key=lambda point: point["parameters"]["beta"])
        lone = (cells["stable"] == 1) & (cells["coexisting"] == 1)
        high = cells["P"] > cusp["state"]["P"]
        regions = {"bistable": cells["coexisting"] == 2, "high": lone & high, "low": lone & ~high}
        return {name: 300 * float(inside.mean()) for name, inside in regions.items()}

    def on_sets(self, expr: Any, sets: pd.DataFrame) -> Any:
        return sympy.lambdify(PARAMETERS, expr)(*(sets[str(symbol)].to_numpy() for symbol in PARAMETERS)) + np.zeros(
            len(sets)
        )

    @cached_property
    def sets(self) -> pd.DataFrame:
        """Random parameter sets, with the cubic's coefficients, turning points and numbers of roots."""
        ranges = {"r": (0.05, 2), "alpha": (0.3, 30), "beta": (0.1, 60), "delta": (0.2, 20), "mu": (0.2, 5)}
        rng = np.random.default_rng(0)
        sets = pd.DataFrame({key: a * (b / a) ** rng.random(50_000) for key, (a, b) in ranges.items()})
        coefficients = np.array([self.on_sets(expr, sets) for expr in self.cubic])
        companion = np.tile(np.eye(len(self.cubic) - 1, k=-1), (len(sets), 1, 1))
        companion[:, 0] = (-coefficients[1:] / coefficients[0]).T
        roots = np.linalg.eigvals(companion)
        sets["real"], sets["positive"] = (
            (roots.imag == 0).sum(axis=1),
            ((roots.imag == 0) & (roots.real > 0)).sum(axis=1),
        )
        a, b, c, d = (coefficients[index] for index in range(-4, 0))
        sets = sets.assign(a=a, b=b, c=c, d=d, turning=b * b - 3 * a * c)
        for name, sign in (("P1", -1), ("P2", 1)):  # eqs. 7 and 8
            sets[name] = (-b + sign * np.sqrt(sets["turning"].where(sets["turning"] > 0))) / (3 * a)
            sets[f"f_{name}"] = ((a * sets[name] + b) * sets[name] + c) * sets[name] + d
        return sets
