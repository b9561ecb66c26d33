"""Whether replicates gather around one state. Noise can create states that the deterministic model lacks."""

from __future__ import annotations

import numpy as np

from syconia.language.numeric import Array

_BINS = 12
_CLEAR = 4  # standard errors


def scattered_species(counts: Array) -> int | None:
    """The first species whose counts have two peaks, or no peak to speak of. Shape (replicate, time, species)."""
    for column in range(counts.shape[2]):
        values = counts[:, :, column].astype(np.int64)
        values -= values.min()
        values //= max(1, np.gcd.reduce(values.ravel()))  # events may come in twos
        if _has_dip(_densities(values, apart=True)) or _is_flat(_densities(values, apart=False)):
            return column
    return None


def _densities(values: Array, apart: bool) -> Array:
    """For each replicate, its share of the time per count in each bin. The two extremes can have bins `apart`."""
    top = int(values.max())
    edges = np.linspace(0, top + 1, _BINS + 1).round()
    edges = np.unique([*edges, 1, top] if apart else edges)
    visits = np.array([np.histogram(row, edges)[0] for row in values])
    return np.asarray(visits / np.diff(edges))


def _has_dip(densities: Array) -> bool:
    """Times within one replicate are not independent, so the errors come from the spread among replicates."""
    for trough in range(1, densities.shape[1] - 1):
        excess = densities - densities[:, [trough]]
        higher = excess.mean(axis=0) > _CLEAR * excess.std(axis=0, ddof=1) / len(densities) ** 0.5
        if higher[:trough].any() and higher[trough + 1 :].any():
            return True
    return False


def _is_flat(densities: Array) -> bool:
    """Both ends are common, so a shallow dip between them cannot be ruled out."""
    overall = densities.mean(axis=0)
    return len(overall) >= 6 and min(overall[0], overall[-1]) > 0.6 * overall.max()
