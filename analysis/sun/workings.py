"""What Sun's claims and figures share. All of it is derived from the models."""

from collections.abc import Callable

import sympy

import syconia

x, y, r1, r2, k1, k2, alpha = sympy.symbols("x y r1 r2 k1 k2 alpha")
_LYAPUNOV = k1 / r1 * x + k2 * alpha**2 / (2 * r2) * (y - k2) ** 2


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.helped = load("commensalism")
        self.harmed = load("amensalism")
        self.critical = self.harmed.parameters["k1"] / self.harmed.parameters["k2"]
        self.cases = {"k1 > α·k2": 0.4 * self.critical, "k1 = α·k2": self.critical, "k1 < α·k2": 1.6 * self.critical}
        field = syconia.formulas(self.harmed)
        self.descent = sympy.Add(*(sympy.diff(_LYAPUNOV, s) * field[str(s)] for s in (x, y))).subs(k1, alpha * k2)
