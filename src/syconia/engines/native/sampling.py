"""Random numbers in generated code: the stream, and exact samplers for counts.

The rejection samplers are Hörmann's PTRS and BTRS (1993) and Marsaglia and Tsang's gamma (2000).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce, wraps
from operator import mul

from syconia.engines.native import maths
from syconia.engines.native.code import Code
from syconia.engines.native.values import REAL, WORD, Memory, Value, Variable, lanes_of

_BY_INVERSION = 30  # below this mean, a search through the distribution is the quicker method
_RECIPROCALS = 256  # the search cannot get this far: the chance is below 1e-130


def uniform(state: list[Value]) -> Value:
    """Advance four words in place, and return a draw strictly between 0 and 1. Matches `streams.uniforms`."""
    a, b, c, d = state
    output = a + d
    c = c ^ a
    d = d ^ b
    state[:] = a ^ d, b ^ c, c ^ (b << 17), d.intrinsic("fshl", d, 45)
    return 2 - ((output >> 12) | (maths.ONE_BITS | 1)).bits()


def draw_uniforms(stream: Memory, count: int, only: Value | None = None) -> list[Value]:
    """With `only`, the other lanes' streams stay as they are, so no lane depends on its neighbours."""
    words = stream.view(WORD, stream.stride, stream.width)
    before = [words[index] for index in range(4)]
    state = list(before)
    draws = [uniform(state) for _ in range(count)]
    for index, word in enumerate(state):
        words[index] = word if only is None else only.choose(word, before[index])
    return draws


def _subroutine(body: Callable[..., Value]) -> Callable[..., Value]:
    """Emit `body` once, as a function that returns doubles, and call it at each use."""

    @wraps(body)
    def call(*args: Value | Memory) -> Value:
        code = Code.of(args[0])
        width = args[0].width
        if not code.defines(body.__name__):
            with code.function(body.__name__, [arg.raw.type for arg in args], lanes_of(REAL, width)) as inner:
                code.give(body(*(arg.view(REAL, width, width) if isinstance(arg, Memory) else arg for arg in inner)))
        return code.call(body.__name__, *args)

    return call


def _log_poisson_chance(k: Value, mean: Value) -> Value:
    """In the deviance form, which stays accurate at a mean of 1e15. A small k is reached from k + 8."""
    small = k < 8
    inverse_mean = 1 / mean
    ratio = reduce(mul, ((k + step) * inverse_mean for step in range(1, 9)))
    k = small.choose(k + 8, k)
    ratio = small.choose(ratio, 1)
    deviance = k * maths.log1p((k - mean) * inverse_mean) - (k - mean)
    inverse = 1 / k
    stirling = inverse * maths.polynomial(inverse * inverse, (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12))
    return -deviance - stirling + 0.5 * maths.log_of_normal(ratio * ratio * inverse * (1 / math.tau))


def _until_accepted(wanted: Value, result: Variable, attempt: Callable[[Value], tuple[Value, Value]]) -> None:
    """Repeat `attempt(lanes)`, which gives a value and whether it stands, until every wanted lane has one."""
    waiting = Variable(wanted)
    with Code.of(wanted).loop() as leave_if:
        leave_if(~waiting.get().any())
        value, accepted = attempt(waiting.get())
        result.set((waiting.get() & accepted).choose(value, result.get()))
        waiting.set(waiting.get() & ~accepted)


def _search(stream: Memory, wanted: Value, first: Value, limit: Value, step: Value) -> tuple[Value, Value]:
    """Inversion, where the chance of k is that of k - 1 times (limit / k - step). Only rounding can make it fail."""
    code = Code.of(stream)
    width = stream.width
    reciprocals = code.table([1 / n for n in range(1, _RECIPROCALS + 1) for _ in range(width)]).view(REAL, width, width)
    left = Variable(wanted.choose(draw_uniforms(stream, 1, wanted)[0] - first, 0))
    chance = Variable(first)
    k = Variable(first.like(0))
    index = Variable(code.word(0))
    with code.loop() as leave_if:
        going = left.get() > 0
        leave_if(~going.any() | (index.get() >= _RECIPROCALS))
        k.set(going.choose(k.get() + 1, k.get()))
        chance.set(chance.get() * maths.fma(limit, reciprocals[index.get()], -step))
        left.set(going.choose(left.get() - chance.get(), 0))
        index.set(index.get() + 1)
    return k.get(), ~going


