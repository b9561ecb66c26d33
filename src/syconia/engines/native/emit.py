"""Compile expression trees."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Mapping, Sequence

from syconia.engines.native import maths
from syconia.engines.native.values import REAL, TRUTH, Value, Workbench
from syconia.language.expression import Expr, name
from syconia.language.functions import FUNCTIONS
from syconia.language.tree import walk
from syconia.model.counts import SIZE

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


def constants_in(exprs: Sequence[Expr], moving: Collection[str]) -> list[Expr]:
    """The largest subexpressions that use none of the `moving` names. They are computed once per replicate."""

    def moves(node: Expr) -> bool:
        return not node.names.isdisjoint(moving)

    return [node for node in walk(exprs, moves) if not moves(node) and node.op != "number"]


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
            return args[0] if self.unit_size else args[0] / args[1]
        if node.op == "^" and last.op == "number":
            if last.value == 0.5:
                return args[0].intrinsic("sqrt")
            if last.value in range(1, 17):
                return maths.whole_power(args[0], int(last.value))
        return _OPERATIONS[node.op](*args)
