"""Sun and Sun (2013): commensalism and amensalism."""

from .claims import claim
from .figures import experiments, figures
from .workings import Workings, alpha, k1, k2, r1, r2, x, y

TITLE = "Sun and Sun (2013): commensalism and amensalism"
__all__ = ["TITLE", "Workings", "alpha", "claim", "experiments", "figures", "k1", "k2", "r1", "r2", "x", "y"]
