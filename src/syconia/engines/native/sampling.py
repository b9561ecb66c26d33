"""Random numbers in generated code: the stream, and exact samplers for counts.

The rejection samplers are Hörmann's PTRS and BTRS (1993) and Marsaglia and Tsang's gamma (2000).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps

from syconia.engines.native import maths
from syconia.engines.native.code import POINTER, REAL, WORD, Code, Memory, Value, Variable

_BY_INVERSION = 30  # below this mean, a search through the distribution is the quicker method
_RECIPROCALS = 256  # the search cannot get this far: the chance is below 1e-130


def uniform(state: list[Value]) -> Value:
    """Advance four words in place, and return a draw strictly between 0 and 1. Matches `streams.uniforms`."""
    a, b, c, d = state
    output, c, d = a + d, c ^ a, d ^ b
    state[:] = a ^ d, b ^ c, c ^ (b << 17), d.intrinsic("fshl", d, 45)
    return 2 - ((output >> 12) | (maths.ONE_BITS | 1)).bits()


def draw_uniforms(stream: Memory, count: int) -> list[Value]:
    words = stream.view(WORD, stream.stride, stream.width)
    state = [words[index] for index in range(4)]
    draws = [uniform(state) for _ in range(count)]
    for index, word in enumerate(state):
        words[index] = word
    return draws


def _subroutine(body: Callable[..., None]) -> Callable[..., Value]:
    """Emit `body(code, *arguments)` once, as a function that returns a double, and call it at each use."""

    @wraps(body)
    def call(*args: Value | Memory) -> Value:
        code = args[0].code
        if not code.defines(body.__name__):
            kinds = [POINTER if isinstance(arg, Memory) else REAL for arg in args]
            with code.function(body.__name__, kinds, REAL) as inner:
                body(code, *inner)
        return code.call(body.__name__, *args)

    return call


@_subroutine
def _log_poisson_chance(code: Code, k: Value, mean: Value) -> None:
    """In the deviance form, which stays accurate at a mean of 1e15."""
    with code.when(k < 64):
        factorials = code.table([math.lgamma(n + 1) for n in range(64)])
        code.give(k * maths.log_of_normal(mean) - mean - factorials[k.to_word()])
    deviance = k * maths.log1p((k - mean) / mean) - (k - mean)
    inverse = 1 / k
    stirling = inverse * maths.polynomial(inverse * inverse, (1 / 1260, -1 / 360, 1 / 12))
    code.give(-deviance - stirling - 0.5 * maths.log_of_normal(k * math.tau))


def _search(code: Code, stream: Memory, first: Value, ratio: Callable[[Value, Value], Value]) -> None:
    """Return a draw by inversion. `ratio(k, 1/k)` is the chance of k over the chance of k - 1."""
    reciprocals = code.table([1 / max(1, n) for n in range(_RECIPROCALS)])
    with code.loop():  # again only if rounding left the draw beyond the summed chances
        left, chance, k = Variable(draw_uniforms(stream, 1)[0]), Variable(first), Variable(first.like(0))
        with code.each(1, _RECIPROCALS) as index:
            with code.when(left.get() <= chance.get()):
                code.give(k.get())
            left.set(left.get() - chance.get())
            k.set(k.get() + 1)
            chance.set(chance.get() * ratio(k.get(), reciprocals[index]))


def _propose(stream: Memory, a: Value, b: Value, centre: Value) -> tuple[Value, Value, Value]:
    """A candidate under Hörmann's hat, the distance of its draw from the edge, and a second draw."""
    u, v = draw_uniforms(stream, 2)
    edge = 0.5 - abs(u - 0.5)
    return ((2 * a / edge + b) * (u - 0.5) + centre).intrinsic("floor"), edge, v


@_subroutine
def poisson(code: Code, stream: Memory, mean: Value) -> None:
    with code.when(mean <= 0):
        code.give(mean.like(0))
    with code.when(mean < _BY_INVERSION):
        _search(code, stream, maths.exp(-mean), lambda _, inverse: mean * inverse)
    b = 0.931 + 2.53 * mean.intrinsic("sqrt")
    a = -0.059 + 0.02483 * b
    with code.loop():
        k, edge, v = _propose(stream, a, b, mean + 0.43)
        with code.when((edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2))):
            code.give(k)
        with code.when(k >= 0):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            with code.when(maths.log_of_normal(height) <= _log_poisson_chance(k, mean)):
                code.give(k)


def binomial(stream: Memory, trials: Value, chance: Value) -> Value:
    likely = chance > 0.5
    rare = _binomial_to_half(stream, trials, likely.choose(1 - chance, chance))
    return likely.choose(trials - rare, rare)


@_subroutine
def _binomial_to_half(code: Code, stream: Memory, n: Value, p: Value) -> None:
    mean, q = n * p, 1 - p
    with code.when(~(mean > 0)):
        code.give(mean.like(0))
    with code.when(mean < _BY_INVERSION):
        odds = p / q
        _search(code, stream, maths.exp(n * maths.log1p(-p)), lambda k, inverse: (n + 1 - k) * odds * inverse)
    spread = (mean * q).intrinsic("sqrt")
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p

    def log_weight(k: Value) -> Value:
        return _log_poisson_chance(k, mean) + _log_poisson_chance(n - k, n - mean)

    with code.loop():
        k, edge, v = _propose(stream, a, b, mean + 0.5)
        with code.when((k >= 0) & (k <= n)):
            with code.when((edge >= 0.07) & (v <= 0.92 - 4.2 / b)):
                code.give(k)
            height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            mode = (mean + p).intrinsic("floor")
            with code.when(maths.log_of_normal(height) <= log_weight(k) - log_weight(mode)):
                code.give(k)


def negative_binomial(stream: Memory, mean: Value, k: Value) -> Value:
    """A Poisson count whose mean is itself drawn, so that the variance is mean + mean^2 / k."""
    return poisson(stream, (mean > 0).choose(_gamma(stream, (mean > 0).choose(k, 1)) / k * mean, 0))


@_subroutine
def _gamma(code: Code, stream: Memory, shape: Value) -> None:
    small = shape < 1
    d = small.choose(shape + 1, shape) - 1 / 3
    c = 1 / (9 * d).intrinsic("sqrt")
    with code.loop():
        radius, angle, u, boost = draw_uniforms(stream, 4)
        normal = (-2 * maths.log_of_normal(radius)).intrinsic("sqrt") * maths.cos(angle * math.tau)
        w = c * normal
        with code.when(w > -1):
            excess = w * (3 + w * (3 + w))  # (1 + w)^3 - 1
            with code.when(maths.log_of_normal(u) < 0.5 * normal * normal + d * (3 * maths.log1p(w) - excess)):
                code.give(d * (1 + excess) * small.choose(maths.exp(maths.log_of_normal(boost) / shape), 1))
