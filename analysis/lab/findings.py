"""What the tests with individuals found, as sentences and as the rows of a table."""

from typing import Any, Self

import numpy as np
import pandas as pd


class Finding(str):
    """A sentence, which also holds its numbers as the cells of a row."""

    HEADER = ("Question", "Deterministic", "With individuals")
    cells: tuple[str, str, str]

    def __new__(cls, sentence: str, question: str = "", in_theory: str = "", with_individuals: str = "") -> Self:
        finding = super().__new__(cls, sentence)
        finding.cells = (question, in_theory, with_individuals)
        return finding


def _rounded(value: float) -> str:
    three_figures = float(f"{value:.3g}")
    return f"{three_figures:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def from_size(sizes: Any, holds: Any) -> str:
    """Where a conclusion starts to hold for good, among the sizes that were tried."""
    sizes = np.asarray(sizes)
    failures = np.flatnonzero(~np.asarray(holds, dtype=bool))
    if not len(failures):
        return f"from size {sizes[0]:g}, the smallest tried"
    last = failures[-1]
    if last == len(sizes) - 1:
        return f"at none of the sizes tried, up to {sizes[-1]:g}"
    return f"from size {sizes[last + 1]:g} (not shown at {sizes[last]:g})"  # it may be only undecided there


def threshold_sentence(what: str, table: pd.DataFrame) -> Finding:
    found = table.dropna(subset="stochastic")
    if not len(found) or table["deterministic"].isna().any():
        return Finding(f"{what} is outside the range tried.", what, "", "outside the range tried")
    first, last = found.iloc[0], found.iloc[-1]
    gaps = (found["stochastic"] / found["deterministic"] - 1).abs()
    if gaps.iloc[-1] < 0.05:
        closing = f"they are within 5% {from_size(found['size'], gaps < 0.05)}"
    else:
        closing = f"they still differ by {gaps.iloc[-1]:.0%} at size {last['size']:g}"
    in_theory = f"{first['deterministic']:.4g}"
    sampled = f"{first['stochastic']:.3g} at size {first['size']:g}; {closing}"
    return Finding(f"{what} is {in_theory} in the ODE and {sampled}.", what, in_theory, sampled)


def lifetime_sentence(what: str, table: pd.DataFrame, question: str = "") -> Finding:
    """For something that the ODE keeps for ever."""
    first, last = table.iloc[0], table.iloc[-1]
    sampled = (
        f"{_rounded(first['mean_time'])} time units on average at size {first['size']:g}, "
        f"and {_rounded(last['mean_time'])} at size {last['size']:g}"
    )
    question = question or f"How long {what[0].lower()}{what[1:]} lasts"
    return Finding(f"{what} lasts {sampled}.", question, "for ever", sampled)
