"""The peaks of a distribution, and the share of it that belongs to each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from syconia.language.numeric import Array


def peaks(heights: Array, pairs: Array, is_real: Callable[[int, int], bool]) -> tuple[Array, Array]:
    """The place of each peak, the highest first; and for each place, the number of the peak that it climbs to.

    `pairs` are neighbours. A peak is joined to a higher one unless `is_real(peak, the pass between them)`.
    """
    ranks = np.empty(len(heights), dtype=int)
    order = np.argsort(heights, kind="stable")
    ranks[order] = np.arange(len(heights))
    best = ranks.copy()
    for here, there in (pairs.T, pairs.T[::-1]):
        np.maximum.at(best, here, ranks[there])
    summit = order[best]
    while (summit[summit] != summit).any():
        summit = summit[summit]

    borders = pairs[summit[pairs[:, 0]] != summit[pairs[:, 1]]]
    passes = order[ranks[borders].min(axis=1)]
    highest_first = np.argsort(-ranks[passes], kind="stable")
    sides = np.sort(summit[borders[highest_first]], axis=1)
    firsts = np.sort(np.unique(sides, axis=0, return_index=True)[1])

    joined = np.arange(len(heights))  # the peak that each has become a part of
    tallest = np.arange(len(heights))  # of those that are linked to each by the passes so far

    def root(links: Array, place: int) -> int:
        while links[place] != place:
            place = links[place]
        return place

    for ends, lowest in zip(sides[firsts].tolist(), passes[highest_first][firsts].tolist(), strict=True):
        low_side, high_side = sorted(ends, key=lambda end: ranks[root(tallest, end)])
        lower, higher = root(tallest, low_side), root(tallest, high_side)
        if lower != higher:
            tallest[lower] = higher
            if not is_real(lower, lowest):
                joined[lower] = root(joined, high_side)
    while (joined[joined] != joined).any():
        joined = joined[joined]
    found, numbers = np.unique(-ranks[joined[summit]], return_inverse=True)
    return order[-found], numbers
