"""The deterministic solution: the ODE by a stiff-safe solver, or the map by iteration."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA, odeint

from syconia.model.counts import arguments
from syconia.model.expression import TIME, ZERO, Expr, vanishes_with
from syconia.model.interventions import deadlines
from syconia.model.model import Model
from syconia.model.numeric import Array, array_function, scalar_function
from syconia.model.points import Points
from syconia.model.schedule import Schedule, held_names, watch
from syconia.theory.field import FADE, guarded_dynamics, overdrawn

_TOGETHER = 256  # points solved as one banded system
_ROW = np.zeros(1, dtype=np.intp)


class _Effort(NamedTuple):
    error: float  # relative
    steps: int
    looks: int  # fewest steps when rates depend on time, since a long step could pass over a brief season


_CAREFUL, _ROUGH = _Effort(1e-9, 2_000_000, 2000), _Effort(1e-5, 2000, 100)


@dataclass(frozen=True)
class Solution:
    """Shape (point, time, column), in the model's units. Values are nan once a solution has blown up."""

    densities: Array
    observed: Array
    negative: Array | bool = False  # per point: whether a map went below zero, and so is nan from then on
    # Per point: whether its values are nan because the solver failed or ran out of steps, rather than by blowing up.
    gave_up: NDArray[np.bool_] = field(kw_only=True)
    reliable_until: Array = field(kw_only=True)  # per point: the last recorded time that passed the check, or inf
    doubts: tuple[str, ...] = ()  # whole sentences for the user

    @property
    def values(self) -> Array:
        """The species, then the observables."""
        return np.concatenate([self.densities, self.observed], axis=2)


