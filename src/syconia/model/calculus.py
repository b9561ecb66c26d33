"""Derivatives of expressions. At a kink of `min`, `max` or `abs` they are those for a rise in the variable."""

from __future__ import annotations

import math
from collections.abc import Sequence

from syconia.model.expression import ONE, ZERO, Expr, fold, number, walk


def derivatives(exprs: Sequence[Expr], variable: str) -> list[Expr]:
    """The derivative of each expression with respect to a species or a parameter."""

    def differentiate(node: Expr, slopes: list[Expr]) -> Expr:
        if node.op == "name":
            return ONE if node.value == variable else ZERO
        if all(slope is ZERO for slope in slopes):
            return ZERO
        a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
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
            case "mod":
                cycles = Expr("floor", (a - node) / b + 0.5)  # floor(a/b) could round to the next cycle
                return da - cycles * db
            case "abs":
                return Expr("if", Expr("==", a, 0), Expr("abs", da), Expr("if", Expr("<", a, 0), -da, da))
            case "min" | "max":
                # Picking a side at a tie would give max(0, x) - max(0, -x) twice its slope.
                selected = Expr("if", Expr("<" if node.op == "min" else ">", a, b), da, db)
                return Expr("if", Expr("==", a, b), Expr(node.op, da, db), selected)
            case "if":
                return Expr("if", a, slopes[1], slopes[2])
        return _chain_rule(node, da)

    return fold(exprs, differentiate)


def _chain_rule(node: Expr, da: Expr) -> Expr:
    """The slope of a function of one argument, whose own slope is `da`."""
    a = node.args[0]
    match node.op:
        case "exp":
            return node * da
        case "log":
            return da / a
        case "log10":
            return da / (a * math.log(10))
        case "log2":
            return da / (a * math.log(2))
        case "sqrt":
            return da / (node * 2)
        case "sin":
            return Expr("cos", a) * da
        case "cos":
            return -(Expr("sin", a) * da)
        case "tan":
            return (ONE + node * node) * da
        case "asin":
            return da / Expr("sqrt", (ONE - a) * (ONE + a))
        case "acos":
            return -da / Expr("sqrt", (ONE - a) * (ONE + a))
        case "atan":
            return da / (ONE + a * a)
        case "sinh":
            return Expr("cosh", a) * da
        case "cosh":
            return Expr("sinh", a) * da
        case "tanh":  # on a steep switch, 1 - tanh^2 would cancel and cosh would overflow
            return Expr("sech", a) * Expr("sech", a) * da
        case "sech":
            return -(node * Expr("tanh", a) * da)
    return ZERO  # steps: comparisons, logic, sign, floor and ceil


def _times(slope: Expr, factor: Expr) -> Expr:
    """A factor of zero wins over the infinite slope of a root or a logarithm, as in N*sqrt(N) at 0."""
    steep = any(map(_is_steep, walk([slope])))
    return Expr("if", Expr("==", factor, 0), 0, slope * factor) if steep else slope * factor


def _is_steep(node: Expr) -> bool:
    if node.op == "^":
        return node.args[1].value not in range(99)
    return node.op in ("sqrt", "log", "log10", "log2")


def _power_slope(node: Expr, base_slope: Expr, exponent_slope: Expr) -> Expr:
    base, exponent = node.args
    lower = number(exponent.value - 1) if exponent.op == "number" else exponent - 1
    reduced = ONE if lower is ZERO else base if lower is ONE else Expr("^", base, lower)
    through_exponent = Expr("if", Expr("==", node, 0), 0, node * Expr("log", base))
    return exponent * reduced * base_slope + through_exponent * exponent_slope
