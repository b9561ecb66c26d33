"""The equations that an equilibrium satisfies, for an ODE or a map, within the start's conserved totals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space

from syconia.model.calculus import derivatives
from syconia.model.errors import SyconiaError, unknown
from syconia.model.expression import Expr, fold, name, substitute, walk
from syconia.model.model import Model
from syconia.model.numeric import Array, array_function, scalar_function
from syconia.model.vanishing import vanishes

MAX_SPECIES = 60


class System:
    """Functions of a point: the species' densities, then the values of the `varied` parameters."""

    def __init__(self, model: Model, varied: Sequence[str] = ()) -> None:
        if len(model.species) > MAX_SPECIES:
            raise SyconiaError(f"this analysis handles up to {MAX_SPECIES} species; use `run` for larger models")
        for key in varied:
            if key in model.species:
                raise SyconiaError(f"{key!r} is a species; vary a parameter here, or use `threshold` for a start")
            if key not in model.parameters:
                raise SyconiaError(unknown("parameter", key, model.parameters))
        self.model, self.varied, self.species = model, list(varied), list(model.species)
        self.n = len(self.species)
        following = model.formulas_in(varied)
        dynamics = [substitute(_smoothest(model, key), following) for key in self.species]
        self.exprs = (
            [e - name(key) for e, key in zip(dynamics, self.species, strict=True)] if model.discrete else dynamics
        )
        # Whether each species, once absent, stays absent whatever the others do.
        self.proportional = np.array(
            [vanishes(substitute(_written(model, key), following), [key], model, varied) for key in self.species]
        )
        fixed = {key: value for key, value in model.parameters.items() if key not in varied}
        self._fixed = list(fixed.values())
        columns = [derivatives(self.exprs, key) for key in (*self.species, *varied)]
        everything = [*self.exprs, *_magnitudes(self.exprs), *(col[row] for row in range(self.n) for col in columns)]
        names = [*self.species, *varied, *fixed]
        self._many, self._one = array_function(everything, names), scalar_function(everything, names)
        self.start = np.array(list(model.species.values()))
        self.scale = np.where(self.start > 0, self.start, self.start.max() or 1)
        self.conserved = self._conservation_laws()
        self.totals = self.conserved @ self.start
        # Directions in which the state can move.
        self.free = null_space(self.conserved) if len(self.conserved) else np.eye(self.n)

    def evaluate(self, points: Array) -> tuple[Array, Array, Array]:
        """The residual, the size of the terms that make it up, and its Jacobian, for one point or for rows of them."""
        flat = (
            np.array(self._one(*points.tolist(), *self._fixed))
            if points.ndim == 1
            else self._many(*points.T, *self._fixed).T
        )
        n = self.n
        return (
            flat[..., :n],
            flat[..., n : 2 * n],
            flat[..., 2 * n :].reshape(*points.shape[:-1], n, points.shape[-1]),
        )

    def imbalance(self, points: Array) -> Any:
        """How far from equilibrium, relative to the terms that must cancel."""
        residual, magnitude, _ = self.evaluate(points)
        with np.errstate(all="ignore"):
            states = points[..., : self.n]
            drift = np.abs(states @ self.conserved.T - self.totals) / (states @ np.abs(self.conserved).T + 1e-300)
            worst = np.concatenate([np.abs(residual) / (magnitude + 1e-300), drift], axis=-1).max(axis=-1)
        return np.nan_to_num(worst, nan=np.inf)

    def eigenvalues(self, points: Array) -> Any:
        """Eigenvalues of the ODE, or multipliers of the map, apart from those of the conserved totals."""
        jacobian = self.free.T @ self.evaluate(points)[2][..., : self.n] @ self.free
        sound: Array = np.asarray(np.isfinite(jacobian).all(axis=(-2, -1), keepdims=True))
        values = np.linalg.eigvals(np.where(sound, jacobian, 0)).astype(complex) + self.model.discrete
        values = np.where(sound[..., 0], values, np.nan)
        return np.take_along_axis(values, np.lexsort((-values.imag, -self.growth(values))), axis=-1)

    def growth(self, eigenvalues: Any) -> Any:
        """Positive for each direction in which a disturbance grows."""
        return np.abs(eigenvalues) - 1 if self.model.discrete else eigenvalues.real

    def noise(self, points: Array) -> Any:
        """A growth rate smaller than this cannot be told from zero."""
        _, magnitude, jacobian = self.evaluate(points)
        states, own = points[..., : self.n], np.abs(np.diagonal(jacobian, axis1=-2, axis2=-1))
        turnover = np.maximum(magnitude / np.where(states > 0, states, np.inf), np.where(own < np.inf, own, 0))
        return 1e-12 * np.maximum(turnover.max(axis=-1), self.model.discrete)

    def _conservation_laws(self) -> Array:
        """Rows c with c . f = 0 in every state, in reduced echelon form."""
        rng = np.random.default_rng(0)
        typical = np.concatenate([self.scale, [self.model.parameters[key] or 1 for key in self.varied]])
        spread = np.concatenate([np.full(self.n, 3.0), np.full(len(self.varied), 0.5)])
        residual, magnitude, _ = self.evaluate(
            typical * 10 ** (spread * rng.uniform(-1, 1, (200 + self.n, len(typical))))
        )
        usable = np.isfinite(magnitude).all(axis=1) & magnitude.any(axis=1)
        if usable.sum() < self.n:
            return np.empty((0, self.n))
        rows = residual[usable] / magnitude[usable].max(axis=1, keepdims=True)
        weights = np.abs(rows).max(axis=0)
        weights[weights < 1e-14] = 1
        laws: Array = (null_space(rows / weights, 1e-11) / weights[:, None]).T
        for row in range(len(laws)):
            pivot = np.argmax(np.abs(laws[row]) > 1e-7 * np.abs(laws[row]).max())
            laws[row] /= laws[row, pivot]
            others = np.arange(len(laws)) != row
            laws[others] -= np.outer(laws[others, pivot], laws[row])
        return np.where(np.abs(laws - np.round(laws, 6)) < 1e-10, np.round(laws, 6), laws) + 0.0


def _written(model: Model, key: str) -> Expr:
    """The user's own equation where there is one, since its split into events can have kinks that it lacks."""
    return model.equations.get(key, model.dynamics[key])


def _smoothest(model: Model, key: str) -> Expr:
    """A term that was split by its sign into a birth and a death has a kink that its equation lacks."""
    summed, equation = model.dynamics[key], model.equations.get(key)
    kinked = [any(node.op in ("max", "if") for node in walk([expr])) for expr in (summed, equation or summed)]
    return Expr("if", Expr(">", name(key), 0), equation, summed) if equation and kinked == [True, False] else summed


def _magnitudes(exprs: Sequence[Expr]) -> list[Expr]:
    """What each expression would be if none of its terms cancelled, which is the scale of its rounding error."""

    def magnitude(node: Expr, args: list[Expr]) -> Expr:
        match node.op:
            case "+" | "-":
                return args[0] + args[1]
            case "*":
                return args[0] * args[1]
            case "/":
                return args[0] / Expr("abs", node.args[1])
            case "neg":
                return args[0]
            case "if":
                return Expr("if", node.args[0], args[1], args[2])
            case "log":  # its error near 1 is that of its argument
                return Expr("abs", node) + 1
        return Expr("abs", node)

    return fold(exprs, magnitude)
