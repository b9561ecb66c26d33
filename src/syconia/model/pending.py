"""The actions of one intervention that have been set off but not yet carried out, in each of many populations."""

from __future__ import annotations

import numpy as np

from syconia.errors import RateError
from syconia.language.numeric import Array
from syconia.model.agenda import Rows

MAX_WAITING = 4096  # of one intervention, in one population


class Pending:
    """Each population has a line of actions, soonest first, with the amounts that they had when they were set off."""

    def __init__(self, name: str, amounts: int, populations: int) -> None:
        self._name = name
        self._times = np.full((populations, 1), np.inf)  # the last place is always free
        self._amounts = np.zeros((populations, 1, amounts))

    def soonest(self, rows: Rows) -> Array:
        return np.asarray(self._times[rows, 0])

    def count(self, rows: Rows) -> Array:
        return np.asarray(np.isfinite(self._times[rows]).sum(axis=1))

    def is_ambiguous(self, rows: Rows) -> Array:
        """Whether the first two actions fall together, with different amounts."""
        together = self._times[rows, 0] == self._times[rows, 1]
        return np.asarray(together & (self._amounts[rows, 0] != self._amounts[rows, 1]).any(axis=1))

    def add(self, rows: Rows, times: Array, amounts: Array) -> None:
        """`amounts` has a column for each row."""
        if self.count(rows).max() + 1 == self._times.shape[1]:
            self._lengthen()
        self._times[rows, -1] = times
        self._amounts[rows, -1] = amounts.T
        self._sort(rows)

    def take(self, rows: Rows) -> Array:
        """Remove the first action, and return its amounts."""
        amounts: Array = self._amounts[rows, 0].T
        self._times[rows, 0] = np.inf
        self._sort(rows)
        return amounts

    def cancel(self, rows: Rows) -> None:
        self._times[rows] = np.inf

    def _sort(self, rows: Rows) -> None:
        order = np.argsort(self._times[rows], axis=1, kind="stable")
        self._times[rows] = self._times[rows[:, None], order]
        self._amounts[rows] = self._amounts[rows[:, None], order]

    def _lengthen(self) -> None:
        if self._times.shape[1] > MAX_WAITING:
            raise RateError(
                f"interventions.{self._name}: more than {MAX_WAITING:,} of its actions are waiting at once; "
                "shorten its delay, or give it a condition that turns true less often"
            )
        self._times = np.hstack([self._times, np.full_like(self._times, np.inf)])
        self._amounts = np.hstack([self._amounts, np.zeros_like(self._amounts)])
