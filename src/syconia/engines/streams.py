"""A replicate's random stream in NumPy: xoshiro256+, as in the compiled engines.

Blackman and Vigna (2021), Scrambled linear pseudorandom number generators, ACM TOMS 47(4).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from syconia.language.numeric import Array

# Raise an engine's number whenever a seed stops giving it the same results, so that a resumed run never mixes two.
_STREAM_VERSIONS = {"gillespie": 1, "agents": 1, "generations": 2, "leap": 2}
Streams = NDArray[np.uint64]  # one row of four words per replicate


def stream_version(engine: str | None) -> int:
    """A study that samples nothing has no engine."""
    return _STREAM_VERSIONS[engine] if engine else 1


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
