"""Compile expression trees."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Mapping

from syconia.language.expression import Expr, name
from syconia.language.functions import FUNCTIONS
from syconia.language.tree import walk
from syconia.model.rates import SIZE
from syconia.native import maths
from syconia.native.values import REAL, TRUTH, Value, Workbench

INVERSE_SIZE = Expr("/", 1, name(SIZE))  # a kernel that has this among its constants does not divide by the size
_OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a.differs(0).choose(a / b, 0),
    "^": maths.power,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": Value.equals,
    "!=": Value.differs,
}
_LOGIC: dict[str, Callable[..., Value]] = {"and": operator.and_, "or": operator.or_, "not": operator.invert}


class Emitter:
    """Emits each distinct subexpression once. `inputs` says how to load those that are already in memory."""

    def __init__(
        self, code: Workbench, width: int, inputs: Mapping[Expr, Callable[[], Value]], unit_size: bool = False
    ) -> None:
        self.code = code
        self.width = width
        self.inputs = inputs
        self.unit_size = unit_size
        self.values: dict[Expr, Value] = {}

    def aside(self) -> Emitter:
        """A copy for use inside a branch, whose values would not exist after it."""
        other = copy.copy(self)
        other.values = dict(self.values)
        return other

    def real(self, expr: Expr) -> Value:
        value = self._emit(expr)
        return value if value.element == REAL else value.choose(1, 0)

    def truth(self, expr: Expr) -> Value:
        value = self._emit(expr)
        return value if value.element == TRUTH else value.differs(0)

    def _emit(self, expr: Expr) -> Value:
        if expr not in self.values:
            for node in walk([expr], lambda node: node not in self.inputs and node not in self.values):
                if node not in self.values:
                    self.values[node] = self.inputs[node]() if node in self.inputs else self._operate(node)
        return self.values[expr]

    def _per_size(self, amount: Value, size: Value) -> Value:
        if self.unit_size:
            return amount
        if INVERSE_SIZE not in self.inputs:
            return amount / size
        # One correction makes the product the quotient, for a fraction of a division's cost.
        inverse = self.real(INVERSE_SIZE)
        guess = amount * inverse
        return maths.fma(maths.fma(-guess, size, amount), inverse, guess)

    def _operate(self, node: Expr) -> Value:
        if node.op == "number":
            return self.code.constant(node.value, REAL, self.width)
        first, last = node.args[0], node.args[-1]
        if node.op in _LOGIC:
            return _LOGIC[node.op](*map(self.truth, node.args))
        if node.op == "if":
            return self.truth(first).choose(self.real(node.args[1]), self.real(last))
        args = [self.real(arg) for arg in node.args]
        if node.op in ("min", "max") and "number" in (first.op, last.op):  # a number is never nan
            value, limit = args[::-1] if first.op == "number" else args
            return value.at_most(limit) if node.op == "min" else value.at_least(limit)
        if node.op in FUNCTIONS:
            written_out = FUNCTIONS[node.op].compiled
            result: Value = written_out(maths, *args) if written_out else getattr(maths, node.op)(*args)
            return result
        if node.op == "/" and last is name(SIZE):
            return self._per_size(*args)
        if node.op == "^" and last.op == "number":
            if last.value == 0.5:
                return args[0].intrinsic("sqrt")
            if last.value in range(1, 17):
                return maths.whole_power(args[0], int(last.value))
        return _OPERATIONS[node.op](*args)
