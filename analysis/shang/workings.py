"""What Shang's claims and figures share. All of it is derived from the models."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import syconia

from ..claims import end_of


class Workings:
    def __init__(self, load: Callable[[str], syconia.Model]) -> None:
        self.fixed = load("syconia-fixed-trees")
        self.trees = load("syconia-trees")

    @cached_property
    def diagrams(self) -> tuple[Any, Any]:
        return diagram_of(self.fixed), diagram_of(self.trees)

    def persists(self, **values: float) -> bool:
        return bool(end_of(self.trees, 2e5, **values)["y"] > 1e-3)


def diagram_of(model: syconia.Model, **values: float) -> Any:
    return syconia.bifurcations(model, vary={"mu": (0, 3)}, set=values)