def solve(
    model: Model,
    points: Points,
    times: Array,
    stop: Sequence[Expr] = (),
    rough: bool = False,
    check: bool = False,
    steps: int | None = None,
) -> Solution:
    """Solve from each point. After a stop condition is met, the state is held.

    A `rough` solution has four digits or so, and gives up (leaving nan) where it would take long.
    `steps` is the most solver steps for one point. With `check`, a second route must agree.
    """
    if model.discrete:
        return _iterate(model, points, times, stop)
    paths = np.full((len(points), len(times), len(model.species)), np.nan)
    effort = _ROUGH if rough else _CAREFUL
    if steps is not None:
        effort = effort._replace(steps=steps)
    gave_up = np.zeros(len(points), dtype=bool)
    plain = not (stop or model.interventions or model.uses_time)
    observed = np.empty((*paths.shape[:2], len(model.observables)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # failures are read from the solver's status
        for first in range(0, len(points), _TOGETHER):
            rows = slice(first, first + _TOGETHER)
            if plain and _solve_together(model, points[rows], times, paths[rows], effort):
                observed[rows] = _schedule(model, points[rows], ()).observe(paths[rows], times)
                continue
            for row in range(first, min(first + _TOGETHER, len(points))):
                schedule = _schedule(model, points[[row]], stop)
                stepper = _Stepper(model, schedule, times, paths[row], effort)
                stepper.run()
                gave_up[row] = stepper.steps_left == 0
                observed[row] = schedule.observe(paths[[row]], times)[0]
    densities = _emptied(model, paths) / points.sizes[:, None, None]
    doubts = ("The ODE solver ran out of steps.",) if gave_up.any() else ()
    return Solution(densities, observed, gave_up=gave_up, reliable_until=np.full(len(points), np.inf), doubts=doubts)


def _schedule(model: Model, points: Points, stop: Sequence[Expr]) -> Schedule:
    return Schedule(model, stop, points.counts.copy(), points.parameters.copy(), points.sizes)


def _emptied(model: Model, counts: Array) -> Array:
    """Counts, with a pool that is being held empty at exactly zero."""
    pools = {key for keys in overdrawn(model) for key in keys}
    return np.where(counts < [FADE * (key in pools) for key in model.species], 0.0, counts)


def _absolute_error(model: Model, points: Points) -> Array:
    """Far smaller for a species that grows in proportion to itself, since it can recover from any density."""
    proportional = [vanishes_with(rate, key) for key, rate in model.dynamics.items()]
    return np.where(proportional, 1e-60, 1e-11) / points.sizes[:, None]


def _solve_together(model: Model, points: Points, times: Array, paths: Array, effort: _Effort) -> bool:
    width = len(model.species)
    if len(points) == 1:
        single = scalar_function(guarded_dynamics(model), arguments(model))
        fixed = [*points.parameters[0].tolist(), float(points.sizes[0]), 0.0]

        def slope(state: Array, _: float) -> Array | list[float]:
            return single(*state.tolist(), *fixed)
    else:
        many = array_function(guarded_dynamics(model), arguments(model))

        def slope(state: Array, _: float) -> Array | list[float]:
            return many(*state.reshape(-1, width).T, *points.parameters.T, points.sizes, 0.0).T.ravel()

    band = {"ml": width - 1, "mu": width - 1} if len(points) > 1 else {}
    states, info = odeint(
        slope,
        points.densities.ravel(),
        np.append(0.0, times),
        rtol=effort.error,
        atol=_absolute_error(model, points).ravel(),
        mxstep=min(20_000, effort.steps),
        full_output=True,
        **band,
    )
    if info["message"] != "Integration successful." or not np.isfinite(states).all():
        return False
    paths[:] = states[1:].reshape(len(times), -1, width).swapaxes(0, 1) * points.sizes[:, None, None]
    return True


class _Stepper:
    """One point, step by step, so that conditions and blow-up are caught when they happen."""

    def __init__(self, model: Model, schedule: Schedule, times: Array, path: Array, effort: _Effort) -> None:
        self.effort, self.steps_left = effort, effort.steps
        self.model, self.schedule, self.times, self.path = model, schedule, times, path
        self.size = float(schedule.sizes[0])
        self.slope = scalar_function(guarded_dynamics(model), arguments(model))
        self.watched = watch(model, schedule.stop)
        self.watch = scalar_function([self.watched], [*arguments(model), *held_names(model)])
        self.switches = [time for event in model.events for time in deadlines(event.rate)]

    def run(self) -> None:
        schedule, times, clock = self.schedule, self.times, 0.0
        schedule.check_repeats(times[-1])
        while True:
            now = np.array([clock])
            if schedule.act(_ROW, now)[0] >= 0 or clock >= times[-1]:
                self.path[times >= clock] = schedule.counts[0]
                return
            self.path[times == clock] = schedule.counts[0]
            switches = schedule.evaluate(self.switches, _ROW, clock)[:, 0]
            end = min(times[-1], schedule.next_time(_ROW, now)[0], *switches[switches > clock])
            reached = end if end - clock <= 1e-13 * clock + 1e-200 else self.advance(clock, end)
            if reached is None:
                return
            clock = reached

    def advance(self, start: float, end: float) -> float | None:
        """Solve until `end` or until a condition changes. Return the time reached, or None on blow-up."""
        schedule = self.schedule
        fixed = [*schedule.parameters[0].tolist(), self.size]
        held = schedule.held[0].tolist()

        def changed(time: float, state: Array) -> bool:
            return bool(self.watch(*_emptied(self.model, state * self.size).tolist(), *fixed, time, *held)[0])

        point = Points(schedule.counts, schedule.parameters, schedule.sizes)
        solver = LSODA(
            lambda time, state: self.slope(*state.tolist(), *fixed, time),
            start,
            schedule.counts[0] / self.size,
            end,
            rtol=self.effort.error,
            atol=_absolute_error(self.model, point)[0],
            max_step=self.times[-1] / self.effort.looks if self.model.uses_time else np.inf,
        )
        upcoming = start
        while self.steps_left:
            self.steps_left -= 1
            before = solver.t
            solver.step()
            if solver.status == "failed" or solver.t == before or not np.abs(solver.y).max() < 1e100:
                return None
            reached = solver.t
            crossed = self.watched is not ZERO and changed(reached, solver.y)
            if not crossed and reached < upcoming and solver.status == "running":
                continue
            curve = solver.dense_output()
            if crossed:
                reached = _first_true(changed, curve, before, reached)
            due = slice(*np.searchsorted(self.times, [before, reached], side="right"))
            upcoming = self.times[min(due.stop, len(self.times) - 1)]
            if due.stop > due.start:
                self.path[due] = curve(self.times[due]).T * self.size
            if crossed or solver.status == "finished":
                schedule.counts[0] = _emptied(self.model, curve(reached) * self.size)
                return float(reached)
        return None


def _first_true(
    holds: Callable[[float, Array], bool], curve: Callable[[float], Array], low: float, high: float
) -> float:
    """Bisect, and return a time at which the condition does hold."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle, curve(middle)) else (middle, high)
    return high


def _iterate(model: Model, points: Points, times: Array, stop: Sequence[Expr]) -> Solution:
    schedule = _schedule(model, points, stop)
    step = array_function(list(model.dynamics.values()), [*model.species, *model.parameters, TIME])
    counts, sizes = schedule.counts, points.sizes[:, None]
    paths = np.empty((len(points), len(times), len(model.species)))
    rows, cursor, negative = np.arange(len(points)), 0, np.zeros(len(points), dtype=bool)
    for generation in range(int(times[-1]) + 1):
        if stop or model.interventions:
            rows = rows[schedule.act(rows, np.full(len(rows), float(generation))) < 0]
        if times[cursor] == generation:
            paths[:, cursor], cursor = counts, cursor + 1
        with np.errstate(all="ignore"):
            densities = step(*(counts[rows] / sizes[rows]).T, *schedule.parameters[rows].T, generation).T
            negative[rows] = (densities <= -1e-9).any(axis=1)
            densities[~((densities > -1e-9) & (densities < 1e250)).all(axis=1)] = np.nan
            counts[rows] = np.where(densities < (model.cutoff or 0), 0.0, densities) * sizes[rows]
        rows = rows[~np.isnan(counts[rows, 0])]
    observed = schedule.observe(paths, times)
    gave_up, reliable_until = np.zeros(len(points), dtype=bool), np.full(len(points), np.inf)
    return Solution(paths / sizes[:, None], observed, negative, gave_up=gave_up, reliable_until=reliable_until)
