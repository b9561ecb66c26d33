"""Numbers as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

from syconia.model.model import Model


def figure(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "unknown"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:.{digits}g}"


def roughly(value: float) -> float:
    """To two figures, for an estimate that deserves no more."""
    return float(f"{value:.2g}")


def percent(share: float) -> str:
    """Never rounds a rare outcome to none, or a common one to all."""
    if 0 < share < 0.001:
        return f"{share:.2g}" if share < 1e-5 else f"{100 * share:.2g}%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%") if 0 < min(share, 1 - share) < 0.1 else f"{share:.0%}"


def between(interval: Sequence[float] | None, shares: bool = False) -> str:
    if interval is None:
        return "no interval"
    return "95% interval {} to {}".format(*map(percent if shares else figure, interval))


def theory(model: Model) -> str:
    return "map" if model.discrete else "ODE"


def moment(model: Model, time: float) -> str:
    written = figure(time)
    if 1e6 <= time < 1e16 and float(f"{time:.4g}") != time:  # late times can differ in their last digits alone
        written = f"{time:,.0f}"
    return f"generation {written}" if model.discrete else f"t={written}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
