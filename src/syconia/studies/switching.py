"""How often a population that starts at one attractor leaves it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from syconia.engines.interface import Endings, Status
from syconia.model.expression import Expr, name
from syconia.studies.statistics import rate_interval, share_interval
from syconia.theory.basins import Basins


def arrival(basins: Basins, source: int, target: int) -> Expr:
    """The condition for having arrived at another attractor, and not merely having crossed the boundary."""
    model, there, here = basins.model, basins.fates[target], basins.fates[source]
    names, goal = [name(key) for key in model.species], np.rint(there.state * model.size) / model.size
    if there.kind == "growth":
        return Expr(">=", reduce(add, (key / float(top) for key, top in zip(names, there.state, strict=True))), 1)
    if len(names) == 1 and there.kind == here.kind == "equilibrium":
        return Expr(">=" if there.state[0] > here.state[0] else "<=", names[0], float(goal[0]))
    # Losing a species for good is arrival, if that is where the loss leads.
    doomed = [
        Expr("<=", names[index], 0)
        for index in np.flatnonzero(there.absent & ~here.absent & basins.system.proportional)
        if basins.classify((here.state * (np.arange(len(names)) != index))[None])[0] == target
    ]
    if doomed:
        return reduce(lambda a, b: Expr("or", a, b), doomed)
    # Otherwise, halfway from the boundary to the attractor. Square roots put each species' noise on one scale.
    edge = there.state + basins.boundary(there.state, here.state) * (here.state - there.state)
    radius = 0.5 * float(np.linalg.norm(np.sqrt(edge) - np.sqrt(there.state)))
    offsets = [Expr("sqrt", key) - float(value) ** 0.5 for key, value in zip(names, goal, strict=True)]
    return Expr("<=", reduce(add, (offset * offset for offset in offsets)), radius**2)


def collapse(basins: Basins, source: int) -> Expr | None:
    """The condition for having lost for good a species that the attractor has."""
    at_risk = ~basins.fates[source].absent & basins.system.proportional
    lost = [Expr("<=", name(key), 0) for key, risk in zip(basins.model.species, at_risk, strict=True) if risk]
    return reduce(lambda a, b: Expr("or", a, b), lost) if lost else None


def transitions(source: str, targets: Sequence[str], endings: Endings, alpha: float) -> list[dict[str, Any]]:
    """For each stop condition, its share of the replicates and its rate per unit of time at the attractor."""
    total, exposure, found = len(endings.status), float(endings.end_time.sum()), []
    unknown = int((endings.status == Status.OVER_LIMIT).sum())
    for index, target in enumerate(targets):
        hits = int((endings.stopped_by == index).sum())
        found.append(
            {
                "from": source,
                "to": target,
                "switches": hits,
                "share": hits / total,
                "share_interval": [
                    share_interval(hits, total, alpha)[0],
                    share_interval(hits + unknown, total, alpha)[1],
                ],
                "rate": hits / exposure if exposure else None,
                "interval": rate_interval(hits, exposure) if exposure else None,
            }
        )
    return found
