"""A paper's claims, and the rules by which a computation becomes a verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import sympy

import syconia

T = TypeVar("T")
W = TypeVar("W")


class Outcome(NamedTuple):
    verdict: str
    computed: str


class Lacking(Exception):
    """The model lacks an equilibrium or a bifurcation that a claim takes for granted."""


def needed(found: list[T], what: str, least: int = 1) -> list[T]:
    """`found`, if it holds as many as the claim needs. Otherwise the claim is wrong, and its row says why."""
    if len(found) < least:
        raise Lacking(f"{what}: the claim needs {least}, and the search found {len(found)}")
    return found


def true_if(holds: Any, computed: str) -> Outcome:
    return Outcome("holds" if holds else "wrong", computed)


def as_printed(printed: Any, mended: Any, computed: str) -> Outcome:
    """A misprint fails as it stands, but holds after the small repair that its context calls for."""
    if printed:
        return Outcome("holds", computed)
    return Outcome("misprint" if mended else "wrong", computed)


def in_general(cases: Iterable[Any], computed: str) -> Outcome:
    """A statement made without conditions, tried on several cases."""
    results = [bool(case) for case in cases]
    if results and all(results):
        return Outcome("holds", computed)
    return Outcome("conditional" if any(results) else "wrong", computed)


class Claims(Generic[W]):
    """Collects checks. Each takes the paper's shared workings, which follow from its models."""

    def __init__(self) -> None:
        self._checks: list[tuple[str, str, str, Callable[[W], Outcome]]] = []

    def __call__(self, key: str, claim: str, published: str) -> Callable[[Callable[[W], Outcome]], None]:
        return lambda check: self._checks.append((key, claim, published, check))

    def check(self, workings: W) -> list[dict[str, str]]:
        rows = []
        for key, claim, published, check in self._checks:
            try:
                outcome = check(workings)
            except Lacking as lack:  # any other error is a bug of ours, and no finding against the paper
                outcome = Outcome("wrong", str(lack))
            rows.append({"id": key, "claim": claim, "published": published, **outcome._asdict()})
        return rows


def same(a: Any, b: Any) -> bool:
    """Whether two expressions, or two matrices, are identical for positive values of their symbols."""
    difference = sympy.Matrix([a - b])
    positive = {symbol: sympy.Dummy(positive=True) for symbol in difference.free_symbols}
    return all(sympy.simplify(entry) == 0 for entry in difference.xreplace(positive))


def written(expr: Any) -> str:
    return str(sympy.factor(expr)).replace("**", "^")


def near(a: float, b: float, within: float = 1e-6) -> bool:
    return abs(a - b) <= within * max(abs(a), abs(b), 1e-3)


def numbers(values: Iterable[Any], digits: int = 7) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values) or "none"


def decided(search: Any) -> Any:
    """A search that may be incomplete is our failure, and must not become a finding against a paper."""
    if search.verdict == "undecided":
        raise RuntimeError(f"a claim rests on an undecided search of {search.model.name}: {search.explanation}")
    return search


def states(model: syconia.Model, **values: float) -> list[dict[str, Any]]:
    """The equilibria in increasing order, each with its species as keys and its eigenvalues as complex numbers."""
    found = decided(syconia.equilibria(model, set=values)).equilibria
    return [e | e["state"] | {"eigenvalues": [complex(*pair) for pair in e["eigenvalues"]]} for e in found]


def interior(model: syconia.Model, **values: float) -> list[dict[str, Any]]:
    return [found for found in states(model, **values) if all(found["state"].values())]


def crossings(diagram: Any, kind: str = "fold") -> list[float]:
    return [next(iter(point["parameters"].values())) for point in decided(diagram).points if point["kind"] == kind]


def coexistence(model: syconia.Model, **values: float) -> list[dict[str, Any]]:
    """The interior equilibria, for a claim that needs at least one."""
    return needed(interior(model, **values), "interior equilibria")


def end_of(model: syconia.Model, until: float, **values: float) -> Any:
    return syconia.solve(model, times=[until], set=values).iloc[-1]
