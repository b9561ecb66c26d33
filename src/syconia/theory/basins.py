"""Attractors, and which of them each state leads to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.printing import listing
from syconia.theory.equilibria import LINE, find_equilibria
from syconia.theory.flow import Tail, from_states, long_run, quickest_time, tail

UNRESOLVED = -1


@dataclass(frozen=True)
class Fate:
    """Somewhere that solutions end up. It is an attractor if nearby states with every species end up there too."""

    label: str
    state: Array  # a point on it
    kind: str  # equilibrium, oscillation or growth
    attractor: bool
    high: Array  # the largest density of each species on it

    @property
    def absent(self) -> NDArray[np.bool_]:
        return np.asarray(self.high == 0)


class Basins:
    """`fates` lists the isolated equilibria, then any oscillation or unbounded growth that a solution has shown."""

    def __init__(self, model: Model) -> None:
        self.model, self.census = model, find_equilibria(model, prove=False)
        self.system, self.equilibria = self.census.system, self.census.equilibria
        self.doubts = list(self.census.doubts)  # why the attractors may be wrong; complete after `attractors()`
        self.has_continuum = any(e.kind in (LINE, "centre") for e in self.equilibria)
        isolated = [e for e in self.equilibria if e.kind != LINE]
        self.fates = [Fate(self._name(e.state), e.state, "equilibrium", bool(e.stable), e.state) for e in isolated]
        self._resting = np.array([e.state for e in isolated]).reshape(-1, self.system.n)
        self.scale = np.vstack([self._resting, self.system.scale]).max(axis=0)
        smallest = np.where(self._resting > 0, self._resting, np.inf).min(axis=0, initial=np.inf)
        self._swings: dict[int, Array] = {}  # the range of each species on an oscillation
        self._fine = np.minimum(smallest, self.system.scale)

    def _name(self, state: Array) -> str:
        return listing(dict(zip(self.system.species, state, strict=True)), 4)

    @cached_property
    def settling_time(self) -> float:
        """The time over which the slowest equilibrium attracts or repels."""
        rates = [abs(g) for e in self.equilibria for g in self.system.growth(e.eigenvalues) if abs(g) > 0]
        quickest = quickest_time(self.model)
        return float(np.clip(1 / min(rates, default=1 / quickest), quickest, 1000 * quickest))

    def attractors(self) -> list[int]:
        """Indices into `fates`, after looking for oscillation and growth from starts all around."""
        rng, system = np.random.default_rng(0), self.system
        starts = [system.start, *(self.scale * 10 ** rng.uniform(-2, 0.5, (24, system.n)))]
        starts += [np.maximum(e.state, 0.01 * self._fine) * rng.uniform(0.98, 1.02, system.n) for e in self.equilibria]
        moved = system.start + (np.array(starts) - system.start) @ system.free @ system.free.T
        self.classify(moved[(moved >= 0).all(axis=1)])
        return [index for index, fate in enumerate(self.fates) if fate.attractor]

    def classify(self, states: Array) -> NDArray[np.int64]:
        """The index in `fates` of where each state leads, or UNRESOLVED."""
        unique, where = np.unique(states, axis=0, return_inverse=True)
        labels, current = np.full(len(unique), UNRESOLVED), unique.copy()
        pending, duration = np.flatnonzero(np.isfinite(unique).all(axis=1)), max(30, 10 * self.settling_time)
        swing = np.full(len(unique), np.inf)
        for _ in range(5):
            if not len(pending):
                break
            last = tail(self.model, from_states(self.model, current[pending]), duration)
            before, swing[pending] = swing[pending], np.ptp(last.states / self.scale, axis=1).max(axis=1)
            steady = np.abs(swing[pending] / np.maximum(before, 1e-300) - 1) < 0.1
            labels[pending] = self._match(last, unique[pending], steady & (swing[pending] > 1e-3))
            for index, known in self._swings.items():  # a known cycle is recognised without waiting
                alike = np.abs(np.ptp(last.states, axis=1) - known) <= 0.1 * known + 1e-9 * self._fine
                labels[pending[alike.all(axis=1) & (labels[pending] == UNRESOLVED)]] = index
            current[pending] = last.end
            pending, duration = pending[(labels[pending] == UNRESOLVED) & np.isfinite(last.end[:, 0])], duration * 3
        for row in pending[: 0 if self.has_continuum else 8]:  # a slow creep, as at a bifurcation
            labels[row] = self._match(long_run(self.model, current[row], self.scale), unique[[row]], np.array([False]))[
                0
            ]
        return labels[where.ravel()]

    def _match(self, last: Tail, starts: Array, cycling: NDArray[np.bool_]) -> NDArray[np.int64]:
        labels = np.full(len(starts), UNRESOLVED)
        for index, state in enumerate(self._resting):
            near = (np.abs(last.states - state) <= 1e-3 * np.where(state > 0, state, self._fine)).all(axis=(1, 2))
            if not self.fates[index].attractor:  # a solution may only be passing by, unless it cannot leave
                near &= last.resting(self._fine) & ~(
                    (state == 0) & (last.end > last.states[:, 0]) & (last.end > 1e-9 * self._fine)
                ).any(axis=1)
            labels[near] = index
        growing = ~(last.states < 1e7 * self.scale).all(axis=(1, 2)) & np.logical_not(last.negative)
        for row in np.flatnonzero((labels == UNRESOLVED) & (growing | cycling)):
            high = np.where(last.high[row] > 1e-9 * self._fine, last.high[row], 0)
            labels[row] = self._other("growth" if growing[row] else "oscillation", starts[row], last.states[row], high)
        return labels

    def _other(self, kind: str, start: Array, states: Array, high: Array) -> int:
        """Oscillations of the same species count as one attractor, and so does all unbounded growth."""
        if kind == "growth":
            label, state, high = "unbounded growth", 10 * self.scale, np.full(len(start), np.inf)
        else:
            present = ", ".join(np.array(self.system.species)[high > 0])
            label, state = (
                f"oscillation of {present}",
                states[np.argmax((states / self.scale)[:, high > 0].min(axis=1))],
            )
        index = next((i for i, fate in enumerate(self.fates) if fate.label == label), len(self.fates))
        if index == len(self.fates) or (not self.fates[index].attractor and (start > 0).all()):
            self.fates[index : index + 1] = [Fate(label, state, kind, bool((start > 0).all()), high)]
        if kind == "oscillation":
            self._swings.setdefault(index, np.ptp(states, axis=0))
        return index

    def label(self, index: int) -> str:
        return "unsettled" if index == UNRESOLVED else self.fates[index].label

    def boundary(self, inside: Array, outside: Array) -> float:
        """The share of the way from one state to another at which the fate first changes."""
        low, high, own = 0.0, 1.0, self.classify(inside[None])[0]
        for _ in range(4):
            shares = np.linspace(low, high, 17)
            differs = self.classify(inside + shares[1:-1, None] * (outside - inside)) != own
            first = int(np.argmax(np.append(differs, True)))
            low, high = shares[first], shares[first + 1]
        return (low + high) / 2
