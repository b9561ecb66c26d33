"""Expressions as SymPy objects, built node by node so that no name is ever interpreted."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from syconia.language.expression import Expr
from syconia.language.functions import DRAWS, FUNCTIONS
from syconia.language.operators import COMPARISONS
from syconia.language.tree import fold

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}


def symbol(identifier: str) -> Any:
    return sympy.Symbol(identifier, real=True)


def exact(value: float) -> Any:
    """The decimal that the user wrote, as a rational."""
    return sympy.pi if value == math.pi else sympy.Rational(repr(float(value)))


def to_sympy(expr: Expr, values: Mapping[str, float] | None = None) -> Any:
    """Convert `expr`, with exact numbers in place of the names in `values`."""
    known = values or {}

    def convert(node: Expr, args: list[Any]) -> Any:
        if node.op == "number":
            return exact(node.value)
        if node.op == "name":
            return exact(known[node.value]) if node.value in known else symbol(node.value)
        if node.op in _LOGIC:
            return _LOGIC[node.op](*map(_truth, args))
        if node.op == "if":
            return sympy.Piecewise((_amount(args[1]), _truth(args[0])), (_amount(args[2]), True))
        args = [_amount(arg) for arg in args]
        if node.op in COMPARISONS:
            return sympy.Rel(*args, node.op)
        if node.op in DRAWS:
            return sympy.Function(node.op)(*args)
        if node.op == "^":
            return _power(*args)
        if node.op in FUNCTIONS:
            written_out = FUNCTIONS[node.op].symbolic
            return written_out(sympy, *args) if written_out else getattr(sympy, node.op)(*args)
        if node.op == "/" and args[0] == 0:
            return args[0]
        return _OPERATORS[node.op](*args)

    return _amount(fold([expr], convert)[0])


def _power(base: Any, exponent: Any) -> Any:
    # SymPy would try to write out 9^9^9 digit by digit.
    if base.is_Rational and exponent.is_Rational:
        digits = abs(exponent) * max(base.p.bit_length(), base.q.bit_length())
        if digits > 10_000:
            power = abs(float(exponent) * math.log(abs(float(base)) or 1))
            return sympy.Float(base) ** exponent if power < 700 else sympy.Pow(base, exponent, evaluate=False)
    return base**exponent


def _truth(value: Any) -> Any:
    return sympy.Ne(value, 0) if isinstance(value, sympy.Expr) else value


def _amount(value: Any) -> Any:
    return value if isinstance(value, sympy.Expr) else sympy.Piecewise((1, value), (0, True))
