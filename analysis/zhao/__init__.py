"""Zhao, Zhao, Liu, Zheng and Li: a cusp catastrophe in prey under predation."""

from .claims import claim
from .figures import experiments, figures
from .workings import BISTABLE, K, N, Nm, Pk, Workings, d, r, x

TITLE = "Zhao, Zhao, Liu, Zheng and Li: prey under predation"
__all__ = ["BISTABLE", "TITLE", "K", "N", "Nm", "Pk", "Workings", "claim", "d", "experiments", "figures", "r", "x"]
