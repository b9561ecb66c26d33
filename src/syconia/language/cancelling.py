"""Cancel a name that a formula both multiplies and divides by, as in N*(I/N), so that it has its limit at zero."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial, reduce
from operator import add

from syconia.language.expression import ONE, Expr, name, terms
from syconia.language.shape import vanishes_with
from syconia.language.tree import fold, walk

Factored = tuple[Expr, int]  # what is left once a power of the name is taken out, and that power


def cancelled(expr: Expr, names: Collection[str]) -> Expr:
    """The same function, term by term. It is `expr` itself unless a division by one of `names` can be removed."""
    signed = terms(expr)
    mended = [(sign, _cancelled_term(term, names)) for sign, term in signed]
    if mended == signed:
        return expr
    return reduce(add, (term if sign > 0 else -term for sign, term in mended))


def divisors(expr: Expr, names: Collection[str]) -> list[str]:
    """Those of `names` whose being zero makes it divide by zero."""
    below = [node.args[1] for node in walk([expr]) if node.op == "/"]
    return sorted({key for part in below for key in part.names if key in names and vanishes_with(part, key)})


def _cancelled_term(term: Expr, names: Collection[str]) -> Expr:
    for key in divisors(term, names):
        rest, power = fold([term], partial(_factor, key))[0]
        if power >= 0 and not divisors(rest, [key]):
            term = _times_power(rest, key, power)
    return term


def _times_power(rest: Expr, key: str, power: int) -> Expr:
    if power == 0:
        return rest
    factor = name(key) if abs(power) == 1 else Expr("^", name(key), abs(power))
    return rest * factor if power > 0 else rest / factor


def _factor(key: str, node: Expr, args: list[Factored]) -> Factored:
    if key not in node.names:
        return node, 0
    if node.op == "name":
        return ONE, 1
    left, left_power = args[0]
    right, right_power = args[-1]
    match node.op:
        case "neg":
            return -left, left_power
        case "*":
            return left * right, left_power + right_power
        case "/":
            return left / right, left_power - right_power
        case "+" | "-":
            least = min(left_power, right_power)
            parts = (_times_power(rest, key, power - least) for rest, power in args)
            return Expr(node.op, *parts), least
        case "^" if right.op == "number" and not right_power and right.value in range(1, 17):
            return left if left is ONE else Expr("^", left, right), left_power * int(right.value)
    return Expr(node.op, *(_times_power(rest, key, power) for rest, power in args), value=node.value), 0
