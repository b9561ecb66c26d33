"""Branches of equilibria in one parameter, and the points where their stability changes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from syconia.model.numeric import Array
from syconia.theory import roots
from syconia.theory.chart import Chart, units
from syconia.theory.curves import Curve, distance_to
from syconia.theory.system import System

SEARCHES = 24  # parameter values at which branches are looked for
COVERED = 3e-3


@dataclass(frozen=True)
class Bifurcation:
    kind: str
    point: Array  # the state, then the parameters


@dataclass(frozen=True)
class Branch:
    points: Array
    stable: NDArray[np.bool_]  # of each stretch between neighbouring points


def seed_values(low: float, high: float, count: int = SEARCHES) -> Array:
    """Irregular values, since round ones are often the very places where a model is degenerate."""
    shares = np.concatenate([[1e-3], (np.arange(count - 2) + 0.47213595) / (count - 2), [1 - 1e-3]])
    return np.asarray(low * (high / low) ** shares if 0 < 50 * low < high else low + shares * (high - low))


class Diagram:
    def __init__(self, system: System, low: float, high: float, searches: int = SEARCHES, effort: int = 24) -> None:
        self.system, self.ranges = system, np.array([[low, high]])
        self.branches: list[Branch] = []
        self.bifurcations: list[Bifurcation] = []
        self.doubts: list[str] = []  # why the bifurcations or the stable states may be incomplete or wrong
        self.skipped = 0  # equilibria that are not isolated, and so have no single branch
        self._turns: list[Array] = []
        self._lines: list[tuple[Chart, Array]] = []
        self._effort = effort
        seeds = self._search(seed_values(low, high, searches))
        self.unit = units(system, seeds[:, : system.n])
        with np.errstate(all="ignore"):
            self._follow(seeds)
            # A branch that is born at a crossing may end before the next value that was searched.
            crossings = [b.point[-1] for b in self.bifurcations if b.kind == "transcritical"]
            beside = np.add.outer(crossings, np.array([-1e-3, 1e-3]) * (high - low)).ravel()
            if len(beside := beside[(beside > low) & (beside < high)]):
                self._follow(self._search(beside))
        self.bifurcations = sorted(map(self._named, self.bifurcations), key=lambda b: b.point[-1])

    def _search(self, values: Array) -> Array:
        found = roots.search(self.system, values[:, None], self._effort)
        return np.vstack([np.column_stack([s, np.full(len(s), v)]) for s, v in zip(found, values, strict=True)])

    def _follow(self, seeds: Iterable[Array]) -> None:
        system = self.system
        for seed in seeds:
            present = seed[: system.n] > 0
            if any(
                (c.present == present).all() and distance_to(line, c.to_chart(seed)) < COVERED
                for c, line in self._lines
            ):
                continue
            if (
                np.abs(system.eigenvalues(seed) - system.model.discrete).min(initial=1e300) <= 100 * system.noise(seed)
                and present.any()
            ):
                self.skipped += 1
                continue
            chart = Chart(system, present, self.unit, self.ranges)
            curve = Curve(chart.equations, partial(_margin, chart))
            line = curve.trace(chart.to_chart(seed), careful=lambda tangent: float(tangent[-1]))
            self._lines.append((chart, line))
            if len(line) > 1:
                self._read(chart, curve, line)

    def _read(self, chart: Chart, curve: Curve, line: Array) -> None:
        """Locate each change in the number of unstable directions along a line."""
        system = self.system
        # A branch that ends on the boundary is neutral there; the boundary's own branch reports the crossing.
        probes = line.copy()
        for end, inner in ((0, 1), (-1, -2)):
            if chart.margin(line[end]) < 1e-9:
                probes[end] = curve.between(line[end], line[inner], 1e-4)
        probed = np.array([chart.to_point(point) for point in probes])
        growth, noise = system.growth(system.eigenvalues(probed)), 100 * system.noise(probed)[:, None]
        unstable, decaying = (growth > noise).sum(axis=1), np.asarray((growth < -noise).all(axis=1))
        # A turn needs a look at the tangent only where the parameter has all but stopped.
        chords = np.diff(line, axis=0)
        slow = np.abs(chords[:, -1]) < 0.2 * np.linalg.norm(chords, axis=1)
        points, stable = [line[0]], []
        for index, chord in enumerate(chords):
            a, b = probes[index : index + 2]
            low, high = sorted(unstable[index : index + 2])
            high = low if np.isnan(growth[index : index + 2]).any() else high
            slope = partial(_slope, curve, chord)
            turned = (slow[index] or low < high) and slope(a) * slope(b) < 0
            found = [curve.locate(a, b, partial(_growth, chart, rank)) for rank in range(low, high)]
            for rank, coordinates in zip(range(low, high), found, strict=True):
                if coordinates[: chart.k].min(initial=1) > 1e-4:  # or it is only the branch meeting the boundary
                    self._add(chart.to_point(coordinates), rank, turned)
            if turned and not found:
                self._turns.append(chart.to_point(curve.locate(a, b, slope)))
            points += [*found[:1], line[index + 1]]
            stable += [decaying[index], decaying[index + 1]] if found else [decaying[index] or decaying[index + 1]]
        states = np.array([chart.to_point(point) for point in points])
        states[:, : system.n] = np.maximum(states[:, : system.n], 0)
        self.branches.append(Branch(states, np.array(stable)))

    def _add(self, point: Array, rank: int, turned: bool) -> None:
        system = self.system
        values = system.eigenvalues(point)
        value, noise = values[rank], 1e7 * system.noise(point) + 1e-9 * np.abs(values).max()
        if abs(system.growth(value)) > max(noise, 1e-12):  # it jumped across, at a kink in a rate
            kind = "fold" if turned else "border-collision"
        elif abs(value.imag) > noise:
            kind = "neimark-sacker" if system.model.discrete else "hopf"
        elif system.model.discrete and value.real < 0:
            kind = "flip"
        else:
            kind = "fold" if turned else "transcritical"
        if not any(other.kind == kind and self._same(other.point, point) for other in self.bifurcations):
            self.bifurcations.append(Bifurcation(kind, point))

    def _same(self, a: Array, b: Array, within: float = 1e-5) -> bool:
        reach = np.append(np.abs(a[:-1]) + self.unit, np.ptp(self.ranges) * 1e-2)
        return bool((np.abs(a - b) <= within * reach).all())

    def _named(self, found: Bifurcation) -> Bifurcation:
        """A crossing at which the other branch turns back is a pitchfork."""
        forks = found.kind == "transcritical" and any(self._same(found.point, turn, 1e-2) for turn in self._turns)
        return replace(found, kind="pitchfork") if forks else found

    def stable_at(self, value: float) -> list[Array]:
        """The stable equilibria at one value of the parameter, by interpolation."""
        found = []
        for branch in self.branches:
            offset = branch.points[:, -1] - value
            for index in np.flatnonzero(branch.stable & ((offset[:-1] <= 0) != (offset[1:] <= 0))):
                a, b = branch.points[index : index + 2, :-1]
                found.append(a + (b - a) * offset[index] / (offset[index] - offset[index + 1]))
        return found


def _growth(chart: Chart, rank: int, coordinates: Array) -> float:
    return float(chart.system.growth(chart.system.eigenvalues(chart.to_point(coordinates)))[rank])


def _slope(curve: Curve, along: Array, coordinates: Array) -> float:
    return float(curve.tangent(coordinates, along)[-1])


def _margin(chart: Chart, coordinates: Array) -> float:
    return chart.margin(coordinates) if chart.holds(coordinates) else -1.0
