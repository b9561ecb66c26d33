"""The equivalence test: is the ensemble's mean within a tolerance of the deterministic solution, everywhere at once?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from syconia.model.numeric import Array
from syconia.studies.statistics import ALPHA, t_quantile

AGREES, DEPARTS, UNDECIDED = "agrees", "departs", "undecided"


@dataclass(frozen=True)
class Band:
    """Arrays have shape (point, time, column). The mean is nan wherever a replicate's state is unknown."""

    mean: Array
    deterministic: Array
    half_width: Array
    allowed: Array
    caution: Array  # the further margin by which a departure must clear the tolerance
    replicates: int

    @classmethod
    def of(
        cls, mean: Array, sd: Array, span: Array, deterministic: Array, grain: Array, replicates: int, tolerance: float
    ) -> Band:
        """`span` is the range of the replicates, and `grain` is one individual in the model's units."""
        alpha = ALPHA / mean.size  # Bonferroni, since nothing is known of the correlations
        # Student's interval is too narrow when a few replicates carry the mean. Bernstein's range term covers that.
        rare = math.log(2 / alpha) / (3 * replicates)
        half_width = t_quantile(replicates, alpha) * sd / replicates**0.5 + rare * span
        # Even when all have died out, one that the sample missed might be as large as any has ever been.
        caution = rare * (np.fmax.accumulate(span, axis=1) - span)
        level = np.abs(deterministic)
        typical = np.nansum(level, axis=1, keepdims=True) / np.maximum(np.isfinite(level).sum(axis=1, keepdims=True), 1)
        allowed = tolerance * np.maximum(np.maximum(level, typical), grain)
        return cls(mean, deterministic, half_width, allowed, caution, replicates)

    @property
    def gap(self) -> Array:
        return self.mean - self.deterministic

    def __getitem__(self, point: int) -> Band:
        arrays = self.mean, self.deterministic, self.half_width, self.allowed, self.caution
        mean, deterministic, half_width, allowed, caution = (array[[point]] for array in arrays)
        return Band(mean, deterministic, half_width, allowed, caution, self.replicates)

    @property
    def outside(self) -> Any:
        return np.abs(self.gap) - self.half_width - self.caution > self.allowed

    def verdicts(self) -> Any:
        inside = (np.abs(self.gap) + self.half_width <= self.allowed).all(axis=(1, 2))
        return np.select([self.outside.any(axis=(1, 2)), inside], [DEPARTS, AGREES], UNDECIDED)

    def worst(self) -> tuple[int, int, int]:
        """Where the gap is largest relative to the tolerance, among the sure departures if there are any."""
        excess = np.nan_to_num(np.abs(self.gap) / (self.allowed + 1e-300), nan=-1)
        if self.outside.any():
            excess = np.where(self.outside, excess, -1)
        point, time, column = np.unravel_index(np.argmax(excess), excess.shape)
        return int(point), int(time), int(column)

    def replicates_needed(self) -> int | None:
        """How many would settle an undecided verdict, if the gaps seen so far are the true ones."""
        slack = self.allowed - np.abs(self.gap)
        if np.isnan(slack).any():
            return None
        if self.replicates < 10:
            return 100
        with np.errstate(all="ignore"):
            ratio = (self.half_width + self.caution * (slack < 0)) / np.abs(slack)
        factor = ratio[slack < 0].min() if (slack < 0).any() else np.nanmax(ratio)
        # The extra half allows for the noise in the gaps themselves.
        return int(float(f"{min(1e12, 1.5 * self.replicates * max(1, factor) ** 2):.2g}"))
