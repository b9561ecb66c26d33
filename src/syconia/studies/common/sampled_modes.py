"""The modes of a sampled distribution, from a histogram along its one or two widest directions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import linalg

from syconia.ensemble.statistics import jackknifed, student_interval
from syconia.language.numeric import Array
from syconia.model.loss.survival import Survival
from syconia.model.model import Model
from syconia.studies.common.particles import GROUPS, Window
from syconia.studies.common.settled import Mode, by_share
from syconia.theory.noise.modes import peaks

ALONG_TWO = "Modes were sought along the two widest directions only, so one of them may be several."
_BINS = {1: 40, 2: 18}
_REDRAWS = 40
_CLEAR = 4.5  # standard errors, by which a peak must stand above the pass to a higher one
_RIPPLE = {1: 0.9, 2: 0.6}  # a ridge across the bins has shallower dips than this


def sampled_modes(model: Model, window: Window, survival: Survival) -> list[Mode]:
    groups, weights, densities = window.records
    counts = np.rint(densities * model.size)
    axes = _directions(counts)
    if not axes:
        return [Mode(counts[0] / model.size, 1.0, [1.0, 1.0])]
    binned = [_binned(values, _BINS[len(axes)]) for values in axes]
    shape = tuple(len(widths) for _, widths in binned)
    cells = np.ravel_multi_index([bins for bins, _ in binned], shape)
    room = reduce(np.multiply.outer, [widths for _, widths in binned]).ravel()
    visits = np.bincount(groups * len(room) + cells, weights, minlength=GROUPS * len(room)).reshape(GROUPS, -1)
    heights = visits / room

    def is_real(peak: int, dip: int) -> bool:
        excess = heights[:, peak] - heights[:, dip]
        is_deep = heights[:, dip].sum() < _RIPPLE[len(axes)] * heights[:, peak].sum()
        return bool(is_deep and excess.mean() > _CLEAR * excess.std(ddof=1) / GROUPS**0.5)

    divide = partial(peaks, pairs=_side_by_side(shape), is_real=is_real)
    tops, numbers = divide(heights.sum(axis=0))
    wavering = _wavering(visits, heights, tops, divide)
    modes = []
    for number, top in enumerate(tops):
        sums = np.column_stack([visits[:, numbers == number].sum(axis=1), visits.sum(axis=1)])
        share, error = jackknifed(lambda own: own[0] / own[1], sums)
        there = counts[cells == top]
        typical = there[np.abs(there - there.mean(axis=0)).sum(axis=1).argmin()]
        is_brink = survival.is_at_brink(there.min(axis=0), 1)
        modes.append(
            Mode(
                typical / model.size,
                float(share),
                np.clip(student_interval(share, np.hypot(error, wavering[number]), GROUPS), 0, 1).tolist(),
                is_brink,
            )
        )
    return by_share(modes)


def _wavering(visits: Array, heights: Array, tops: Any, divide: Callable[[Array], tuple[Any, Array]]) -> Array:
    """The standard error in each mode's share that comes from where the valleys were drawn."""
    rng = np.random.default_rng(0)
    chances = visits.sum(axis=0) / visits.sum()
    shares = []
    for _ in range(_REDRAWS if len(tops) > 1 else 0):
        numbers = divide(heights[rng.integers(GROUPS, size=GROUPS)].sum(axis=0))[1]
        if len(set(numbers[tops].tolist())) == len(tops):
            shares.append([chances[numbers == numbers[top]].sum() for top in tops])
    return np.asarray(np.std(shares, axis=0) if shares else np.zeros(len(tops)))


def _directions(counts: Array) -> list[Array]:
    """The species themselves, if one or two determine the rest. Otherwise the two leading principal components."""
    sample = counts[:: len(counts) // 20_000 + 1]
    varying = np.flatnonzero(np.ptp(sample, axis=0))
    if not len(varying):
        return []
    spreads = sample[:, varying].std(axis=0)
    correlations = np.atleast_2d(np.corrcoef(sample[:, varying].T))
    variances, ways = np.linalg.eigh(correlations)
    rank = int((variances > 1e-9).sum())
    if rank <= 2:
        return list(counts[:, varying[linalg.qr(correlations, pivoting=True)[2][:rank]]].T)
    return list((counts[:, varying] / spreads @ ways[:, -2:]).T)


def _binned(values: Array, most: int) -> tuple[Array, Array]:
    """Each value's bin, and each bin's width. Of whole numbers, the two extremes have bins to themselves."""
    values = values - values.min()
    if (values % 1).any():
        edges = np.linspace(0, values.max() * (1 + 1e-9), most + 1)
    else:
        values = values // max(1, np.gcd.reduce(np.unique(values).astype(np.int64)))  # events may come in twos
        top = values.max()
        edges = np.unique([*np.linspace(0, top + 1, most + 1).round(), 1, top])
    return np.searchsorted(edges, values, side="right") - 1, np.diff(edges)


def _side_by_side(shape: tuple[int, ...]) -> Array:
    cells = np.indices(shape).reshape(len(shape), -1).T
    return np.argwhere(np.abs(cells[:, None] - cells).max(axis=2) == 1)
