"""Things in a user's class that would silently spoil a comparison."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from syconia.engines.individuals.building import Constructor
from syconia.engines.individuals.clocks import clocked
from syconia.engines.individuals.plugin import blamed
from syconia.engines.individuals.replicate import release
from syconia.engines.interface import AgentClass
from syconia.model.model import Model
from syconia.model.points import Points


def doubts_about(agents: AgentClass, model: Model) -> Iterator[str]:
    constructor = Constructor(agents)
    missed = [key for key in model.parameters if key not in constructor.reached(model)]
    unreached = [key for key in missed if key not in constructor.options]
    for key in missed:
        if key in constructor.options:
            yield f"{agents.name} keeps its option {key}, so the model's value, --set and sweeps do not reach it."
    size = constructor.named.get("size")
    if size and size.default not in (size.empty, None, model.size) and "size" not in constructor.options:
        yield (
            f"{agents.name} is given size={model.size:g}, the model's individuals per unit of density, in place of its "
            f"own {size.default}. If it means something else there, give it as an option."
        )
    if unreached and len(unreached) == len(model.parameters):
        yield f"{agents.name} takes no `parameters`, so the model's values, --set and sweeps do not reach it."
    elif unreached:
        yield f"{agents.name} has no argument called {', '.join(unreached[:5])}, so those values do not reach it."
    point = Points.of(model)
    shared = _global_states()
    built = constructor.build(model, point, 0, life_table=False)
    try:
        with blamed(agents):
            counts = clocked(built, model).counts()
    finally:
        release(built)
    if shared != _global_states() or re.search(r"(?<![\w.])(?:np\.|numpy\.)?random\.[a-z_]+\(", agents.source):
        yield (
            f"{agents.name} seems to use a global random generator, which a seed cannot repeat; use self.random "
            f"or self.rng."
        )
    for key, start in zip(model.species, point.counts[0], strict=True):
        if isinstance(counts, Mapping) and counts.get(key, start) != start:
            yield (
                f"{agents.name} starts with {counts[key]} of {key} in a trial, but the deterministic model "
                f"with {start:g}. "
                "Make them agree, or have its constructor take `start`."
            )
            return


def _global_states() -> tuple[Any, ...]:
    return random.getstate(), repr(np.random.get_state())  # noqa: NPY002
