"""Expressions as exact ratios of polynomials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from syconia.language.expression import Expr
from syconia.language.numeric import evaluate
from syconia.language.tree import fold

_MAX_POWER = 12
_MAX_DEGREE = 40
_MAX_TERMS = 5000
_MAX_BITS = 10_000  # of a constant that is kept exact


class NotRational(Exception):
    """Or too large to write out."""


class Ratio(NamedTuple):
    """In its lowest terms."""

    top: Any
    bottom: Any


def exact(value: float) -> Any:
    """The decimal that the user wrote."""
    if not math.isfinite(value):
        raise NotRational
    return fmpq(*Decimal(repr(float(value))).as_integer_ratio())


class Ring:
    """Polynomials in some names. The other names have `values`."""

    def __init__(self, names: Sequence[str], values: Mapping[str, float]) -> None:
        self._context = fmpq_mpoly_ctx.get([f"x{index}" for index in range(len(names))], "lex")
        self.variables = dict(zip(names, self._context.gens(), strict=True))
        self._values = values

    def ratio(self, expr: Expr) -> Ratio:
        """A constant that is not rational, such as exp(-a), is taken to the precision of a double."""
        return fold([expr], self._convert)[0]

    def _constant(self, value: float) -> Ratio:
        return Ratio(self._context.constant(exact(value)), self._context.constant(1))

    def _convert(self, node: Expr, args: list[Ratio]) -> Ratio:
        if node.op == "name" and node.value in self.variables:
            return Ratio(self.variables[node.value], self._context.constant(1))
        if node.op == "name":
            return self._constant(self._values[node.value])
        if node.op == "number":
            return self._constant(node.value)
        try:
            return _in_lowest_terms(*_combined(node.op, args))
        except NotRational:
            if not node.names.isdisjoint(self.variables):
                raise
            return self._constant(float(evaluate([node], {key: self._values[key] for key in node.names})[0]))


def _combined(op: str, args: list[Ratio]) -> tuple[Any, Any]:
    first, last = args[0], args[-1]
    match op:
        case "neg":
            return -first.top, first.bottom
        case "+":
            return first.top * last.bottom + last.top * first.bottom, first.bottom * last.bottom
        case "-":
            return first.top * last.bottom - last.top * first.bottom, first.bottom * last.bottom
        case "*":
            return first.top * last.top, first.bottom * last.bottom
        case "/":
            return first if first.top.is_zero() else (first.top * last.bottom, first.bottom * last.top)
        case "^":
            return _raised(first, last)
    raise NotRational


def _raised(base: Ratio, exponent: Ratio) -> tuple[Any, Any]:
    if not (exponent.top.is_constant() and exponent.bottom.is_constant()):
        raise NotRational
    power = sum(exponent.top.coeffs(), fmpq(0)) / exponent.bottom.coeffs()[0]
    if power.q != 1 or abs(power) > _MAX_POWER:
        raise NotRational
    top, bottom = base if power >= 0 else base[::-1]
    times = abs(int(power.p))
    if any(part.total_degree() * times > _MAX_DEGREE for part in base):
        raise NotRational
    return top**times, bottom**times


def _in_lowest_terms(top: Any, bottom: Any) -> Ratio:
    if bottom.is_zero():
        raise NotRational
    common = top.gcd(bottom)
    ratio = Ratio(top / common, bottom / common)
    for part in ratio:
        bits = max((value.height_bits() for value in part.coeffs()), default=0)
        if part.total_degree() > _MAX_DEGREE or len(part) > _MAX_TERMS or bits > _MAX_BITS:
            raise NotRational
    return ratio
