"""Follow a curve of solutions by pseudo-arclength continuation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.optimize import brentq

from syconia.language.numeric import Array

LONGEST = 0.08
_SHORTEST = 1e-7
_MAX_POINTS = 4000


@dataclass(frozen=True)
class Curve:
    """The zeros of `equations`, which gives m - 1 residuals and their Jacobian for m coordinates of order 1.

    `margin` is negative outside the region of interest.
    """

    equations: Callable[[Array], tuple[Array, Array]]
    margin: Callable[[Array], float]
    accuracy: float = 1e-7  # of Newton's last step; the error that remains is about its square

    def tangent(self, point: Array, along: Array | None = None) -> Array:
        jacobian = self.equations(point)[1]
        if not np.isfinite(jacobian).all():
            jacobian = np.nan_to_num(jacobian, posinf=1e100, neginf=-1e100)
        jacobian = jacobian / (np.abs(jacobian).max(axis=1, keepdims=True, initial=0) + 1e-300)
        direction: Array = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else np.ones(1)
        return -direction if along is not None and direction @ along < 0 else direction

    def correct(self, guess: Array, normal: Array, iterations: int = 8) -> Array | None:
        """The point of the curve in the plane through `guess`."""
        point = guess
        for _ in range(iterations):
            residual, jacobian = self.equations(point)
            # LAPACK is called directly, since NumPy's checks cost more than solving so few equations.
            *_, step, is_singular = dgesv(np.concatenate([jacobian, normal[None]]), np.concatenate([residual, [0]]))
            if is_singular:
                return None if residual.any() else point
            length = np.abs(step).max()
            if not length < 1:
                return None
            point = np.asarray(point - step)
            if length < self.accuracy:
                return point
        return None

    def between(self, a: Array, b: Array, share: float) -> Array:
        guess = (1 - share) * a + share * b  # exactly a or b at the ends, where a test may be all but zero
        point = self.correct(guess, b - a, 30) if 0 < share < 1 else None
        return guess if point is None else point

    def locate(self, a: Array, b: Array, test: Callable[[Array], float]) -> Array:
        """The point between two neighbours at which `test` changes sign."""
        if not np.sign(test(a)) * np.sign(test(b)) < 0:
            return a if abs(test(a)) <= abs(test(b)) else b
        return self.between(
            a, b, brentq(lambda s: np.nan_to_num(test(self.between(a, b, s))), 0, 1, xtol=1e-12, disp=False)
        )

    def locate_crossing(self, a: Array, b: Array, test: Callable[[Array], float]) -> Array:
        """As `locate`, where another curve passes through that point and would capture Newton's method near it.

        Each step corrects two points on either side of the estimate, well clear of it. Their chord is then so close
        to this curve that the next two can be much nearer.
        """
        while np.abs(b - a).max() > 1e-5 and test(a) * test(b) < 0:
            share = test(a) / (test(a) - test(b))
            points = [a, self.between(a, b, max(0, share - 0.2)), self.between(a, b, min(1, share + 0.2)), b]
            a, b = next(((p, q) for p, q in pairwise(points) if test(p) * test(q) <= 0), (a, a))
        if not test(a) * test(b) < 0:
            return self.locate(a, b, test)
        crossing: Array = a + (b - a) * test(a) / (test(a) - test(b))
        return crossing

    def trace(self, seed: Array, careful: Callable[[Array], float] = lambda _: 1.0) -> Array:
        """Points in order, both ways from `seed`. Steps shorten where `careful(tangent)` nears zero."""
        direction = self.tangent(seed)
        onward, closed = self._one_way(seed, direction, careful)
        back = [] if closed else self._one_way(seed, -direction, careful)[0][:0:-1]
        return np.array([*back, *onward])

    def _one_way(self, seed: Array, direction: Array, careful: Callable[[Array], float]) -> tuple[list[Array], bool]:
        points = [seed]
        length = LONGEST / 8
        first = direction
        while len(points) < _MAX_POINTS:
            here = points[-1]
            there = self.correct(here + length * direction, direction)
            turned = None if there is None else self.tangent(there, direction)
            if (
                there is None
                or turned is None
                or turned @ direction < 0.995
                or np.linalg.norm(there - here) > 1.1 * length
            ):
                if length > _SHORTEST:
                    length /= 2
                    continue
                corner = self._round_corner(here, direction)
                if corner is None:
                    break
                there, turned = corner
            if self.margin(there) < 0:
                if self.margin(here) > 0:
                    points.append(self.locate_crossing(here, there, self.margin))
                break
            if len(points) > 8 and turned @ first > 0.9 and distance_to(np.array([here, there]), seed) < 0.05 * length:
                return [*points, seed], True
            points.append(there)
            if length == LONGEST and np.abs(there - here - length * direction).max() < 1e-13:
                points += self._straight_on(there, turned)
            change = abs(careful(turned) - careful(direction)) / length
            length = min(LONGEST, 1.5 * length, max(1e-3, 0.7 * abs(careful(turned)) / (change + 1e-300)))
            direction = turned
        return points, False

    def _straight_on(self, here: Array, direction: Array) -> list[Array]:
        """A branch on which nothing changes, such as extinction, needs checking only now and then."""
        ahead = [point for point in here + np.outer(LONGEST * np.arange(1, 9), direction) if self.margin(point) > 0]
        end = self.correct(ahead[-1], direction) if ahead else None
        return ahead if end is not None and np.abs(end - ahead[-1]).max() < 1e-13 else []

    def _round_corner(self, here: Array, direction: Array) -> tuple[Array, Array] | None:
        """Carry on past a kink in a rate, where the curve turns sharply."""
        beyond = self.tangent(here + 100 * _SHORTEST * direction, direction)
        for way in (beyond, -beyond):
            there = self.correct(here + 100 * _SHORTEST * way, way)
            if there is not None and abs(self.tangent(there) @ beyond) > 0.999 > abs(beyond @ direction):
                return there, way
        return None


def distance_to(line: Array, point: Array) -> float:
    """From a point to a chain of segments."""
    starts = line[:-1]
    spans = np.diff(line, axis=0)
    shares = np.clip(((point - starts) * spans).sum(axis=1) / ((spans * spans).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(np.vstack([starts + shares[:, None] * spans, line[:1]]) - point, axis=1).min())
