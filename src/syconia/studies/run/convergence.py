"""How fast an ensemble approaches the deterministic model as its size grows."""

from __future__ import annotations

from typing import Any

import numpy as np

from syconia.ensemble.statistics import t_quantile
from syconia.language.numeric import Array
from syconia.studies.run.equivalence import Band


def convergence(sizes: Array, band: Band, sd: Array) -> dict[str, Any]:
    """Fit bias ~ size^-order and spread ~ size^-spread_order. Theory gives 1 and 1/2 away from thresholds."""
    error = sd / band.replicates**0.5
    with np.errstate(all="ignore"):
        # One time and species serves every size: the one where the bias stands out best in the middle of the range.
        clarity = np.nan_to_num(np.abs(band.gap) / error, posinf=0)
        time, column = np.unravel_index(np.argmax(np.log(clarity + 1).sum(axis=0)), clarity.shape[1:])
        bias = np.abs(band.gap[:, time, column])
        error = error[:, time, column]
        spread = np.sqrt(np.nanmean(sd[:, :, column] ** 2, axis=1))
        order, interval = _power_law(sizes, bias, error / bias, bias > 4 * error)
        noise = np.full(len(sizes), (2 * band.replicates) ** -0.5)
        spread_order, spread_interval = _power_law(sizes, spread, noise, spread > 0)
    return {
        "order": order,
        "interval": interval,
        "spread_order": spread_order,
        "spread_interval": spread_interval,
        "time_index": int(time),
        "column_index": int(column),
        "sizes": sizes.tolist(),
        "bias": bias.tolist(),
        "bias_error": error.tolist(),
        "spread": spread.tolist(),
    }


def _power_law(
    sizes: Array, values: Array, relative_error: Array, usable: Any
) -> tuple[float | None, list[float] | None]:
    usable = usable & (relative_error > 0)
    if len(set(sizes[usable])) < 2:
        return None, None
    x = np.log(sizes[usable])
    y = np.log(values[usable])
    weights = 1 / relative_error[usable]
    fit, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    half = 1.96 * covariance[0, 0] ** 0.5
    if len(x) > 2:  # wider if the points are not on a straight line
        misfit = (((y - np.polyval(fit, x)) * weights) ** 2).sum() / (len(x) - 2)
        half *= max(1, misfit**0.5 * min(t_quantile(len(x) - 1), 4.3) / 1.96) if misfit > 1 else 1
    return float(-fit[0]), [float(-fit[0] - half), float(-fit[0] + half)]
