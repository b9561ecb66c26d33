"""Estimates with their 95% intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from syconia.model.numeric import Array

ALPHA = 0.05


def share_interval(hits: Any, trials: Any, alpha: float = ALPHA) -> tuple[Any, Any]:
    """Clopper and Pearson's interval, which never covers less often than it says."""
    hits, misses = np.asarray(hits, float), np.asarray(trials, float) - hits
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, alpha / 2), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - alpha / 2), 1.0)
    return low[()], high[()]


def share(hits: int, trials: int) -> dict[str, Any]:
    return {"share": hits / trials, "interval": [float(end) for end in share_interval(hits, trials)]}


def t_quantile(count: Any, alpha: float = ALPHA) -> Any:
    """nan for fewer than two values."""
    return -special.stdtrit(np.asarray(count, float) - 1, alpha / 2)


def mean_interval(values: Array) -> list[float] | None:
    """For positive, skewed values such as waiting times: Student's interval on the logarithm of the mean."""
    if len(values) < 2:
        return None
    mean, error = values.mean(), t_quantile(len(values)) * values.std(ddof=1) / len(values) ** 0.5
    return [float(mean * np.exp(sign * error / (mean or 1))) for sign in (-1, 1)]


def rate_interval(events: int, exposure: float) -> list[float]:
    """Garwood's interval for a constant hazard."""
    low = special.gammaincinv(events, ALPHA / 2) if events else 0.0
    return [float(count / exposure) for count in (low, special.gammaincinv(events + 1, 1 - ALPHA / 2))]


def survival_curve(times: Array, happened: Any, steps: int = 300) -> pd.DataFrame:
    """Kaplan and Meier's estimate. Where the event had not `happened`, the time is when watching ended."""
    grid, where = np.unique(np.append(0, times), return_inverse=True)
    lost, ended = np.bincount(where[1:], happened, len(grid)), np.bincount(where[1:], minlength=len(grid))
    at_risk = len(times) - np.cumsum(ended) + ended
    value, edge = np.cumprod(1 - lost / at_risk), (ALPHA / 2) ** (1 / len(times))
    with np.errstate(all="ignore"):  # Greenwood's variance, on the log-log scale; it is undefined at 0 and 1
        reach = np.exp(1.96 * np.sqrt(np.cumsum(lost / (at_risk * (at_risk - lost)))) / -np.log(value))
        low = np.select([value == 1, value == 0], [edge, 0], value**reach)
        high = np.select([value == 1, value == 0], [1, 1 - edge], value ** (1 / reach))
    curve = pd.DataFrame({"time": grid, "surviving": value, "low": low, "high": high})
    shown = np.unique(np.linspace(0, len(grid) - 1, steps).round().astype(int))
    return curve.iloc[shown].reset_index(drop=True)
