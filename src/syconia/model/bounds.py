"""Guaranteed bounds on a rate over a window of time, by interval arithmetic. Thinning needs them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, reduce

from syconia.model.expression import TIME, ZERO, Expr, fold, name, number
from syconia.model.model import Model
from syconia.model.numeric import evaluate

WINDOW_END = "#window_end"
# Where a rate might be negative, windows are kept to this share of the time so far, so that a dip is seen.
CAUTIOUS_WINDOW = 1e-3
_MARGIN = 1 + 1e-9  # covers rounding, which the bounds themselves ignore
Interval = tuple[Expr, Expr]
_INFINITY = Expr("/", 1, 0)


def bounds(exprs: Sequence[Expr], ranges: Mapping[str, Interval] | None = None) -> list[Interval]:
    """Lower and upper bounds on each expression as names cover `ranges`; by default, `t` up to WINDOW_END."""
    return fold(exprs, partial(_bound, ranges or {TIME: (name(TIME), name(WINDOW_END))}))


def can_hold(condition: Expr, model: Model) -> bool:
    """False only if no state at all meets the condition."""
    ranges = dict.fromkeys([*model.species, TIME], (ZERO, number(1e30)))
    return bool(evaluate([bounds([condition], ranges)[0][1]], model.parameters)[0] != 0)


def total_bounds(rates: Sequence[Expr]) -> Interval:
    """A bound below every one of the rates, and a bound above their total."""
    lows, highs = zip(*bounds(rates), strict=True)
    ceiling = reduce(lambda total, high: total + Expr("max", 0, high), highs, ZERO) * _MARGIN
    return reduce(lambda a, b: Expr("min", a, b), lows), ceiling


def _bound(ranges: Mapping[str, Interval], node: Expr, args: list[Interval]) -> Interval:
    if node.names.isdisjoint(ranges):
        return node, node
    if node.op == "name":
        return ranges[node.value]
    (low, high), (other_low, other_high) = args[0], args[-1]
    match node.op:
        case "+" | "min" | "max":
            return Expr(node.op, low, other_low), Expr(node.op, high, other_high)
        case "-":
            return low - other_high, high - other_low
        case "neg":
            return -high, -low
        case "*":
            return _corners("*", *args)
        case "/":
            is_zero = Expr("and", Expr("==", low, 0), Expr("==", high, 0))
            return _unless(Expr("and", _spans_zero(args[1]), Expr("not", is_zero)), _corners("/", *args))
        case "^":
            return _power(*args)
        case "mod":
            return _remainder(*args)
        case "exp" | "floor" | "ceil" | "sign" | "atan" | "sinh" | "tanh":
            return Expr(node.op, low), Expr(node.op, high)
        case "log" | "log10" | "log2" | "sqrt":
            return Expr(node.op, Expr("max", 0, low)), Expr(node.op, high)
        case "abs":
            return _magnitude(args[0])
        case "cosh":
            nearest, farthest = _magnitude(args[0])
            return Expr("cosh", nearest), Expr("cosh", farthest)
        case "sech":
            nearest, farthest = _magnitude(args[0])
            return Expr("sech", farthest), Expr("sech", nearest)
        case "asin":
            return Expr("asin", Expr("max", -1, low)), Expr("asin", Expr("min", 1, high))
        case "acos":
            return Expr("acos", Expr("min", 1, high)), Expr("acos", Expr("max", -1, low))
        case "tan":  # within less than a period, it ends lower only by passing a pole
            first, last = Expr("tan", low), Expr("tan", high)
            return _unless(Expr("or", Expr(">", high - low, 3), Expr(">", first, last)), (first, last))
        case "sin" | "cos":  # the slope is at most 1
            middle, reach = Expr(node.op, (low + high) * 0.5), (high - low) * 0.5
            return Expr("max", -1, middle - reach), Expr("min", 1, middle + reach)
        case "if":
            always, ever = _truth(args[0])
            yes, no = args[1], args[2]
            return (
                Expr("if", always, yes[0], Expr("if", ever, Expr("min", yes[0], no[0]), no[0])),
                Expr("if", always, yes[1], Expr("if", ever, Expr("max", yes[1], no[1]), no[1])),
            )
    return _logic(node.op, args)


def _logic(op: str, args: list[Interval]) -> Interval:
    """Whether a condition holds always, and whether it may hold ever."""
    (low, high), (other_low, other_high) = args[0], args[-1]
    match op:
        case "<" | "<=":
            return Expr(op, high, other_low), Expr(op, low, other_high)
        case ">" | ">=":
            return Expr(op, low, other_high), Expr(op, high, other_low)
        case "==":
            return _logic("and", [_logic("<=", args), _logic(">=", args)])
        case "!=":
            return _logic("not", [_logic("==", args)])
    (always, ever), (other_always, other_ever) = _truth(args[0]), _truth(args[-1])
    if op == "not":
        return Expr("not", ever), Expr("not", always)
    return Expr(op, always, other_always), Expr(op, ever, other_ever)


def _truth(value: Interval) -> Interval:
    if value[0] is value[1]:
        return value
    return Expr("not", _spans_zero(value)), Expr("or", *value)


def _spans_zero(value: Interval) -> Expr:
    return Expr("and", Expr("<=", value[0], 0), Expr(">=", value[1], 0))


def _corners(op: str, left: Interval, right: Interval) -> Interval:
    corners = list(dict.fromkeys(Expr(op, a, b) for a in left for b in right))
    return reduce(lambda a, b: Expr("min", a, b), corners), reduce(lambda a, b: Expr("max", a, b), corners)


def _unless(unbounded: Expr, value: Interval) -> Interval:
    return Expr("if", unbounded, -_INFINITY, value[0]), Expr("if", unbounded, _INFINITY, value[1])


def _magnitude(value: Interval) -> Interval:
    low, high = value
    return Expr("max", 0, Expr("max", low, -high)), Expr("max", high, -low)


def _remainder(value: Interval, period: Interval) -> Interval:
    """Within one cycle `mod` follows its argument. Across the end of one, it can be anything up to the period."""
    low, high = value
    if period[0] is period[1]:
        first, last = Expr("mod", low, period[0]), Expr("mod", high, period[0])
        dropped = (high - low) - (last - first)  # a whole number of periods, but for rounding
        one_cycle = Expr("<", dropped, Expr("abs", period[0]) * 0.5)
    else:
        fewest, most = (Expr("floor", ratio) for ratio in _corners("/", value, period))
        one_cycle = Expr("and", Expr("==", fewest, most), Expr("not", _spans_zero(period)))
        least_taken, most_taken = _corners("*", (fewest, fewest), period)
        first, last = low - most_taken, high - least_taken
    return (
        Expr("if", one_cycle, first, Expr("min", 0, period[0])),
        Expr("if", one_cycle, last, Expr("max", 0, period[1])),
    )


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent[0] is not exponent[1]:
        return _unless(Expr("<", base[0], 0), _corners("^", base, exponent))
    # A fixed power is monotone on each side of zero, and a fractional one exists only above it.
    power = exponent[0]
    is_whole = Expr("==", Expr("floor", power), power)
    base = Expr("if", is_whole, base[0], Expr("max", 0, base[0])), base[1]
    low, high = _corners("^", base, exponent)
    through_zero = _spans_zero(base)
    low = Expr("if", through_zero, Expr("min", ZERO, low), low)
    return _unless(Expr("and", through_zero, Expr("<", power, 0)), (low, high))
