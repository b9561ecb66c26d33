"""Ma, Liu and Xu: the Nicholson-Bailey map and its differential counterpart."""

from .claims import claim
from .figures import experiments, figures
from .workings import Workings

TITLE = "Ma, Liu and Xu: hosts and parasitoids"
__all__ = ["TITLE", "Workings", "claim", "experiments", "figures"]
