"""Elementary functions on vectors of any width, without branches or library calls."""

from __future__ import annotations

import math
from collections.abc import Sequence

from syconia.native.values import Value

ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which then sits in the low bits
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# Chebyshev fit of (2 atanh(q) / q - 2) / q^2 in q^2, for |q| < 0.1716. Highest power first.
_ATANH = (
    0.14616449685043406,
    0.15331721600556042,
    0.18182889125261723,
    0.2222221113479508,
    0.28571428625975487,
    0.39999999999899505,
    0.666666666666667,
)


def fma(a: Value, b: Value | float, c: Value | float) -> Value:
    """a*b + c with one rounding, which IEEE 754 defines alike for every processor."""
    return a.intrinsic("fma", b, c)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    result = x.like(coefficients[0])
    for coefficient in coefficients[1:]:
        result = fma(result, x, coefficient)
    return result


def log_of_normal(x: Value) -> Value:
    """The logarithm of a positive, finite, normal number: x = 2^k m with m near 1, and log m = 2 atanh q."""
    shifted = x.bits() + (ONE_BITS - _ROOT_HALF_BITS)
    k = ((shifted >> 52) | (0x433 << 52)).bits() - (2.0**52 + 1023)
    m = ((shifted & (2**52 - 1)) + _ROOT_HALF_BITS).bits()
    q = (m - 1) / (m + 1)
    return fma(k, _LN2[0], q * polynomial(q * q, (*_ATANH, 2.0)))


def log(x: Value) -> Value:
    tiny = x < 2.0**-1000
    result = log_of_normal(tiny.choose(x * 2.0**200, x)) - tiny.choose(200 * _LN2[0], 0)
    special = x.equals(0).choose(-math.inf, (x < 0).choose(math.nan, x))
    return ((x > 0) & (x < math.inf)).choose(result, special)


def log1p(x: Value) -> Value:
    """log(1 + x) for finite x > -1, accurate for tiny x."""
    near = x + 1
    return log_of_normal(near) + (x - (near - 1)) / near


def log_to_base(x: Value, base: int) -> Value:
    result = log(x) / math.log(base)
    # A power of the base gives a whole number, and floor(log10(N)) relies on that.
    whole = result.intrinsic("rint")
    return (abs(result - whole) <= abs(whole) * 2.0**-51).choose(whole, result)


def exp(x: Value) -> Value:
    x = x.at_least(-750).at_most(750)
    rounded = fma(x, 1 / _LN2[0], _ROUNDER)
    k = rounded - _ROUNDER
    rest = fma(k, -_LN2[1], fma(k, -_LN2[0], x))
    square = rest * rest  # even and odd terms apart, to halve the chain of dependent operations
    even, odd = (polynomial(square, [1 / math.factorial(n) for n in range(top, 1, -2)]) for top in (12, 13))
    series = fma(fma(odd, rest, even), square, rest) + 1
    # Two factors, so that overflow and gradual underflow come out right.
    half = fma(k, 0.5, _ROUNDER)
    return series * _two_to(half) * _two_to(k - (half - _ROUNDER) + _ROUNDER)


def _two_to(rounded: Value) -> Value:
    return ((rounded.bits() << 52) + ONE_BITS).bits()


