"""A replicate's random stream in NumPy: xoshiro256+, as in the compiled engines.

Blackman and Vigna (2021), Scrambled linear pseudorandom number generators, ACM TOMS 47(4).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from syconia.language.numeric import Array

# Raise this whenever a seed stops giving the same results, so that a resumed run never mixes two.
STREAM_VERSION = 1
LEAP_VERSION = 2  # the same for leaping alone. Its older batches are redone, so exact runs can still be replayed.
Streams = NDArray[np.uint64]  # one row of four words per replicate


def uniforms(streams: Streams) -> Array:
    """Advance each stream in place, and return one draw from each, strictly between 0 and 1."""
    a, b, c, d = streams.T
    output, shifted = a + d, b << 17
    c ^= a
    d ^= b
    b ^= c
    a ^= d
    c ^= shifted
    d[:] = (d << 45) | (d >> 19)
    draws: Array = 1 - ((output >> 12) | 1).astype(float) * 2.0**-52
    return draws