def _under_hat(
    stream: Memory, wanted: Value, hat: Sequence[Value], most: Value | float, log_chance: Callable[[Value], Value]
) -> tuple[Value, Value]:
    """One round of Hörmann's transformed rejection. Most candidates pass the cheap first test."""
    a, b, centre, sure, scale = hat
    u, v = draw_uniforms(stream, 2, wanted)
    edge = 0.5 - abs(u - 0.5)
    inverse = 1 / edge
    k = ((2 * a * inverse + b) * (u - 0.5) + centre).intrinsic("floor")
    possible = wanted & (k >= 0) & (k <= most)
    accepted = Variable(possible & (edge >= 0.07) & (v <= sure))
    with Code.of(stream).when((possible & ~accepted.get()).any()):
        height = maths.log_of_normal(v * scale / (a * inverse * inverse + b))
        accepted.set(accepted.get() | (possible & (height <= log_chance(k))))
    return k, accepted.get()


@_subroutine
def poisson(stream: Memory, mean: Value) -> Value:
    """Like the other samplers, it gives 0 and draws nothing where the mean is 0."""
    result = Variable(mean.like(0))
    small = (mean > 0) & (mean < _BY_INVERSION)
    large = mean >= _BY_INVERSION
    _until_accepted(small, result, lambda lanes: _search(stream, lanes, maths.exp(-mean), mean, mean.like(0)))
    with Code.of(stream).when(large.any()):
        b = 0.931 + 2.53 * mean.intrinsic("sqrt")
        hat = -0.059 + 0.02483 * b, b, mean + 0.43, 0.9277 - 3.6224 / (b - 2), 1.1239 + 1.1328 / (b - 3.4)
        chance = partial(_log_poisson_chance, mean=mean)
        _until_accepted(large, result, lambda lanes: _under_hat(stream, lanes, hat, math.inf, chance))
    return result.get()


@_subroutine
def binomial(stream: Memory, n: Value, chance: Value) -> Value:
    likely = chance > 0.5
    p = likely.choose(1 - chance, chance)
    mean = n * p
    q = 1 - p
    result = Variable(n.like(0))
    small = (mean > 0) & (mean < _BY_INVERSION)
    large = mean >= _BY_INVERSION

    def search(lanes: Value) -> tuple[Value, Value]:
        k, found = _search(stream, lanes, maths.exp(n * maths.log1p(-p)), (n + 1) * (p / q), p / q)
        return k, found & (k <= n)

    def log_weight(k: Value) -> Value:
        return _log_poisson_chance(k, mean) + _log_poisson_chance(n - k, n - mean)

    _until_accepted(small, result, search)
    with Code.of(stream).when(large.any()):
        spread = (mean * q).intrinsic("sqrt")
        b = 1.15 + 2.53 * spread
        hat = -0.0873 + 0.0248 * b + 0.01 * p, b, mean + 0.5, 0.92 - 4.2 / b, (2.83 + 5.1 / b) * spread
        peak = log_weight((mean + p).intrinsic("floor"))
        _until_accepted(large, result, lambda lanes: _under_hat(stream, lanes, hat, n, lambda k: log_weight(k) - peak))
    return likely.choose(n - result.get(), result.get())


@_subroutine
def negative_binomial(stream: Memory, mean: Value, shape: Value) -> Value:
    """A Poisson count whose mean is itself drawn from a gamma, so that the variance is mean + mean^2 / shape."""
    small = shape < 1
    level = Variable(mean.like(0))
    d = small.choose(shape + 1, shape) - 1 / 3

    def gamma(lanes: Value) -> tuple[Value, Value]:
        radius, angle, u, boost = draw_uniforms(stream, 4, lanes)
        normal = (-2 * maths.log_of_normal(radius)).intrinsic("sqrt") * maths.cos(angle * math.tau)
        w = normal / (9 * d).intrinsic("sqrt")
        excess = w * (3 + w * (3 + w))  # (1 + w)^3 - 1
        accepted = (w > -1) & (maths.log_of_normal(u) < 0.5 * normal * normal + d * (3 * maths.log1p(w) - excess))
        value = d * (1 + excess) * small.choose(maths.exp(maths.log_of_normal(boost) / shape), 1)
        return (value / shape * mean).at_most(1e18), accepted

    _until_accepted(mean > 0, level, gamma)
    return poisson(stream, level.get())
