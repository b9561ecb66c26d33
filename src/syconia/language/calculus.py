"""Derivatives of expressions. At a kink of `min`, `max` or `abs` they are those for a rise in the variable."""

from __future__ import annotations

from collections.abc import Sequence

from syconia.language.expression import ONE, ZERO, Expr, number
from syconia.language.functions import FUNCTIONS, Trait, functions_that
from syconia.language.tree import fold, walk


def derivatives(exprs: Sequence[Expr], variable: str) -> list[Expr]:
    """The derivative of each expression with respect to a species or a parameter."""

    def differentiate(node: Expr, slopes: list[Expr]) -> Expr:
        if node.op == "name":
            return ONE if node.value == variable else ZERO
        if all(slope is ZERO for slope in slopes):
            return ZERO
        if node.op in FUNCTIONS:
            return FUNCTIONS[node.op].slope(node, *node.args, *slopes)
        a, b = node.args[0], node.args[-1]
        da, db = slopes[0], slopes[-1]
        match node.op:
            case "+":
                return da + db
            case "-":
                return da - db
            case "neg":
                return -da
            case "*":
                return _times(da, b) + _times(db, a)
            case "/":
                return (da - node * db) / b
            case "^":
                return _power_slope(node, da, db)
        return ZERO  # comparisons and logic are steps

    return fold(exprs, differentiate)


def _times(slope: Expr, factor: Expr) -> Expr:
    """A factor of zero wins over the infinite slope of a root or a logarithm, as in N*sqrt(N) at 0."""
    steep = any(map(_is_steep, walk([slope])))
    return Expr("if", Expr("==", factor, 0), 0, slope * factor) if steep else slope * factor


def _is_steep(node: Expr) -> bool:
    if node.op == "^":
        return node.args[1].value not in range(99)
    return node.op in functions_that(Trait.STEEP)


def _power_slope(node: Expr, base_slope: Expr, exponent_slope: Expr) -> Expr:
    base, exponent = node.args
    lower = number(exponent.value - 1) if exponent.op == "number" else exponent - 1
    reduced = {ZERO: ONE, ONE: base}.get(lower, Expr("^", base, lower))
    through_exponent = Expr("if", Expr("==", node, 0), 0, node * Expr("log", base))
    return exponent * reduced * base_slope + through_exponent * exponent_slope
