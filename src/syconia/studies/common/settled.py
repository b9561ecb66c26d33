"""A population's long-run distribution, whichever method found it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from syconia.language.numeric import Array
from syconia.model.loss.survival import Survival
from syconia.model.model import Model
from syconia.theory.master.stationary import Settled, neighbours
from syconia.theory.noise.modes import peaks

LEAST_SHARE = 1e-3  # of a mode, for it to be listed
_RIPPLE = 0.9  # with several species, a ridge across the lattice of counts has shallower dips than this


@dataclass(frozen=True)
class Mode:
    state: Array  # densities
    share: float
    interval: list[float] | None = None
    at_brink: bool = False  # whether a species is about to be lost there


def exact_modes(model: Model, settled: Settled, survival: Survival) -> list[Mode]:
    chain, chances = settled.chain, settled.chances
    depth = 1 - 1e-9 if chain.cells.shape[1] == 1 else _RIPPLE
    pairs = neighbours(chain)
    likely = chances > 1e-14 * chances.max()
    kept = np.flatnonzero(likely)
    heights = chances[kept]
    pairs = (np.cumsum(likely) - 1)[pairs[likely[pairs].all(axis=1)]]
    tops, numbers = peaks(heights, pairs, lambda peak, dip: bool(heights[dip] < depth * heights[peak]))
    shares = np.bincount(numbers, heights)
    step = np.abs(model.stoichiometry).max(axis=0)
    modes = [
        Mode(counts / model.size, float(share), at_brink=survival.is_at_brink(counts, step))
        for counts, share in zip(chain.counts[kept[tops]], shares / shares.sum(), strict=True)
    ]
    return by_share(modes)


def by_share(modes: list[Mode]) -> list[Mode]:
    return sorted((mode for mode in modes if mode.share >= LEAST_SHARE), key=lambda mode: -round(mode.share, 9))
