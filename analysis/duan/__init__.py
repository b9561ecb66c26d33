"""Duan (2025): a fig and fig wasp mutualism with host sanctions."""

from .claims import claim
from .figures import experiments, figures
from .workings import Workings

TITLE = "Duan (2025): figs and fig wasps"
__all__ = ["TITLE", "Workings", "claim", "experiments", "figures"]
