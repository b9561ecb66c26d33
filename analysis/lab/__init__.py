"""What the papers' figures and stochastic tests share."""

from .barriers import across_range
from .exhibits import Exhibit, branches, portraits, regimes
from .findings import Finding, from_size, lifetime_sentence, threshold_sentence
from .look import COLOURS, DASHES, ENGINE_NAMES, INK, MARKERS, axis_label
from .runner import Lab

__all__ = [
    "COLOURS",
    "DASHES",
    "ENGINE_NAMES",
    "INK",
    "MARKERS",
    "Exhibit",
    "Finding",
    "Lab",
    "across_range",
    "axis_label",
    "branches",
    "from_size",
    "lifetime_sentence",
    "portraits",
    "regimes",
    "threshold_sentence",
]
