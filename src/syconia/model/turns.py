"""Whose turn it is among interventions that are due together, and when their priorities leave that open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from syconia.errors import RateError
from syconia.language.expression import Expr
from syconia.language.numeric import Array
from syconia.model.interventions import Intervention


class Turns:
    """The highest priority goes first, and those without one go last, in the order of the file."""

    def __init__(self, interventions: Sequence[Intervention]) -> None:
        self._items = interventions
        self._reach = cache(self._find_reach)

    def choose(self, ranks: Mapping[int, Array], clock: Array) -> dict[int, Array]:
        """For each intervention, by its place in the file, the columns in which it acts next.

        A rank is its priority, minus infinity if it has none, or nan where it is not due.
        """
        table = np.array(list(ranks.values()))
        first = table == np.fmax.reduce(table, axis=0)
        places = np.array(list(ranks))
        for tie in np.unique(first[:, first.sum(axis=0) > 1], axis=1).T:
            column = (first == tie[:, None]).all(axis=0).argmax()
            for one, other in combinations(places[tie].tolist(), 2):
                self._check(one, other, clock[column])
        first &= first.cumsum(axis=0) == 1
        return {place: np.flatnonzero(row) for place, row in zip(ranks, first, strict=True) if row.any()}

    def _check(self, one: int, other: int, time: float) -> None:
        shared = self._disturbed(one, other) | self._disturbed(other, one)
        if shared:
            raise RateError(
                f"the interventions {self._items[one].name!r} and {self._items[other].name!r} are both due at "
                f"t={time:g} with equal priority, and their order matters to {min(shared)}; give them different "
                "priorities"
            )

    def _disturbed(self, one: int, other: int) -> frozenset[str]:
        """What the first changes that makes a difference to the second."""
        if self._items[other].priority is None:  # the order of the file settles which value stays
            return self._items[one].targets & self._items[other].late_inputs
        changed, _ = self._reach(one)
        _, touched = self._reach(other)
        return changed & touched

    def _find_reach(self, place: int) -> tuple[frozenset[str], frozenset[str]]:
        """What it may change at one moment, with all that it sets off, and what they change or depend on."""
        item = self._items[place]
        changed = item.targets
        read = item.late_inputs
        unreached = list(self._items)
        while True:
            followers = [other for other in unreached if _names(other.when, other.priority) & changed]
            if not followers:
                return changed, changed | read
            for other in followers:
                unreached.remove(other)
                changed |= other.targets
                read |= _names(other.when, other.priority, other.delay, *other.amounts)


def _names(*exprs: Expr | None) -> set[str]:
    return {key for expr in exprs if expr is not None for key in expr.names}
