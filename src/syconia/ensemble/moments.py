"""Means and spreads from exact integer sums, so that no order or grouping of batches can change a digit."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from syconia.language.numeric import Array

# Observables are not whole numbers, so they are summed in units of this.
FINE = 2.0**-80
_to_int = np.frompyfunc(int, 1, 1)


def summarise(paths: Array, unit: float = 1) -> dict[str, Any]:
    """Reduce (point, replicate, time, column) over its replicates, to arrays that can be saved and merged."""
    values = paths if unit == 1 else np.rint(paths / unit)
    low = values.min(axis=1)
    high = values.max(axis=1)
    known = np.full(paths[:, 0].shape, paths.shape[1])
    zeros = np.count_nonzero(values == 0, axis=1) if not (low > 0).all() else 0 * known
    if np.isnan(low).any():
        low = np.fmin.reduce(values, 1)
        high = np.fmax.reduce(values, 1)
        known = np.isfinite(values).sum(axis=1)
        values = np.where(np.isnan(values), np.nan_to_num(low)[:, None], values)
    base = np.nan_to_num(low)
    bits = int(53 - np.log2(paths.shape[1])) // 2  # products of this many bits can be summed exactly in doubles
    excess = values - base[:, None]
    first = excess.sum(axis=1)
    second = np.einsum("prtc,prtc->ptc", excess, excess)
    wide = second >= 2.0**53
    if wide.any():
        total, squares = _sums_by_digits(np.moveaxis(values, 1, -1)[wide], bits)
        shift = _to_int(base[wide])
        count = paths.shape[1]
        first = _to_int(first)
        second = _to_int(second)
        first[wide] = total - count * shift
        second[wide] = squares - 2 * shift * total + count * shift * shift
        first = first.astype(str)
        second = second.astype(str)
    return {"low": low, "high": high, "known": known, "zeros": zeros, "first": first, "second": second}


def _sums_by_digits(values: Array, bits: int) -> tuple[Array, Array]:
    """Along each row, the exact sums of whole numbers and of their squares, as Python integers."""
    digits = []
    for _ in range(int(np.log2(np.abs(values).max() + 1)) // bits):
        rest = np.floor(values * 2.0**-bits)
        digits.append(values - rest * 2.0**bits)
        values = rest
    digits.append(values)
    first: Any = sum(_to_int(digit.sum(axis=1)) << (bits * i) for i, digit in enumerate(digits))
    second: Any = 0
    for (i, a), (j, b) in combinations_with_replacement(enumerate(digits), 2):
        products = _to_int(np.einsum("cr,cr->c", a, b)) << (bits * (i + j))
        second += products if i == j else 2 * products
    return first, second


class Moments:
    """Running statistics of shape (point, time, column)."""

    def __init__(self, shape: tuple[int, ...], unit: float = 1) -> None:
        self.unit = unit
        self.known = np.zeros(shape, dtype=np.int64)
        self.zeros = np.zeros(shape, dtype=np.int64)
        self.low = np.full(shape, np.nan)
        self.high = np.full(shape, np.nan)
        self._sum = np.zeros(shape, dtype=object)
        self._squares = np.zeros(shape, dtype=object)

    def add(self, points: slice, part: Mapping[str, Any]) -> None:
        base = _to_int(np.nan_to_num(part["low"]))
        first = _to_int(part["first"])
        total = first + base * part["known"].astype(object)
        self._sum[points] += total
        self._squares[points] += _to_int(part["second"]) + base * (first + total)
        self.known[points] += part["known"]
        self.zeros[points] += part["zeros"]
        self.low[points] = np.fmin(self.low[points], part["low"] * self.unit)
        self.high[points] = np.fmax(self.high[points], part["high"] * self.unit)

    def mean(self) -> Array:
        mean = (self._sum / np.maximum(self.known, 1).astype(object)).astype(float)
        return np.where(self.known > 0, mean * self.unit, np.nan)

    def sd(self) -> Array:
        n = self.known.astype(object)
        variance = (n * self._squares - self._sum * self._sum) / np.maximum(n * (n - 1), 1)
        return np.where(self.known > 1, np.sqrt(variance.astype(float)) * self.unit, np.nan)
