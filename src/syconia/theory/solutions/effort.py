"""How hard a solver may try. Budgets count steps and never seconds, so that results repeat."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

RESTART = 20  # what a fresh start of the solver costs, in steps
_P = ParamSpec("_P")
_T = TypeVar("_T")
_solver = threading.RLock()


class Effort(NamedTuple):
    error: float  # relative
    steps: int  # for one point
    spare: int  # further steps that pulses and switches may earn
    evaluations: int  # of the rates, for points that are solved in one call


CAREFUL = Effort(1e-9, 1_500_000, 0, 400_000)
ROUGH = Effort(1e-5, 2000, 60_000, 30_000)


class BlewUp(Exception):
    """The solution itself grows without bound."""


class GaveUp(Exception):
    """The solver cannot go on. The message is the cause and the fix, as the end of a sentence."""


class Blurred(GaveUp):
    """Things change faster than the clock can resolve."""


class Budget:
    def __init__(self, effort: Effort) -> None:
        self.limit = effort.steps
        self.spare = effort.spare
        self.spent = 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > self.limit:
            raise GaveUp(f"it used all of its {self.limit:,} steps; ask for a shorter time")

    def earn(self, steps: int) -> None:
        """A rough solve leaves a long smooth cycle early, but must still get through many brief seasons."""
        granted = min(steps, self.spare)
        self.limit += granted
        self.spare -= granted


def one_at_a_time(solving: Callable[_P, _T]) -> Callable[_P, _T]:
    """Before SciPy 1.17, LSODA keeps its state in one place, so two threads would spoil each other's solutions."""

    @wraps(solving)
    def alone(*args: _P.args, **named: _P.kwargs) -> _T:
        with _solver:
            return solving(*args, **named)

    return alone
