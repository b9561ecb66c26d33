"""The distributions of [observations]: the chance of a datum, and how to draw one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from syconia.language.numeric import Array

_TINY = 1e-300


@dataclass(frozen=True)
class ErrorLaw:
    """`log_chance` takes a datum and then arrays of arguments. It is nan or -inf where those are impossible."""

    arguments: tuple[str, ...]
    needs: str  # of a datum
    allows: Callable[[Array], Array]
    log_chance: Callable[..., Array]
    frozen: Callable[..., Any]  # takes `scipy.stats`, and then the arguments
    is_whole: bool = False


def _is_count(data: Array) -> Array:
    return np.asarray((data >= 0) & (data % 1 == 0))


def _times_log(count: float, values: Array) -> Array:
    return np.asarray(count * np.log(values) if count else np.where(values >= 0, 0.0, np.nan))


def _poisson(datum: float, mean: Array) -> Array:
    return np.asarray(_times_log(datum, mean) - mean - math.lgamma(datum + 1))


def _binomial(datum: float, trials: Array, chance: Array) -> Array:
    """A deterministic model's trials need not be whole. The chance then fades to 0 at one too few, with no cliff."""
    from scipy.special import gammaln, xlog1py

    misses = trials - datum
    ways = gammaln(trials + 1) - gammaln(misses + 1) - math.lgamma(datum + 1)
    found = ways + _times_log(datum, chance) + xlog1py(np.maximum(misses, 0), -chance)
    return np.where((misses > 1e-9 - 1) & (chance <= 1), found, -np.inf)


def _negative_binomial(datum: float, mean: Array, k: Array) -> Array:
    from scipy.special import betaln

    k = np.where(k > 0, k, np.nan)
    ways = -betaln(k, datum + 1) - np.log(k + datum)
    return np.asarray(ways - k * np.log1p(mean / k) + _times_log(datum, mean / (k + mean)))


def _normal(datum: float, mean: Array, sd: Array) -> Array:
    return np.asarray(-0.5 * ((datum - mean) / sd) ** 2 - np.log(sd * math.sqrt(math.tau)))


def _lognormal(datum: float, mean: Array, sd: Array) -> Array:
    return np.asarray(_normal(math.log(datum), mean, sd) - math.log(datum))


_COUNT = "a whole number of 0 or more"
ERROR_LAWS = {
    "poisson": ErrorLaw(("mean",), _COUNT, _is_count, _poisson, lambda stats, mean: stats.poisson(mean), True),
    "binomial": ErrorLaw(
        ("trials", "chance"), _COUNT, _is_count, _binomial, lambda stats, n, p: stats.binom(np.rint(n), p), True
    ),
    "negative_binomial": ErrorLaw(
        ("mean", "k"),
        _COUNT,
        _is_count,
        _negative_binomial,
        lambda stats, mean, k: stats.nbinom(k, k / (k + mean)),
        True,
    ),
    "normal": ErrorLaw(
        ("mean", "sd"), "a number", np.isfinite, _normal, lambda stats, mean, sd: stats.norm(mean, sd + _TINY)
    ),
    "lognormal": ErrorLaw(
        ("meanlog", "sdlog"),
        "a number above 0",
        lambda data: data > 0,
        _lognormal,
        lambda stats, mean, sd: stats.lognorm(sd + _TINY, scale=np.exp(mean) + _TINY),
    ),
}


def law_at(kind: str, arguments: Sequence[Array]) -> Any:
    """SciPy's distribution, whose methods give nan where the arguments are impossible."""
    from scipy import stats

    return ERROR_LAWS[kind].frozen(stats, *arguments)
