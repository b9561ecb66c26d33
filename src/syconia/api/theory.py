"""The deterministic model by itself."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from syconia.api.sources import Source
from syconia.api.task import Task
from syconia.model.errors import ModelError, Notice
from syconia.studies.result import joined
from syconia.theory import trajectory
from syconia.theory.flow import from_states


def solve(model: Source, *, times: Sequence[float], set: Mapping[str, float] | None = None) -> pd.DataFrame:
    """The ODE's or map's solution from the unrounded start: `time`, then a column per species and observable.

    It is checked by a second solve. A `Notice` says where it cannot be trusted, or why the solver gave up.
    """
    task = Task("solve", model, {"times": times}, {"set": set}, samples=False)
    chosen, grid = task.model, np.array(task.get("times"))
    if chosen.discrete and (grid % 1).any():
        raise ModelError("generations are whole numbers", ("times",))
    start = from_states(chosen, np.array([list(chosen.species.values())]))
    solution = trajectory.solve(chosen, start, grid, check=True)
    for doubt in solution.doubts:
        warnings.warn(doubt, Notice, stacklevel=2)
    values = solution.values[0]
    return joined({"time": grid}, dict(zip([*chosen.species, *chosen.observables], values.T, strict=True)))


def formulas(model: Source) -> dict[str, Any]:
    """Each species' rate of change (or next density) as a SymPy expression in plain `sympy.Symbol`s."""
    import sympy

    from syconia.model.symbolic import symbol, to_sympy

    dynamics = Task("formulas", model, {}, {}).model.dynamics
    return {
        key: to_sympy(expr).xreplace({symbol(used): sympy.Symbol(used) for used in expr.names})
        for key, expr in dynamics.items()
    }
