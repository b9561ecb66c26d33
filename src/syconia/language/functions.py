"""The functions of the formula language. One entry here is all that a new function needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cache
from typing import Any

from syconia.language import intervals
from syconia.language.expression import ONE, ZERO, Expr
from syconia.language.intervals import Interval


class Trait(Flag):
    """What the analyses of a formula's shape need to know."""

    NONE = 0
    ZERO_AT_ZERO = auto()  # zero when all its arguments are
    NEVER_NEGATIVE = auto()
    TURNS_NEGATIVE = auto()  # for some positive argument
    ANALYTIC = auto()  # and does not saturate, so that terms which cancel in a sample cancel everywhere
    STEEP = auto()  # its slope is infinite at zero
    SHARP = auto()  # can make a brief pulse out of `t`
    KINKED = auto()
    JUMPS = auto()
    SIGMOID = auto()  # changes only near zero, from one level to another
    BELL = auto()  # it, or its reciprocal, is a narrow peak at zero
    WAVE = auto()  # with period 2*pi
    LOGARITHM = auto()


@dataclass(frozen=True)
class Function:
    """A spelling that is left out is the function's own name in that library."""

    slope: Callable[..., Expr]  # from the call itself, its arguments and their slopes
    bounds: Callable[..., Interval]  # from its name and its arguments' intervals
    traits: Trait = Trait.NONE
    arguments: int = 1
    aliases: tuple[str, ...] = ()  # as R, MATLAB, Python and papers spell it
    numpy: str | None = None  # a template of its arguments, over NumPy's names
    scalar: str | None = None  # the same over those of `math`
    compiled: Callable[..., Any] | None = None  # from `engines.native.maths` and its arguments
    symbolic: Callable[..., Any] | None = None  # from `sympy` and its arguments
    mathml: str | None = None


def _flat(*_: Expr) -> Expr:
    return ZERO


def _abs_slope(f: Expr, x: Expr, dx: Expr) -> Expr:
    signed = Expr("if", Expr("<", x, 0), -dx, dx)
    return Expr("if", Expr("==", x, 0), Expr("abs", dx), signed)


