"""What Ma's claims and figures share. All of it is derived from the models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy

import syconia

H, P, F, a = sympy.symbols("H P F a")
BALANCE = {H: F * sympy.log(F) / (a * (F - 1)), P: sympy.log(F) / a}  # the paper's equilibrium
HOST_LOST = {10: 4, 5: 4, 3: 12, 2.5: 13}  # the published generation, by F


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.map = load("nicholson-bailey")
        self.breed_first = load("nicholson-bailey-breed-first")
        self.ode = load("nicholson-ode")
        self.lotka = load("lotka-volterra")
        self.lotka_map = load("lotka-volterra-map")
        self.printed = self.variant(next={"H": "F*H*exp(-a*P)", "P": "H*exp(-a*P)"})
        self.uncut = self.variant(cutoff=None)

    def variant(self, **changes: Any) -> syconia.Model:
        return syconia.Model(**self.map.to_dict() | changes)


def field(model: syconia.Model) -> Any:
    return sympy.Matrix(list(syconia.formulas(model).values()))


def jacobian(model: syconia.Model, state: dict[Any, Any]) -> Any:
    return sympy.simplify(field(model).jacobian([H, P]).subs(state))


def orbit(model: syconia.Model, generations: int = 200, **values: float) -> Any:
    return syconia.solve(model, times=range(generations + 1), set=values)


def lost(model: syconia.Model, **values: float) -> tuple[int | None, int | None]:
    """The first generation without hosts, and the first without parasitoids. The start is generation 0."""
    path = orbit(model, 200, **values)
    host, parasitoid = (int((path[key] == 0).idxmax()) if (path[key] == 0).any() else None for key in "HP")
    return host, parasitoid
