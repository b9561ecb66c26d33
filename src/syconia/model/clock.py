"""The limit that a floating-point clock sets, in the same words for every method."""

from __future__ import annotations

import math

from syconia.errors import RateError

TICK = 2.0**-52  # the clock moves in steps of at most this share of its time
COARSE = 0.05  # events per tick. Rounding their waits then changes a rate by one part in 10,000.
STUCK = 8  # candidates per tick, at which thinning cannot get past a jump


def too_fast(time: float) -> str:
    """The cause and the fix, as the end of a sentence."""
    return (
        f"the clock's precision there is {math.ulp(time):.2g}, which is too coarse for how fast things change; "
        "start the clock nearer to that time, or make the change slower"
    )


def clock_error(time: float) -> RateError:
    return RateError(f"the model cannot be simulated at t={time:.6g}: {too_fast(time)}")
