"""Evaluate many expressions that differ only in their thresholds, as N < 10 and N < 20 do, in one array operation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from syconia.language.expression import Expr, name
from syconia.language.numeric import Array, array_function
from syconia.language.operators import COMPARISONS
from syconia.language.tree import fold


class Alike:
    """Called with a number, or an array of one value per population, for each of its `names`."""

    def __init__(self, exprs: Sequence[Expr]) -> None:
        self.names = sorted({key for expr in exprs for key in expr.names})
        self._count = len(exprs)
        members: dict[Expr, dict[int, list[float]]] = {}
        for index, expr in enumerate(exprs):
            form, thresholds = _form(expr)
            members.setdefault(form, {})[index] = thresholds
        self._single = [index for group in members.values() if len(group) == 1 for index in group]
        self._evaluate_single = array_function([exprs[index] for index in self._single], self.names)
        self._groups = []
        for form, group in members.items():
            if len(group) > 1:
                columns = np.array(list(group.values())).T[:, :, None]
                used = sorted(form.names.intersection(self.names))
                function = array_function([form], [*used, *map(_slot, range(len(columns)))])
                self._groups.append((np.array(list(group)), function, used, columns))

    def __call__(self, values: Mapping[str, Any], populations: int) -> Array:
        """A row per expression, and a column per population."""
        result = np.empty((self._count, populations))
        if self._single:
            single = self._evaluate_single(*(values[key] for key in self.names))
            result[self._single] = single if single.ndim == 2 else single[:, None]
        for indices, function, used, columns in self._groups:
            result[indices] = function(*(values[key] for key in used), *columns)[0]
        return result


def _slot(index: int) -> str:
    return f"#threshold{index}"


def _form(expr: Expr) -> tuple[Expr, list[float]]:
    """The expression with slots for the numbers that it compares with, and those numbers."""
    thresholds: list[float] = []

    def slotted(node: Expr) -> Expr:
        if node.op != "number":
            return node
        thresholds.append(node.value)
        return name(_slot(len(thresholds) - 1))

    def rebuild(node: Expr, args: list[Expr]) -> Expr:
        if node.op in COMPARISONS:
            args = [slotted(arg) for arg in args]
        return Expr(node.op, *args, value=node.value)

    return slotted(fold([expr], rebuild)[0]), thresholds