def sin(x: Value, quarter_turns: int = 0) -> Value:
    rounded = fma(x, 1 / _HALF_PI[0], _ROUNDER)
    k = rounded - _ROUNDER
    rest = x
    for part in _HALF_PI:
        rest = fma(k, -part, rest)
    square = rest * rest
    quadrant = rounded.bits() + quarter_turns
    cosine, sine = (
        polynomial(square, [(-1) ** (n // 2) / math.factorial(n) for n in range(top, -1, -2)]) for top in (16, 17)
    )
    value = (quadrant & 1).equals(0).choose(sine * rest, cosine)
    # Beyond 2^50 the argument no longer resolves a period.
    return (abs(x) < 2.0**50).choose((quadrant & 2).equals(0).choose(value, -value), math.nan)


def cos(x: Value) -> Value:
    return sin(x, 1)


def tan(x: Value) -> Value:
    return sin(x) / cos(x)


def atan(x: Value) -> Value:
    """The angle is measured from the nearest of 0, 45 and 90 degrees, where its series is short."""
    size = abs(x)
    shallow = size < math.sqrt(2) - 1
    steep = size > math.sqrt(2) + 1
    above = shallow.choose(size, steep.choose(-1, size - 1))
    below = shallow.choose(1, steep.choose(size, size + 1))
    start = shallow.choose(0, steep.choose(math.pi / 2, math.pi / 4))
    rest = above / below
    series = polynomial(rest * rest, [(-1) ** n / (2 * n + 1) for n in range(20, -1, -1)])
    return _with_sign_of(x, fma(series, rest, start))


def asin(x: Value) -> Value:
    return atan(x / ((1 - x) * (1 + x)).intrinsic("sqrt"))


def acos(x: Value) -> Value:
    return 2 * atan(((1 - x) / (1 + x)).intrinsic("sqrt"))


def sinh(x: Value) -> Value:
    half = _half_exp(abs(x))
    return (abs(x) < 1).choose(_small_sinh(x), _with_sign_of(x, half - 0.25 / half))


def cosh(x: Value) -> Value:
    half = _half_exp(abs(x))
    return (half + 0.25 / half).at_least(1)


def tanh(x: Value) -> Value:
    small = _small_sinh(x)
    near_zero = small / fma(small, small, 1).intrinsic("sqrt")
    return (abs(x) < 1).choose(near_zero, _with_sign_of(x, 1 - 2 / (exp(2 * abs(x)) + 1)))


def _small_sinh(x: Value) -> Value:
    """For |x| < 1, where a difference of exponentials would cancel."""
    return x * polynomial(x * x, [1 / math.factorial(n) for n in range(19, 0, -2)])


def _half_exp(x: Value) -> Value:
    """exp(x)/2, which is finite a little further than exp(x) is."""
    huge = x > 700
    return exp(huge.choose(x - 1, x)) * huge.choose(math.e / 2, 0.5)


def _with_sign_of(x: Value, size: Value) -> Value:
    return (x < 0).choose(-size, size)


def keeping_nan(x: Value, otherwise: Value) -> Value:
    return x.differs(x).choose(x, otherwise)


def sign(x: Value) -> Value:
    return (x > 0).choose(1, (x < 0).choose(-1, x))


def mod(x: Value, period: Value) -> Value:
    """The exact remainder, with the sign of the period. Each pass removes 52 bits of the quotient."""
    rest = x
    for _ in range(2):
        cycles = (rest / period).intrinsic("trunc")
        rest = cycles.equals(0).choose(rest, fma(-cycles, period, rest))
    opposed = rest.differs(0) & ((rest < 0) ^ (period < 0))
    return (abs(rest) < abs(period)).choose(opposed.choose(rest + period, rest), math.nan)


def power(x: Value, y: Value) -> Value:
    magnitude = exp(y * log(abs(x)))
    whole = y.intrinsic("floor").equals(y)
    half = y * 0.5
    # A whole power of a whole number is whole, and conditions such as N^k >= 8 rely on that.
    exact = whole & (y > 0) & x.intrinsic("floor").equals(x) & (magnitude < 2.0**44)
    magnitude = exact.choose(magnitude.intrinsic("rint"), magnitude)
    signed = half.intrinsic("floor").equals(half).choose(magnitude, -magnitude)
    result = (x < 0).choose(whole.choose(signed, math.nan), magnitude)
    return (y.equals(0) | x.equals(1)).choose(1, y.equals(1).choose(x, result))


def whole_power(x: Value, n: int) -> Value:
    """x^n by squaring, for n >= 1."""
    if n == 1:
        return x
    root = whole_power(x, n // 2)
    return root * root * x if n % 2 else root * root
