"""Two parameters at once: the curves of bifurcations, their cusps, and the regimes between them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from syconia.errors import SyconiaError
from syconia.language.numeric import Array
from syconia.language.printing import listing
from syconia.model.model import Model
from syconia.progress import progress_bar
from syconia.theory.continuation.branches import Diagram, seed_values
from syconia.theory.continuation.chart import Chart, units
from syconia.theory.continuation.curves import Curve, distance_to
from syconia.theory.continuation.cycles import CycleDiagram
from syconia.theory.continuation.tracing import COVERED, Bifurcation
from syconia.theory.equilibria.survey import FEW_SPECIES
from syconia.theory.kinds import BifurcationKind
from syconia.theory.system import System

ROWS = 48
COLUMNS = 160
CROSS_CUTS = 8


@dataclass(frozen=True)
class BifurcationCurve:
    kind: BifurcationKind
    points: Array


class RegimeMap:
    """One-parameter diagrams across the window give the regimes, and the seeds from which curves are followed."""

    def __init__(
        self, model: Model, ranges: Mapping[str, tuple[float, float]], advance: Callable[[], None], with_cycles: bool
    ) -> None:
        (first, across), (second, up) = ranges.items()
        self.system = System(model, list(ranges))
        self.ranges = np.array([across, up])
        self.curves: list[BifurcationCurve] = []
        self.cusps: list[Bifurcation] = []
        self.cells: list[tuple[float, float, list[Array]]] = []  # both parameters, and the stable equilibria there
        self.cycles: list[int] = []  # the number that are stable in each cell, if they are wanted
        self._hints: list[tuple[float, Array]] = []
        self.doubts: list[str] = []
        self.only_stable = False
        seeds = []
        n = self.system.n
        for key, other, span, values in (
            (first, second, across, _centres(*up, ROWS)),
            (second, first, up, seed_values(*across, CROSS_CUTS)),
        ):
            for row, value in enumerate(values):
                # Every fourth diagram is checked, at places that spread over the window.
                checks = [span[0] + (row * 0.1545 + 0.4) % 1 * (span[1] - span[0])] if row % 4 == 0 else []
                system = System(model.with_values({other: value}), [key])
                diagram = Diagram(system, *span, searches=10 if n <= FEW_SPECIES else 3, effort=12, checks=checks)
                self.only_stable |= diagram.only_stable
                if diagram.doubts and not self.doubts:
                    self.doubts.append(f"The diagram at {other}={value:.6g} is in doubt. {diagram.doubts[0]}")
                if diagram.exhausted:
                    raise SyconiaError(
                        f"{model.name!r} has too many equilibria for a map of two parameters; "
                        "vary one, or analyse a few species at a time"
                    )
                where = n + 1 if key == first else n  # the column of the parameter that was held
                seeds += [Bifurcation(b.kind, np.insert(b.point, where, value)) for b in diagram.bifurcations]
                if key == first:
                    self.cells += [(x, value, diagram.stable_at(x)) for x in _centres(*span, COLUMNS)]
                if key == first and with_cycles:
                    self._count_cycles(diagram, other, value)
                advance()
        self.unit = units(self.system, np.array([seed.point[:n] for seed in seeds]).reshape(-1, n))
        self._lines: list[tuple[str, Chart, Array]] = []
        self._points_left = 300_000 // (n + 2) ** 2
        self._unfollowed: list[Array] = []  # points on curves of folds, beyond which a cusp could hide
        with np.errstate(all="ignore"), progress_bar("curves", len(seeds)) as bar:
            for seed in sorted(seeds, key=lambda seed: seed.kind != BifurcationKind.FOLD):
                self._follow(seed)
                bar.update()
        if self._unfollowed:
            place = listing(dict(zip(ranges, self._unfollowed[0][n:], strict=True)))
            self.doubts.append(f"A curve of folds could not be followed at {place}, so a cusp on it could be missed.")

    def _count_cycles(self, diagram: Diagram, other: str, value: float) -> None:
        """Along one row. Its cycles are where the search in the next row begins."""
        (key,), (low, high) = diagram.system.varied, diagram.ranges[0]
        row = CycleDiagram(diagram.system.model, key, (low, high), diagram, self._hints)
        self.cycles += [len(row.stable_at(x)) for x in _centres(low, high, COLUMNS)]
        self.curves += [BifurcationCurve(own.kind, np.array([[*own.state, own.value, value]])) for own in row.changes]
        if row.doubts and not self.doubts:
            self.doubts.append(f"The cycles at {other}={value:.6g} are in doubt. {row.doubts[0]}")
        self._hints = []
        for branch in row.branches:
            stable = [sketch for sketch, is_stable in zip(branch.sketches, branch.stable, strict=False) if is_stable]
            self._hints += [(sketch.value, sketch.state) for sketch in stable[len(stable) // 2 :][:1]]

    def _follow(self, seed: Bifurcation) -> None:
        chart = Chart(self.system, seed.point[: self.system.n] > 0, self.unit, self.ranges)
        start = chart.to_chart(seed.point)
        alike = [line for kind, c, line in self._lines if kind == seed.kind and (c.present == chart.present).all()]
        if any(distance_to(line, start) < 5 * COVERED for line in alike):
            return
        test = partial(_test, seed.kind, chart)
        curve = Curve(partial(_with_test, chart, test), partial(_margin, seed.kind, chart), accuracy=1e-6)
        exact = curve.correct(start, curve.tangent(start)) if self._points_left > 0 else None
        if exact is None or np.abs(exact - start).max() > 1e-4:  # at a kink, no smooth test marks the place
            self.curves.append(BifurcationCurve(seed.kind, seed.point[None]))
            if seed.kind == BifurcationKind.FOLD and (self._points_left <= 0 or not self.system.kinks):
                self._unfollowed.append(seed.point)
            return
        line = curve.trace(exact, careful=lambda tangent: float(np.linalg.norm(tangent[-2:])))
        self._lines.append((seed.kind, chart, line))
        self._points_left -= len(line)
        if seed.kind == BifurcationKind.FOLD and not self.system.kinks and (line[0] != line[-1]).any():
            self._unfollowed += [chart.to_point(end) for end in line[[0, -1]] if chart.margin(end) > 1e-3]
        points = [line[0]]
        for a, b in pairwise(line):
            # At a cusp the curve stops and goes back on itself, as seen in the plane of the parameters.
            heading = curve.tangent(a, b - a)[-2:]
            progress = partial(_progress, curve, b - a, heading)
            if seed.kind == BifurcationKind.FOLD and progress(b) < 0 and min(chart.margin(a), chart.margin(b)) > 1e-9:
                points.append(curve.locate(a, b, progress))
                self.cusps.append(Bifurcation(BifurcationKind.CUSP, chart.to_point(points[-1])))
            points.append(b)
        self.curves.append(BifurcationCurve(seed.kind, np.array([chart.to_point(point) for point in points])))


def _centres(low: float, high: float, count: int) -> Array:
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _progress(curve: Curve, along: Array, heading: Array, point: Array) -> float:
    return float(curve.tangent(point, along)[-2:] @ heading)


def _pair_terms(kind: BifurcationKind, chart: Chart, coordinates: Array) -> tuple[list[complex], list[complex]]:
    """For each pair of eigenvalues, what is zero when they cross together, and their difference."""
    pairs = list(combinations(chart.system.eigenvalues(chart.to_point(coordinates)), 2))
    return [a + b if kind == BifurcationKind.HOPF else a * b - 1 for a, b in pairs], [a - b for a, b in pairs]


def _test(kind: BifurcationKind, chart: Chart, coordinates: Array) -> float:
    """Zero on a curve of this kind."""
    if kind == BifurcationKind.FOLD:
        return float(np.linalg.det(chart.equations(coordinates)[1][:, : chart.k]))
    if kind in (BifurcationKind.HOPF, BifurcationKind.NEIMARK_SACKER):
        return float(np.prod(_pair_terms(kind, chart, coordinates)[0]).real)
    critical = -1 if kind == BifurcationKind.FLIP else chart.system.neutral
    return float(np.prod(chart.system.eigenvalues(chart.to_point(coordinates)) - critical).real)


def _margin(kind: BifurcationKind, chart: Chart, coordinates: Array) -> float:
    margin = chart.margin(coordinates)
    if kind in (BifurcationKind.HOPF, BifurcationKind.NEIMARK_SACKER):  # the curve ends where the pair turns real
        terms, gaps = _pair_terms(kind, chart, coordinates)
        margin = min(margin, -(gaps[int(np.argmin(np.abs(terms)))] ** 2).real)
    return margin


def _with_test(chart: Chart, test: Callable[[Array], float], coordinates: Array) -> tuple[Array, Array]:
    residual, jacobian = chart.equations(coordinates)
    steps = 1e-5 * np.eye(len(coordinates))
    gradient = [(test(coordinates + step) - test(coordinates - step)) / 2e-5 for step in steps]
    return np.append(residual, test(coordinates)), np.vstack([jacobian, gradient])
