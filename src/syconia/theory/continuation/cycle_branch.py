"""Follow a cycle as one parameter changes, and locate the points where its stability does."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from syconia.language.numeric import Array
from syconia.theory.continuation.tracing import Bifurcation
from syconia.theory.cycles.shooting import Cycle, corrected, node_count, tangent
from syconia.theory.equilibria import roots
from syconia.theory.kinds import BifurcationKind

_SHORTEST = 1e-6
_MOST_POINTS = 300  # one way
_NOISE = 3e-6  # in the logarithm of a multiplier
_MERGED = 0.003  # the difference between a cycle's halves at which it has become a shorter cycle, or a point
_ALGEBRA = 200
_WILD = 8  # the logarithm of a multiplier
_FADED = 14  # powers of e


class Precision(NamedTuple):
    longest: float  # step
    tolerance: float
    place: float  # of a bifurcation, as a share of a step


FINE = Precision(0.12, 1e-9, 1e-8)
COARSE = Precision(0.4, 1e-7, 1e-2)


class Stop(Enum):
    RANGE = auto()
    MERGES = auto()  # with an equilibrium, or with a cycle of half its period
    CLOSED = auto()
    KNOWN = auto()  # it has joined another branch
    EXPLAINED = auto()  # by its last bifurcation
    NEUTRAL = auto()
    SPENT = auto()
    WILD = auto()  # too unstable to matter
    LOST = auto()


@dataclass(frozen=True)
class CycleChange:
    kind: BifurcationKind
    value: float
    state: Array  # on the cycle, or the equilibrium that it approaches
    period: float | None
    cycle: Cycle | None = None
    note: str = ""


@dataclass(frozen=True)
class Sketch:
    """What is kept of one cycle on a branch."""

    value: float
    period: float
    bounds: Array  # the least and the most of each species
    state: Array
    growth: float

    @classmethod
    def of(cls, cycle: Cycle) -> Sketch:
        densities = cycle.flow.densities(np.vstack([cycle.nodes, cycle.steps.states]))
        bounds = np.array([densities.min(axis=0), densities.max(axis=0)])
        return cls(cycle.flow.value, cycle.period, bounds, densities[0], cycle.growth)


class Window(NamedTuple):
    low: float
    high: float

    def third(self, value: float) -> float:
        """A large step at this value."""
        is_wide = 0 < 50 * self.low < self.high
        return (value * math.log(self.high / self.low) if is_wide else self.high - self.low) / 3


class Walker:
    """One way along a branch. `stable` is for each stretch between the `sketches`."""

    def __init__(
        self,
        window: Window,
        precision: Precision,
        folds: Sequence[Bifurcation],
        is_known: Callable[[list[Sketch]], Stop | None],
    ) -> None:
        self.window = window
        self.precision = precision
        self.folds = folds
        self.is_known = is_known
        self.sketches: list[Sketch] = []
        self.stable: list[bool] = []
        self.changes: list[CycleChange] = []
        self.work = 0.0  # in steps of the solver, with an allowance for the algebra
        self._side = 0  # the sign of the last growth that was clear of the noise
        self._steep = 0  # steps in a row in which the period has grown, and the parameter has hardly moved

    def walk(self, cycle: Cycle, way: Array, budget: float) -> Stop:
        self._keep(cycle)
        length = self.precision.longest / 4
        while len(self.sketches) < _MOST_POINTS:
            if self.work > budget:
                return Stop.SPENT
            measure = cycle.measure(self.window.third(cycle.flow.value))
            way = way / np.linalg.norm(way / measure)
            halves = _halves(cycle)
            length = min(length, max(0.6 * float(np.sqrt((halves**2).sum(axis=1).mean())), _MERGED / 3))
            stepped = self._step(cycle, way, length, measure)
            if stepped is None:
                length /= 2
                if length < _SHORTEST:
                    return Stop.LOST
                continue
            there, step, turned = stepped
            after = _halves(there)
            if (halves * after).sum() < 0 or np.abs(after).max() < min(_MERGED, np.abs(halves).max()):
                return Stop.MERGES
            self._cross(cycle, there, step, measure, has_turned=way[-1] * turned[-1] < 0)
            self._keep(there)
            stop = self._reason_to_stop(there, turned)
            if stop:
                return stop
            length = min(self.precision.longest, 1.5 * length)
            cycle, way = _remeshed(there, turned, measure[-1])
        return Stop.LOST

    def _keep(self, cycle: Cycle) -> None:
        side = int(np.sign(cycle.growth)) if abs(cycle.growth) > _NOISE else 0
        if self.sketches:
            self.stable.append((self._side or side) < 0)
        self._side = side or self._side
        self.sketches.append(Sketch.of(cycle))
        self.last = cycle

    def _step(self, cycle: Cycle, way: Array, length: float, measure: Array) -> tuple[Cycle, Array, Array] | None:
        """The next cycle, the step to it and the tangent there, unless the step is too long."""
        value = cycle.flow.value
        self.work += cycle.shot.steps * (1 + cycle.nodes.shape[1]) / 4 + _ALGEBRA * (1 + (cycle.nodes.size / 100) ** 2)
        step, normal = way * length, way / measure**2
        beyond = value + step[-1] - np.clip(value + step[-1], *self.window)
        if beyond:
            step, normal = step * (1 - beyond / step[-1]), np.eye(len(way))[-1] / measure[-1]
        found = corrected(cycle.moved(step), normal, measure)
        if found is None or not found[0].shot.is_whole or np.linalg.norm(found[1] / measure) > 0.5 * length:
            return None
        there, correction = found
        turned = tangent(there, way, measure)
        sizes = np.exp(np.clip([cycle.growth, there.growth], -3, 1))
        is_smooth = (turned / measure) @ (way / measure) > 0.9 and abs(np.diff(sizes)[0]) < 0.5
        is_corner = length < 1e-3 and np.isfinite(turned).all()
        return (there, step + correction, turned) if is_smooth or is_corner else None

    def _cross(self, cycle: Cycle, there: Cycle, step: Array, measure: Array, has_turned: bool) -> None:
        if not (abs(there.growth) > _NOISE and there.growth * self._side < 0):
            return

        def at(share: float) -> Cycle:
            found = corrected(cycle.moved(share * step), step / measure**2, measure, 12)
            return found[0] if found else (cycle, there)[share > 0.5]

        place = 0.0
        if at(0).growth * at(1).growth < 0:
            place = brentq(lambda share: at(share).growth, 0, 1, xtol=self.precision.place, disp=False)
        found = at(place)
        angle = abs(found.multipliers[0].imag)
        if angle > np.pi - 1e-6:
            kind = BifurcationKind.PERIOD_DOUBLING
        elif angle > 1e-6:
            kind = BifurcationKind.TORUS
        elif has_turned or abs(step[-1]) < 1e-3 * measure[-1] * np.linalg.norm(step / measure):
            kind = BifurcationKind.FOLD_OF_CYCLES
        else:
            kind = BifurcationKind.BRANCHING_OF_CYCLES
        self.stable.append(self._side < 0)
        self.sketches.append(Sketch.of(found))
        self._side = -self._side
        self.changes.append(CycleChange(kind, found.flow.value, self.sketches[-1].state, found.period, found))

    def _reason_to_stop(self, cycle: Cycle, way: Array) -> Stop | None:
        value = cycle.flow.value
        if min(value - self.window.low, self.window.high - value) < 1e-9 * self.window.third(value):
            return Stop.RANGE
        if not self._side and len(self.sketches) > 12:
            return Stop.NEUTRAL
        if cycle.growth > _WILD and cycle.flow.present.sum() > (0 if cycle.flow.season else 2):
            return Stop.WILD
        known = self.is_known(self.sketches)
        if known:
            return known
        change = self._fading(cycle) or self._endless(cycle, way)
        if change:
            self.changes.append(change)
            return Stop.EXPLAINED
        return None

    def _fading(self, cycle: Cycle) -> CycleChange | None:
        """A species dwindles away, so the cycle joins one that lacks it."""
        last = self.sketches[-1]
        most = np.max([sketch.bounds[1] for sketch in self.sketches], axis=0)
        faded = cycle.flow.in_logarithms & (last.bounds[1] < math.exp(-_FADED) * most)
        if not faded.any() or abs(last.value - self.sketches[-2].value) > 1e-5 * self.window.third(last.value):
            return None
        return CycleChange(BifurcationKind.BRANCHING_OF_CYCLES, last.value, np.where(faded, 0, last.state), last.period)

    def _endless(self, cycle: Cycle, way: Array) -> CycleChange | None:
        """The period grows without bound, as the cycle closes in on a saddle or on a fold of equilibria."""
        value = cycle.flow.value
        if cycle.flow.season or way[-2] <= 0 or cycle.period < 1.3 * min(own.period for own in self.sketches):
            self._steep = 0
            return None
        third = self.window.third(value)
        pace = way[-1] / way[-2]
        reach = np.ptp(self.sketches[-1].bounds, axis=0) + 1e-300
        path = cycle.flow.densities(cycle.steps.states)

        def is_passed(state: Array) -> bool:
            return bool((np.abs(path - state) <= 0.02 * reach + 1e-9 * np.abs(state)).all(axis=1).any())

        for fold in self.folds:  # the gap then shrinks as one over the period squared
            gap = fold.point[-1] - value
            if abs(gap) < 1e-2 * third and abs(pace / 2 - gap) < 0.15 * abs(gap) and is_passed(fold.point[:-1]):
                note = "The cycle ends on a fold of equilibria: a saddle-node on an invariant circle."
                return CycleChange(BifurcationKind.HOMOCLINIC, fold.point[-1], fold.point[:-1], None, note=note)

        self._steep = self._steep + 1 if abs(pace) < 300 * self.precision.tolerance * third else 0
        saddles = (
            [state for state in _saddles_beside(cycle, path, reach) if is_passed(state)] if self._steep > 1 else []
        )
        if not saddles:
            return None
        note = "The cycle ends on a loop through several saddles: a heteroclinic cycle." if len(saddles) > 1 else ""
        return CycleChange(BifurcationKind.HOMOCLINIC, value, saddles[0], None, note=note)


def _saddles_beside(cycle: Cycle, path: Array, reach: Array) -> list[Array]:
    """From the places where it is slowest."""
    system = cycle.flow.system
    points = np.column_stack([path, np.full(len(path), cycle.flow.value)])
    speeds = np.abs(system.evaluate(points)[0] / reach).max(axis=1)
    slowest = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    guesses = points[slowest[np.argsort(speeds[slowest])][:6]]
    guesses[:, :-1] *= ~((guesses[:, :-1] < 1e-3 * reach) & system.proportional)
    found = roots.newton(system, guesses)
    found = found[system.imbalance(found) < roots.BALANCED]
    growth = system.eigenvalues(found).real
    saddles = found[(growth.max(axis=1) > 0) & (growth.min(axis=1) < 0), :-1]
    return list(saddles[np.sort(np.unique(np.round(saddles / reach, 4), axis=0, return_index=True)[1])])


def _halves(cycle: Cycle) -> Array:
    """How it differs from itself half a period later. A cycle of one season has nothing to merge with."""
    outline = cycle.outline
    if len(outline) == 1:
        return np.ones((1, 1))
    later = outline.mean(axis=0) if len(outline) % 2 else np.roll(outline, len(outline) // 2, axis=0)
    return np.asarray((outline - later) / cycle.units)


def _remeshed(cycle: Cycle, way: Array, third: float) -> tuple[Cycle, Array]:
    if cycle.flow.season:
        return cycle, way
    other = cycle.remeshed(min(len(cycle.nodes), 2 * node_count(cycle.flow)))
    other = replace(other, flow=other.flow.minding(cycle.steps.states))
    before, after = (np.cumsum(own.spans) - own.spans for own in (cycle, other))
    by_node = way[:-2].reshape(len(before), -1)
    moved = np.column_stack([np.interp(after, before, own, period=cycle.period) for own in by_node.T])
    guess = np.append(moved.ravel(), way[-2:])
    if not other.shot.is_whole:
        return cycle, way
    return other, tangent(other, guess, other.measure(third))
