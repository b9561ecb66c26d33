"""Count the laps of noisy oscillations, with two levels that a lap must cross in turn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from syconia.language.numeric import Array


@dataclass(frozen=True)
class Gate:
    """On the square root of one species, which puts its noise on one scale."""

    column: int
    low: float
    high: float

    @classmethod
    def across(cls, densities: Array, is_discrete: bool = False) -> Gate:
        """For the species that swings most clearly, with levels that are far from its peaks and troughs."""
        roots = np.sqrt(np.maximum(densities, 0))
        column = int(np.ptp(roots, axis=0).argmax())
        values = roots[:, column]
        turning = np.append(values[1:-1][np.diff(np.diff(values) > 0)], [values.min(), values.max()])
        levels = np.linspace(values.min(), values.max(), 21)
        margins = np.abs(levels[:, None] - turning).min(axis=1)
        gaps = levels - levels[:, None]
        # The gap keeps ripples from counting as laps, and generations have none.
        safety = np.minimum(np.minimum.outer(margins, margins), gaps * (10 if is_discrete else 2))
        low, high = np.unravel_index(safety.argmax(), safety.shape)
        return cls(column, float(levels[low]), float(levels[high]))

    def crossings(self, times: Array, paths: Array) -> Array:
        """When each path, of shape (time, species), rose through the upper level; padded with nan."""
        roots = np.sqrt(np.maximum(paths[:, :, self.column], 0))
        sides = np.select([roots >= self.high, roots <= self.low], [1, -1], 0)
        latest = np.maximum.accumulate(np.where(sides != 0, np.arange(len(times)), 0), axis=1)
        rows, before = np.nonzero(np.diff(np.take_along_axis(sides, latest, axis=1), axis=1) == 2)
        shares = (self.high - roots[rows, before]) / (roots[rows, before + 1] - roots[rows, before])
        counts = np.bincount(rows, minlength=len(paths))
        found = np.full((len(paths), max(1, counts.max())), np.nan)
        found[rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]] = (
            times[before] + shares * np.diff(times)[before]
        )
        return found


def lap_sums(crossings: Array, begun_by: float = np.inf) -> Array:
    """For each path: the time that its laps take, and their number.

    Taking every lap that fits would favour short ones. Taking those that have begun by some earlier time does not.
    """
    finished = np.maximum(np.isfinite(crossings).sum(axis=1) - 1, 0)
    laps = np.minimum(finished, (crossings <= begun_by).sum(axis=1))
    last = crossings[np.arange(len(crossings)), laps]
    return np.column_stack([np.nan_to_num(last - crossings[:, 0]), laps])


def laps_done(crossings: Array, times: Array, lap: float) -> Array:
    """By path and time. Beyond its first and last crossings, a path is taken to keep to the usual `lap`."""
    rows = []
    for own in (own[np.isfinite(own)] for own in crossings):
        if len(own):
            beyond = times - np.clip(times, own[0], own[-1])
            rows.append(np.interp(times, own, np.arange(len(own))) + beyond / lap)
    return np.reshape(rows, (-1, len(times)))
