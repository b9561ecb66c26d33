"""The equivalence test: is the ensemble's mean within a tolerance of the deterministic solution, everywhere at once?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from syconia.ensemble.statistics import ALPHA, reach_of_mean
from syconia.language.numeric import Array
from syconia.studies.run.verdicts import Agreement

_SMALL = 10  # individuals


class Sample(NamedTuple):
    """Arrays have shape (point, time, column). The mean is nan wherever a replicate's state is unknown."""

    mean: Array
    sd: Array
    lowest: Array
    highest: Array
    replicates: int


class Expectation(NamedTuple):
    """What the model says before any replicate is drawn. The arrays broadcast to the sample's shape."""

    deterministic: Array
    grain: Array  # the change that one individual makes
    jump: Array  # the largest change that one event makes
    floor: Array  # no value is below this
    far: Array  # a value that replicates too rare to be in the sample are known to reach
    testable: Any = True  # false where the deterministic solution cannot be trusted
    can_depart: Any = True  # false where the true mean is known to be the deterministic solution


@dataclass(frozen=True)
class Band:
    """The band from `low` to `high` is both the one that is tested and the one that is published."""

    mean: Array
    low: Array
    high: Array
    allowed: Array
    expected: Expectation
    replicates: int

    @classmethod
    def of(cls, sample: Sample, expected: Expectation, tolerance: float, alpha: float = ALPHA) -> Band:
        alpha /= sample.mean.size  # Bonferroni, since nothing is known of the correlations
        below, above = reach_of_mean(*sample, alpha)
        # This share of replicates could lie outside the sample's range without one of them having been drawn.
        unseen = -math.expm1(math.log(alpha / 2) / sample.replicates)
        beyond = _beyond_the_sample(sample, expected)
        under = np.minimum(beyond, sample.lowest - expected.floor)
        over = np.fmax(beyond, np.fmax(expected.deterministic, expected.far) - sample.highest)
        low = np.maximum(sample.mean - np.hypot(below, unseen * under), expected.floor)
        high = sample.mean + np.hypot(above, unseen * over)
        return cls(sample.mean, low, high, tolerance * _yardstick(expected), expected, sample.replicates)

    @property
    def deterministic(self) -> Array:
        return self.expected.deterministic

    @cached_property
    def gap(self) -> Array:
        """nan wherever the test cannot be made."""
        return np.where(self.expected.testable, self.mean - self.deterministic, np.nan)

    @cached_property
    def clear_of_tolerance(self) -> Any:
        clear = (self.low > self.deterministic + self.allowed) | (self.high < self.deterministic - self.allowed)
        return clear & self.expected.testable

    @property
    def outside(self) -> Any:
        return self.clear_of_tolerance & self.expected.can_depart

    @cached_property
    def inside(self) -> Any:
        within = (self.low >= self.deterministic - self.allowed) & (self.high <= self.deterministic + self.allowed)
        return within & self.expected.testable

    def verdicts(self) -> Any:
        """One for each point."""
        departs = self.outside.any(axis=(1, 2))
        agrees = self.inside.all(axis=(1, 2))
        return np.select([departs, agrees], [Agreement.DEPARTS, Agreement.AGREES], Agreement.UNDECIDED)

    def worst(self) -> tuple[int, int, int]:
        """Where the gap is largest relative to the tolerance, among the sure departures if there are any."""
        excess = np.nan_to_num(np.abs(self.gap) / (self.allowed + 1e-300), nan=-1)
        excess = np.where(self.allowed > 0, excess, np.minimum(excess, 1))  # or any gap there would be the largest
        if self.outside.any():
            excess = np.where(self.outside, excess, -1)
        point, time, column = np.unravel_index(np.argmax(excess), excess.shape)
        return int(point), int(time), int(column)

    def replicates_needed(self) -> int | None:
        """How many would settle an undecided verdict, if the gaps seen so far are the true ones. None if none would."""
        slack = self.allowed - np.abs(self.gap)
        too_far = (slack < 0) & self.expected.can_depart
        if np.isnan(slack).any() and not too_far.any():
            return None
        if self.replicates < 10:
            return 100
        up = self.high - self.mean
        down = self.mean - self.low
        margin = np.maximum(np.abs(slack), self.allowed / 20)  # among many gaps, one falls on the tolerance by chance
        with np.errstate(all="ignore"):
            to_depart = np.where(self.gap > 0, down, up) / margin
            to_agree = np.maximum(up, down) / np.where(slack > 0, margin, self.allowed)
        factor = to_depart[too_far].min() if too_far.any() else np.nanmax(to_agree, initial=1)
        # The extra half allows for the noise in the gaps themselves.
        return int(float(f"{min(1e12, 1.5 * self.replicates * max(1, factor) ** 2):.2g}"))


def _yardstick(expected: Expectation) -> Array:
    """What the tolerance is a share of. Nothing that came earlier counts, so a large start cannot widen it."""
    level = np.abs(expected.deterministic)
    to_come = np.nancumsum(level[:, ::-1], axis=1)[:, ::-1] / level.shape[1]
    # A population that is rising from nothing need not match to a small part of one individual.
    return np.asarray(np.maximum(level, np.clip(to_come, expected.grain, _SMALL * expected.grain)))


def _beyond_the_sample(sample: Sample, expected: Expectation) -> Array:
    """Even when all have died out, one that the sample missed may be as far out as any has been before.

    That allowance shrinks whenever the deterministic solution does, and is at least one event.
    """
    span = sample.highest - sample.lowest
    level = np.abs(expected.deterministic)
    with np.errstate(all="ignore"):
        shrinking = np.fmin(1, level[:, 1:] / level[:, :-1])
    widest = span.copy()
    for time in range(1, span.shape[1]):
        widest[:, time] = np.fmax(span[:, time], widest[:, time - 1] * shrinking[:, time - 1])
    return np.asarray(np.maximum(widest - span, expected.jump))
