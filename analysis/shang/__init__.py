"""Shang, Liu, Wang and Zhang (2024): syconia as the patches of a metapopulation."""

from .claims import claim
from .figures import experiments, figures
from .workings import Workings

TITLE = "Shang, Liu, Wang and Zhang (2024): syconia as habitat patches"
__all__ = ["TITLE", "Workings", "claim", "experiments", "figures"]
