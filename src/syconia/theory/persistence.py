"""The values at which a species' deterministic fate flips between persisting and dying out."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.theory.branches import Diagram
from syconia.theory.flow import from_states, long_run
from syconia.theory.system import System
from syconia.theory.trajectory import solve


def persists(model: Model, species: str, until: float, scale: Array) -> bool:
    """In the long run. In a changing environment, which has none: whether half an individual is left at `until`."""
    start, column = np.array(list(model.species.values())), list(model.species).index(species)
    if model.uses_time or model.interventions:
        end = solve(model, from_states(model, start[None]), np.array([until])).densities[0, -1, column]
        return not end * model.size < 0.5
    last = long_run(model, start, scale).states[0, :, column]
    # A map is followed for too few generations to see a slow decline through, so its trend counts as well.
    fading = model.discrete and last[-1] < 1e-3 * scale[column] and (np.diff(last) < -1e-5 * last[1:]).all()
    return not (last.max() < 1e-9 * scale[column] or fading)


def deterministic_thresholds(
    model: Model, species: str, varied: str, span: tuple[float, float], until: float
) -> list[float]:
    starts = np.array([list(model.with_values({varied: end}).species.values()) for end in span]).max(axis=0)
    scale, width = np.where(starts > 0, starts, starts.max() or 1), span[1] - span[0]

    def fate(value: float) -> bool:
        return persists(model.with_values({varied: value}), species, until, scale)

    known: list[float] = []
    if varied in model.parameters and not (model.uses_time or model.interventions) and len(scale) <= 12:
        known = [float(found.point[-1]) for found in Diagram(System(model, [varied]), *span).bifurcations]
    # Solutions crawl near a bifurcation, so look to either side of each one, and bisect only elsewhere.
    margin = (2e-3 if model.discrete else 1e-5) * width
    grid = [value for value in np.linspace(*span, 17).tolist() if all(abs(value - point) > margin for point in known)]
    values = sorted(
        {*grid, *(min(span[1], max(span[0], point + side)) for point in known for side in (-margin, margin))}
    )
    found = []
    for (low, first), (high, second) in pairwise((value, fate(value)) for value in values):
        if first == second:
            continue
        if inside := [point for point in known if low <= point <= high]:
            found.append(inside[0])
            continue
        for _ in range(27):
            middle = (low + high) / 2
            low, high = (middle, high) if fate(middle) == first else (low, middle)
        found.append(span[0] if low == span[0] else (low + high) / 2)
    return found
