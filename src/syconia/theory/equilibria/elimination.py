"""Every equilibrium of a model with (piecewise) rational rates, by exact elimination.

The result is a finite list of candidates that is certain to include them all. Where the algebra would be too large,
or the equilibria are not isolated, there is no result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import sympy

from syconia.language.expression import ONE, ZERO, Expr
from syconia.language.numeric import Array
from syconia.language.operators import COMPARISONS, CONDITIONS
from syconia.language.symbolic import exact, symbol, to_sympy
from syconia.language.tree import fold, walk
from syconia.theory.system import System

_MAX_SPECIES = 5
_MAX_PIECES = 32
_MAX_DEGREE = 60
_MAX_NODES = 400
_MAX_CANDIDATES = 20_000


class _TooHard(Exception):
    pass


def candidates(system: System) -> Array | None:
    variables = [symbol(key) for key in system.species]
    if system.n > _MAX_SPECIES or sum(1 for _ in walk(system.exprs)) > _MAX_NODES:
        return None
    totals = []
    for law in system.conserved:
        weights = [exact(weight) for weight in law]
        totals.append(sum(w * (x - exact(x0)) for w, x, x0 in zip(weights, variables, system.start, strict=True)))
    found: list[tuple[float, ...]] = []
    try:
        for piece in _pieces(system):
            factored = [_factors(to_sympy(expr, system.model.parameters), variables) for expr in piece]
            factored += [_factors(total, variables) for total in totals]
            for equations in product(*(factors for factors in factored if factors is not None)):
                found += product(*_coordinates(list(equations), variables))
                if len(found) > _MAX_CANDIDATES:
                    raise _TooHard
    except _TooHard:
        return None
    return np.array(sorted(set(found))).reshape(-1, system.n)


def _pieces(system: System) -> Iterator[list[Expr]]:
    """The equations under every combination of the branches of min, max, abs and if."""
    species = set(system.species)

    def varies(node: Expr) -> bool:
        return not node.names.isdisjoint(species)

    forks = [n for n in walk(system.exprs, lambda n: n.op not in COMPARISONS) if varies(n) and n.op in _FORKS]
    for node in walk(system.exprs, lambda n: n.op not in COMPARISONS):
        if node.op == "^" and varies(node):
            power = to_sympy(node.args[1], system.model.parameters)
            if not (power.is_Integer and abs(power) <= 12):
                raise _TooHard
    if 2 ** len(forks) > _MAX_PIECES:
        raise _TooHard
    for choices in product((0, 1), repeat=len(forks)):
        chosen = dict(zip(forks, choices, strict=True))

        def resolve(node: Expr, args: list[Expr], chosen: dict[Expr, int] = chosen) -> Expr:
            if node not in chosen:
                return Expr(node.op, *args, value=node.value)
            return _branches(node, args)[chosen[node]]

        yield fold(system.exprs, resolve)


def _branches(fork: Expr, args: list[Expr]) -> list[Expr]:
    if fork.op == "abs":
        return [args[0], -args[0]]
    if fork.op in CONDITIONS:
        return [ZERO, ONE]
    return args[-2:]


_FORKS = ("min", "max", "abs", "if", "and", "or", "not", *COMPARISONS)


def _factors(expr: Any, variables: list[Any]) -> list[Any] | None:
    """The numerator's factors that can vanish at non-negative densities, or None if it is always zero."""
    if not expr.is_rational_function(*variables) or expr.has(sympy.zoo, sympy.nan):
        raise _TooHard
    if _degree_bound(expr) > 40:
        raise _TooHard
    top = sympy.Poly(sympy.fraction(sympy.together(expr))[0], *variables)
    if top.is_zero:
        return None
    if not (top.domain.is_ZZ or top.domain.is_QQ):  # such as exp(-a): close enough to seed Newton's method
        top = sympy.Poly.from_dict({m: exact(float(c)) for m, c in top.terms()}, *variables)
    factors = [factor for factor, _ in top.factor_list()[1]]
    return [f for f in factors if not (f.coeff_monomial(1) > 0 and all(c > 0 for c in f.coeffs()))]


def _degree_bound(expr: Any) -> int:
    if expr.is_Pow and expr.exp.is_Integer:
        return abs(int(expr.exp)) * _degree_bound(expr.base)
    degrees = [_degree_bound(arg) for arg in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees) + expr.is_Symbol


def _coordinates(equations: list[Any], variables: list[Any]) -> list[list[float]]:
    """For each variable, every value that it can take in a non-negative solution."""
    if math.prod(equation.total_degree() for equation in equations) > _MAX_DEGREE:
        raise _TooHard
    values: list[list[float] | None] = []
    for kept in variables:
        remaining = equations
        for variable in sorted(
            set(variables) - {kept}, key=lambda v: (max((e.degree(v) for e in equations), default=0), v.name)
        ):
            remaining = _eliminate(remaining, variable, variables)
        if not remaining:
            values.append(None)
            continue
        single = sympy.gcd_list([equation.as_expr() for equation in remaining])
        roots = sympy.Poly(single, kept).sqf_part().intervals(inf=0) if single.has(kept) else []
        if not roots:
            return [[]]
        values.append([_refine(sympy.Poly(single, kept).sqf_part(), *ends) for ends, _ in roots])
    if None in values:
        raise _TooHard
    return [found for found in values if found is not None]


def _refine(polynomial: Any, low: Any, high: Any) -> float:
    while high - low > high * sympy.Rational(1, 10**14):
        low, high = polynomial.refine_root(low, high, eps=high / 10**14)
    return float((low + high) / 2)


def _eliminate(equations: list[Any], variable: Any, variables: list[Any]) -> list[Any]:
    involved = sorted((e for e in equations if e.degree(variable) > 0), key=lambda e: e.degree(variable))
    result = [equation for equation in equations if equation.degree(variable) <= 0]
    for other in involved[1:]:
        if other.total_degree() * involved[0].total_degree() > _MAX_DEGREE:
            raise _TooHard
        resultant = sympy.resultant(involved[0].as_expr(), other.as_expr(), variable)
        if resultant != 0:
            result.append(sympy.Poly(resultant, *variables).sqf_part())
    return result
