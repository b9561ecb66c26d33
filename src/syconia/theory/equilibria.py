"""All non-negative equilibria or fixed points, with their stability."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.theory import roots
from syconia.theory.field import overdrawn
from syconia.theory.flow import long_run
from syconia.theory.system import System

LINE = "line of equilibria"


@dataclass(frozen=True)
class Equilibrium:
    """`stable` is None where neither the eigenvalues nor small disturbances settle the question."""

    state: Array
    eigenvalues: Any
    stable: bool | None
    kind: str
    note: str = ""


@dataclass(frozen=True)
class Census:
    system: System
    equilibria: list[Equilibrium]
    exhaustive: bool  # whether algebra proves that there are no others
    doubts: list[str] = field(default_factory=list)  # why the list of stable states may be incomplete or wrong


def find_equilibria(model: Model, prove: bool = True) -> Census:
    model.require_constant("Finding equilibria")
    system = System(model)
    states = roots.search(system, np.empty((1, 0)), effort=300)[0]
    certain = None
    if prove:
        from syconia.theory.elimination import candidates

        certain = candidates(system)
    if certain is not None:
        close = certain[system.imbalance(certain) < 1e-7]
        close = np.vstack([close, roots.newton(system, close)])
        states = roots.distinct(system, np.vstack([close[system.imbalance(close) < roots.BALANCED], states]))
    on_line = np.array([_on_a_line(system, state) for state in states], dtype=bool)
    # A disturbance from zero must be small beside the nearest equilibrium, however large the start is.
    fine = copy.copy(system)
    fine.scale = np.minimum(system.scale, np.where(states > 0, states, np.inf).min(axis=0, initial=np.inf))
    found = [_classify(fine, state) for state in states[~on_line]]
    found += _lines(system, states[on_line]) + _held_at_zero(fine)
    # Elimination does not cover populations that are held at zero alongside others.
    held = any(overdrawn(model)) and system.n > 1
    return Census(
        system, sorted(found, key=lambda e: tuple(e.state)), certain is not None and not held and not on_line.any()
    )


def _is_neutral(system: System, state: Array, eigenvalues: Any) -> Any:
    # A double root is found to about 1e-8, and so is its zero eigenvalue; check those against a nearby state.
    growth, noise = np.abs(system.growth(eigenvalues)), system.noise(state)
    doubtful = (growth < 1e5 * noise).any() and _is_multiple(system, state)
    return growth <= (1e5 if doubtful else 10) * noise


def _null_direction(system: System, state: Array) -> Array:
    """The direction in which the state can move with the least change in the residual."""
    _, magnitude, jacobian = system.evaluate(state)
    reach = np.where(state > 0, state, system.scale)
    matrix = np.vstack([np.nan_to_num(jacobian, posinf=1e100, neginf=-1e100), system.conserved]) * reach
    matrix /= (
        np.append(magnitude, np.zeros(len(system.conserved)))[:, None]
        + np.abs(matrix).sum(axis=1, keepdims=True)
        + 1e-300
    )
    direction: Array = np.linalg.svd(matrix)[2][-1]
    return np.where(np.abs(direction) > 1e-6, direction, 0) * reach


def _is_multiple(system: System, state: Array) -> bool:
    return bool(system.imbalance(np.abs(state + 3e-7 * _null_direction(system, state))) < roots.BALANCED)


def _on_a_line(system: System, state: Array) -> bool:
    """Whether other equilibria lie arbitrarily close by."""
    if not system.free.shape[1] or not np.isfinite(eigenvalues := system.eigenvalues(state)).all():
        return False
    if np.abs(eigenvalues - system.model.discrete).min() > 1e5 * system.noise(state):
        return False
    direction = _null_direction(system, state)
    tried = np.array([state + step * direction for step in (0.02, -0.02)])
    tried = tried[(tried >= 0).all(axis=1)]
    reached = roots.newton(system, tried)
    stayed = np.abs(reached - tried) <= 0.25 * np.abs(tried - state).max(axis=1, keepdims=True)
    return bool((stayed.all(axis=1) & (system.imbalance(reached) < roots.BALANCED)).any())


def _lines(system: System, states: Array) -> list[Equilibrium]:
    """One entry for each set of species that is present along a continuum, at the member nearest the start."""
    found = []
    faces = {tuple(state > 0) for state in states}
    for face in sorted(faces):
        members = states[((states > 0) == face).all(axis=1)]
        is_end = len(members) == 1 and any(other != face and (np.array(other) >= face).all() for other in faces)
        if not is_end:
            state = members[np.argmin(np.abs(np.log((members + 1e-300) / system.scale))[:, list(face)].sum(axis=1))]
            moving = [key for key, part in zip(system.species, _null_direction(system, state), strict=True) if part]
            note = f"One of a continuum along which {', '.join(moving)} can vary. Stability can change along it."
            found.append(Equilibrium(state, system.eigenvalues(state), None, LINE, note))
    return found


def _classify(system: System, state: Array) -> Equilibrium:
    values = system.eigenvalues(state)
    if not len(values):
        return Equilibrium(state, values, True, "fixed by the conserved totals")
    if not _is_smooth(system, state):
        note = "A rate has a kink or no derivative here, so stability was judged from small disturbances."
        return Equilibrium(state, values, _survives_disturbance(system, state), "non-smooth", note)
    growth, neutral = system.growth(values), _is_neutral(system, state, values)
    growing, turning = (growth > 0) & ~neutral, np.abs(values.imag) > 1e-7 * np.abs(values)
    if neutral.any():
        if growing.any():
            return Equilibrium(state, values, False, "non-hyperbolic")
        if turning[neutral].all():
            return Equilibrium(state, values, None, "centre", "Disturbances neither grow nor decay, to first order.")
        note = "An eigenvalue is neutral, so stability was judged from small disturbances."
        return Equilibrium(state, values, _survives_disturbance(system, state), "non-hyperbolic", note)
    if growing.any() and not growing.all():
        return Equilibrium(state, values, False, "saddle-focus" if turning.any() else "saddle")
    kind = f"{'unstable' if growing.any() else 'stable'} {'focus' if turning.any() else 'node'}"
    return Equilibrium(state, values, not growing.any(), kind)


def _neighbours(system: System, state: Array, distance: float) -> Array:
    """States on all sides, within the conserved totals and with nothing negative."""
    reach = np.where(state > 0, state, system.scale)
    signs = np.random.default_rng(0).uniform(-1, 1, (4 * system.n, system.n))
    signs /= np.abs(signs).max(axis=1, keepdims=True)
    signs = np.vstack([signs, -signs])
    moves = np.where(state > 0, signs, np.abs(signs)) * reach * distance @ system.free @ system.free.T
    nearby = np.vstack([state + moves, state - moves]) if len(system.conserved) else state + moves
    return np.unique(nearby[(nearby >= 0).all(axis=1)], axis=0)


def _is_smooth(system: System, state: Array) -> bool:
    here = system.evaluate(state)[2]
    close, far = (
        np.abs(system.evaluate(_neighbours(system, state, distance))[2] - here).max(initial=0)
        for distance in (1e-11, 1e-7)
    )
    return bool(np.isfinite(here).all() and close <= 0.9 * far + 1e-9 * np.abs(here).max())


def _survives_disturbance(system: System, state: Array) -> bool | None:
    reach, size = np.where(state > 0, state, system.scale), 1e-2
    distances = [
        np.nan_to_num(np.abs(long_run(system.model, start, system.scale).states[0] - state) / reach, nan=np.inf).max()
        for start in _neighbours(system, state, size)[:16]
    ]
    return (
        None if not distances else False if max(distances) > 5 * size else True if max(distances) < size / 3 else None
    )


def _held_at_zero(system: System) -> list[Equilibrium]:
    """Resting states in which something, such as a fixed harvest, would push a species below zero."""
    pools = {key for keys in overdrawn(system.model) for key in keys}
    found: list[Equilibrium] = []
    for index in (index for index, key in enumerate(system.species) if key in pools):
        moved = system.start.copy()
        moved[index] = 0
        end = long_run(system.model, system.start if len(system.conserved) else moved, system.scale)
        state = np.where(end.end[0] > 1e-10 * system.scale, end.end[0], 0)
        residual, magnitude, jacobian = system.evaluate(state)
        held = (state == 0) & (residual < -1e-9 * magnitude)
        if held.any() and end.resting(system.scale)[0] and not any(np.allclose(state, e.state, 1e-5, 0) for e in found):
            names = ", ".join(np.array(system.species)[held])
            note = f"{names} would fall below zero, and is held there. The eigenvalues are the other species'."
            values = np.linalg.eigvals(jacobian[~held][:, ~held]).astype(complex)
            found.append(Equilibrium(state, values, _survives_disturbance(system, state), "held at zero", note))
    return found