def _extreme_slope(f: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    first_wins = Expr("<" if f.op == "min" else ">", a, b)
    # Picking a side at a tie would give max(0, x) - max(0, -x) twice its slope.
    return Expr("if", Expr("==", a, b), Expr(f.op, da, db), Expr("if", first_wins, da, db))


def _mod_slope(f: Expr, x: Expr, period: Expr, dx: Expr, dperiod: Expr) -> Expr:
    cycles = Expr("floor", (x - f) / period + 0.5)  # floor(x/period) could round to the next cycle
    return dx - cycles * dperiod


def _cosine_of_asin(x: Expr) -> Expr:
    return Expr("sqrt", (ONE - x) * (ONE + x))


_LOGARITHM = Trait.LOGARITHM | Trait.TURNS_NEGATIVE | Trait.ANALYTIC | Trait.STEEP


def _logarithm(base: int) -> Function:
    return Function(
        slope=lambda f, x, dx: dx / (x * math.log(base)),
        bounds=intervals.rising_from_zero,
        traits=_LOGARITHM,
        compiled=lambda maths, x: maths.log_to_base(x, base),
        symbolic=lambda sympy, x: sympy.log(x, base),
    )


FUNCTIONS = {
    "exp": Function(
        slope=lambda f, x, dx: f * dx,
        bounds=intervals.rising,
        traits=Trait.NEVER_NEGATIVE | Trait.ANALYTIC | Trait.SHARP,
    ),
    "log": Function(
        slope=lambda f, x, dx: dx / x,
        bounds=intervals.rising_from_zero,
        traits=_LOGARITHM,
        aliases=("ln",),
        mathml="ln",
    ),
    "log10": _logarithm(10),
    "log2": _logarithm(2),
    "sqrt": Function(
        slope=lambda f, x, dx: dx / (f * 2),
        bounds=intervals.rising_from_zero,
        traits=Trait.ZERO_AT_ZERO | Trait.ANALYTIC | Trait.STEEP,
        compiled=lambda maths, x: x.intrinsic("sqrt"),
        mathml="root",
    ),
    "abs": Function(
        slope=_abs_slope,
        bounds=lambda op, x: intervals.magnitude(x),
        traits=Trait.ZERO_AT_ZERO | Trait.NEVER_NEGATIVE | Trait.KINKED,
        aliases=("fabs",),
        compiled=lambda maths, x: abs(x),
        symbolic=lambda sympy, x: sympy.Abs(x),
    ),
    "sign": Function(
        slope=_flat,
        bounds=intervals.rising,
        traits=Trait.ZERO_AT_ZERO | Trait.SHARP | Trait.JUMPS,
        aliases=("sgn",),
        scalar="1.0 if {0} > 0 else -1.0 if {0} < 0 else {0}",
        # Unlike sympy.sign, this can be differentiated.
        symbolic=lambda sympy, x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    ),
    "floor": Function(
        slope=_flat, bounds=intervals.rising, traits=Trait.JUMPS, compiled=lambda maths, x: x.intrinsic("floor")
    ),
    "ceil": Function(
        slope=_flat,
        bounds=intervals.rising,
        traits=Trait.JUMPS,
        aliases=("ceiling",),
        compiled=lambda maths, x: x.intrinsic("ceil"),
        symbolic=lambda sympy, x: sympy.ceiling(x),
        mathml="ceiling",
    ),
    "sin": Function(
        slope=lambda f, x, dx: Expr("cos", x) * dx,
        bounds=intervals.wave,
        traits=Trait.ZERO_AT_ZERO | Trait.TURNS_NEGATIVE | Trait.ANALYTIC | Trait.WAVE,
    ),
    "cos": Function(
        slope=lambda f, x, dx: -(Expr("sin", x) * dx),
        bounds=intervals.wave,
        traits=Trait.TURNS_NEGATIVE | Trait.ANALYTIC | Trait.WAVE,
    ),
    "tan": Function(
        slope=lambda f, x, dx: (ONE + f * f) * dx,
        bounds=intervals.tangent,
        traits=Trait.ZERO_AT_ZERO | Trait.TURNS_NEGATIVE | Trait.ANALYTIC,
    ),
    "asin": Function(
        slope=lambda f, x, dx: dx / _cosine_of_asin(x),
        bounds=intervals.rising_within_one,
        traits=Trait.ZERO_AT_ZERO | Trait.ANALYTIC,
        aliases=("arcsin",),
        numpy="arcsin({0})",
        mathml="arcsin",
    ),
    "acos": Function(
        slope=lambda f, x, dx: -dx / _cosine_of_asin(x),
        bounds=intervals.falling_within_one,
        traits=Trait.NEVER_NEGATIVE | Trait.ANALYTIC,
        aliases=("arccos",),
        numpy="arccos({0})",
        mathml="arccos",
    ),
    "atan": Function(
        slope=lambda f, x, dx: dx / (ONE + x * x),
        bounds=intervals.rising,
        traits=Trait.ZERO_AT_ZERO | Trait.ANALYTIC | Trait.SIGMOID,
        aliases=("arctan",),
        numpy="arctan({0})",
        mathml="arctan",
    ),
    "sinh": Function(slope=lambda f, x, dx: Expr("cosh", x) * dx, bounds=intervals.rising, traits=Trait.ZERO_AT_ZERO),
    "cosh": Function(
        slope=lambda f, x, dx: Expr("sinh", x) * dx,
        bounds=intervals.valley,
        traits=Trait.NEVER_NEGATIVE | Trait.SHARP | Trait.BELL,
    ),
    "tanh": Function(
        # On a steep switch, 1 - tanh^2 would cancel and cosh would overflow.
        slope=lambda f, x, dx: Expr("sech", x) * Expr("sech", x) * dx,
        bounds=intervals.rising,
        traits=Trait.ZERO_AT_ZERO | Trait.SHARP | Trait.SIGMOID,
    ),
    "sech": Function(
        slope=lambda f, x, dx: -(f * Expr("tanh", x) * dx),
        bounds=intervals.peak,
        traits=Trait.NEVER_NEGATIVE | Trait.SHARP | Trait.BELL,
        numpy="1.0 / cosh({0})",
        scalar="1.0 / cosh({0})",
        compiled=lambda maths, x: 1 / maths.cosh(x),
    ),
    "min": Function(
        slope=_extreme_slope,
        bounds=intervals.rising,
        traits=Trait.ZERO_AT_ZERO | Trait.SHARP | Trait.KINKED,
        arguments=2,
        aliases=("pmin", "minimum"),
        numpy="minimum({0}, {1})",
        scalar="{0} if {0} < {1} or {0} != {0} else {1}",
        compiled=lambda maths, a, b: maths.keeping_nan(b, a.at_most(b)),
        symbolic=lambda sympy, a, b: sympy.Min(a, b),
    ),
    "max": Function(
        slope=_extreme_slope,
        bounds=intervals.rising,
        traits=Trait.ZERO_AT_ZERO | Trait.SHARP | Trait.KINKED,
        arguments=2,
        aliases=("pmax", "maximum"),
        numpy="maximum({0}, {1})",
        scalar="{0} if {0} > {1} or {0} != {0} else {1}",
        compiled=lambda maths, a, b: maths.keeping_nan(b, a.at_least(b)),
        symbolic=lambda sympy, a, b: sympy.Max(a, b),
    ),
    "mod": Function(
        slope=_mod_slope,
        bounds=intervals.remainder,
        traits=Trait.SHARP | Trait.JUMPS,
        arguments=2,
        scalar="{0} % {1}",
        symbolic=lambda sympy, x, period: sympy.Mod(x, period) if period != 0 else sympy.nan,
    ),
    # Its first argument is a truth value, so the compiler and SymPy treat it with the logic.
    "if": Function(
        slope=lambda f, test, yes, no, dtest, dyes, dno: Expr("if", test, dyes, dno),
        bounds=intervals.choice,
        traits=Trait.JUMPS,
        arguments=3,
        aliases=("ifelse", "where"),
        numpy="where({0} != 0, {1}, {2})",
        scalar="{1} if {0} else {2}",
    ),
}
# The random draws, with their numbers of arguments.
DRAWS = {"binomial": 2, "poisson": 1, "negative_binomial": 2}


@cache
def functions_that(trait: Trait) -> tuple[str, ...]:
    """The names of the functions that have this trait, or any of these."""
    return tuple(key for key, function in FUNCTIONS.items() if function.traits & trait)
