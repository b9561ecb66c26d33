"""How busy a population is along a rough solution, seen at every step so that no brief season is missed."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syconia.language.expression import Expr
from syconia.language.numeric import Array, scalar_function
from syconia.model.counts import arguments
from syconia.model.points import Points
from syconia.theory.solutions.effort import ROUGH, Blurred, one_at_a_time
from syconia.theory.solutions.field import Field
from syconia.theory.solutions.stepper import Stepper


@dataclass(frozen=True)
class Workload:
    path: Array  # counts at the times that were asked for
    # One value per step of the solver:
    clocks: Array
    events: Array  # expected within the step
    rates: Array  # of all events together
    counts: Array  # of the commonest species
    blew_up: bool
    blurred: float | None  # the time at which the clock's precision ended the solution, if it did


@one_at_a_time
def workload(field: Field, point: Points, times: Array, stop: Sequence[Expr] = ()) -> Workload:
    model = field.model
    size = float(point.sizes[0])
    stepper = Stepper(field, point, times, stop, ROUGH)
    rates = scalar_function([event.rate for event in model.events], arguments(model))
    walk = stepper.walk
    rows = []

    def note() -> None:
        length = walk.elapsed - walk.before
        parameters = stepper.schedule.parameters[0].tolist()
        # The middle of a step is clear of the jumps at its ends.
        middle = np.maximum(walk.previous + walk.state, 0) / 2
        total = size * sum(map(abs, rates(*middle.tolist(), *parameters, size, walk.clock - length / 2)))
        rows.append((walk.clock, total * length, total, size * max(walk.state.tolist())))

    stepper.on_stride = note
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # failures are read from the solver's status
        stepper.run()
    clocks, events, totals, counts = np.nan_to_num(np.array(rows).reshape(-1, 4).T, posinf=0)
    blurred = walk.clock if isinstance(stepper.failure, Blurred) else None
    return Workload(stepper.path, clocks, events, totals, counts, stepper.blew_up, blurred)
