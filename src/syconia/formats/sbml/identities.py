"""MathML's rarer functions, in terms of those that formulas have."""

from __future__ import annotations

import math
from collections.abc import Callable

from syconia.language.expression import ONE, Expr, number

UNDEFINED = Expr("sqrt", -ONE)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


def _arcsinh(x: Expr) -> Expr:
    # Unlike log(x + sqrt(x^2 + 1)), this cancels nowhere: not far below zero, and not near it.
    near_zero = x * (ONE - x * x * (number(1 / 6) - x * x * (3 / 40)))
    elsewhere = Expr("sign", x) * Expr("log", Expr("abs", x) + Expr("sqrt", x * x + 1))
    return Expr("if", Expr("<", Expr("abs", x), 1e-3), near_zero, elsewhere)


def _arccosh(x: Expr) -> Expr:
    return Expr("log", x + Expr("sqrt", x - 1) * Expr("sqrt", x + 1))


def _arctanh(x: Expr) -> Expr:
    return _arcsinh(x / Expr("sqrt", (ONE - x) * (ONE + x)))


def _factorial(n: Expr) -> Expr:
    """Stirling's series, rounded: exact up to 14!, and within 1e-12 beyond. Only whole numbers have one."""
    if n.op == "number" and n.value in range(171):
        return number(math.factorial(int(n.value)))
    series = number(_STIRLING[-1])
    for coefficient in _STIRLING[-2::-1]:
        series = series / (n * n) + coefficient
    half = Expr("^", n, n * 0.5)  # n^n would overflow long before n! does
    value = half * Expr("exp", -n) * half * Expr("sqrt", n * math.tau) * Expr("exp", series / n)
    result = Expr("floor", value + 0.5)
    result = Expr("if", Expr("==", n, 0), 1, result)
    return result if n.op in ("floor", "ceil") else Expr("if", Expr("==", n, Expr("floor", n)), result, UNDEFINED)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero, to go with `rem`."""
    return Expr("sign", a / b) * Expr("floor", Expr("abs", a / b))


def either(a: Expr, b: Expr) -> Expr:
    """One or the other, but not both."""
    return Expr("and", Expr("or", a, b), Expr("not", Expr("and", a, b)))


IDENTITIES: dict[tuple[str, int], Callable[..., Expr]] = {
    ("sec", 1): lambda x: ONE / Expr("cos", x),
    ("csc", 1): lambda x: ONE / Expr("sin", x),
    ("cot", 1): lambda x: ONE / Expr("tan", x),
    ("csch", 1): lambda x: ONE / Expr("sinh", x),
    ("coth", 1): lambda x: ONE / Expr("tanh", x),
    ("arcsec", 1): lambda x: Expr("acos", ONE / x),
    ("arccsc", 1): lambda x: Expr("asin", ONE / x),
    ("arccot", 1): lambda x: Expr("atan", ONE / x),
    ("arcsinh", 1): _arcsinh,
    ("arccosh", 1): _arccosh,
    ("arctanh", 1): _arctanh,
    ("arcsech", 1): lambda x: _arccosh(ONE / x),
    ("arccsch", 1): lambda x: _arcsinh(ONE / x),
    ("arccoth", 1): lambda x: _arctanh(ONE / x),
    ("factorial", 1): _factorial,
    ("quotient", 2): _quotient,
}
