"""The arithmetic of exact samplers for counts, whatever supplies their random numbers.

A small mean is sampled by a search through its distribution. A large one is sampled by Hörmann's transformed
rejection (PTRS and BTRS, 1993).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import mul

from syconia.native import maths
from syconia.native.code import Code
from syconia.native.values import Value, Variable

BY_SEARCH = 30  # below this mean, a search is the quicker method
_RECIPROCALS = 256  # the search cannot get this far: the chance is below 1e-130


@dataclass(frozen=True)
class Hat:
    """A curve that lies over the distribution, in Hörmann's notation."""

    a: Value
    b: Value
    centre: Value
    spread: Value


@dataclass(frozen=True)
class Height:
    """exp(exponent) * sqrt(square). In this form a product of several needs only one logarithm."""

    exponent: Value
    square: Value

    def __mul__(self, other: Height) -> Height:
        return Height(self.exponent + other.exponent, self.square * other.square)

    def __truediv__(self, other: Height) -> Height:
        return Height(self.exponent - other.exponent, self.square / other.square)


class Law:
    """`most` is the largest count possible."""

    mean: Value
    most: Value | float

    def recurrence(self) -> tuple[Value, Value, Value]:
        """The chance of 0; and `limit` and `step`, where the chance of k is that of k - 1 times (limit / k - step)."""
        raise NotImplementedError

    def hat(self) -> Hat:
        raise NotImplementedError

    def is_sure(self, hat: Hat, v: Value) -> Value:
        """Whether a candidate from the middle of the hat can be accepted without looking at its chance."""
        raise NotImplementedError

    def height(self, hat: Hat, k: Value) -> tuple[Value, Height]:
        """The scale of the hat, and the distribution at k on that scale."""
        raise NotImplementedError

    def search(self, wanted: Value, u: Value) -> tuple[Value, Value]:
        """The count at the quantile `u`, and whether it was found. Only rounding can make that fail."""
        code = Code.of(u)
        width = u.width
        reciprocals = code.table([1 / n for n in range(1, _RECIPROCALS + 1)])
        first, limit, step = self.recurrence()
        chance = Variable(first)
        left = Variable(u - first)
        going = Variable(wanted & (u > first))
        k = Variable(u.like(0))
        index = Variable(code.word(0))
        with code.loop() as leave_if:
            leave_if(~going.get().any() | (index.get() >= _RECIPROCALS))
            for _ in range(4 if width > 1 else 1):  # a look at all the lanes costs more than a term
                k.set(going.get().choose(k.get() + 1, k.get()))
                chance.set(chance.get() * maths.fma(limit, reciprocals[index.get()].spread(width), -step))
                left.set(left.get() - chance.get())
                going.set(going.get() & (left.get() > 0))
                index.set(index.get() + 1)
        return k.get(), ~going.get() & (k.get() <= self.most)

    def candidate(self, u: Value, v: Value) -> tuple[Value, Value, Value]:
        """A count from under the hat, one over its distance from the hat's edge, and whether it surely stands."""
        hat = self.hat()
        edge = 0.5 - abs(u - 0.5)
        inverse = 1 / edge
        k = ((2 * hat.a * inverse + hat.b) * (u - 0.5) + hat.centre).intrinsic("floor")
        return k, inverse, self._allows(k) & (edge >= 0.07) & self.is_sure(hat, v)

    def accepts(self, k: Value, inverse: Value, v: Value) -> Value:
        """The full test of a candidate."""
        hat = self.hat()
        scale, height = self.height(hat, k)
        level = v * scale
        slope = hat.a * inverse * inverse + hat.b
        excess = 0.5 * maths.log_of_normal(level * level / (slope * slope * height.square))
        return self._allows(k) & (excess <= height.exponent)

    def _allows(self, k: Value) -> Value:
        return (k >= 0) & (k <= self.most)


class Poisson(Law):
    most = math.inf

    def __init__(self, mean: Value) -> None:
        self.mean = mean

    def recurrence(self) -> tuple[Value, Value, Value]:
        return maths.exp(-self.mean), self.mean, self.mean.like(0)

    def hat(self) -> Hat:
        spread = self.mean.intrinsic("sqrt")
        b = 0.931 + 2.53 * spread
        return Hat(-0.059 + 0.02483 * b, b, self.mean + 0.43, spread)

    def is_sure(self, hat: Hat, v: Value) -> Value:
        return (0.9277 - v) * (hat.b - 2) >= 3.6224

    def height(self, hat: Hat, k: Value) -> tuple[Value, Height]:
        return 1.1239 + 1.1328 / (hat.b - 3.4), _poisson_chance(k, self.mean)


class Binomial(Law):
    """For a chance of at most a half."""

    def __init__(self, trials: Value, chance: Value) -> None:
        self.most = self.trials = trials
        self.chance = chance
        self.mean = trials * chance

    def recurrence(self) -> tuple[Value, Value, Value]:
        odds = self.chance / (1 - self.chance)
        return maths.exp(self.trials * maths.log1p(-self.chance)), (self.trials + 1) * odds, odds

    def hat(self) -> Hat:
        spread = (self.mean * (1 - self.chance)).intrinsic("sqrt")
        b = 1.15 + 2.53 * spread
        return Hat(-0.0873 + 0.0248 * b + 0.01 * self.chance, b, self.mean + 0.5, spread)

    def is_sure(self, hat: Hat, v: Value) -> Value:
        return (0.92 - v) * hat.b >= 4.2

    def height(self, hat: Hat, k: Value) -> tuple[Value, Height]:
        mode = (self.mean + self.chance).intrinsic("floor")
        return (2.83 + 5.1 / hat.b) * hat.spread, self._weight(k) / self._weight(mode)

    def _weight(self, k: Value) -> Height:
        return _poisson_chance(k, self.mean) * _poisson_chance(self.trials - k, self.trials - self.mean)


def _poisson_chance(k: Value, mean: Value) -> Height:
    """In the deviance form, which stays accurate at a mean of 1e15. A small k is reached from k + 8."""
    inverse_mean = 1 / mean
    small = (k >= 0) & (k < 8)
    ratio = Variable(k.like(1))
    with Code.of(k).when(small.any(), likely=False):
        ratio.set(small.choose(reduce(mul, ((k + step) * inverse_mean for step in range(1, 9))), 1))
    k = small.choose(k + 8, k)
    deviance = k * maths.log1p((k - mean) * inverse_mean) - (k - mean)
    inverse = 1 / k
    stirling = inverse * maths.polynomial(inverse * inverse, (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12))
    return Height(-deviance - stirling, ratio.get() * ratio.get() * inverse * (1 / math.tau))
