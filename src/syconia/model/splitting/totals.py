"""The linear totals that a model's ODE conserves, found from its rates at scattered states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from syconia.language.numeric import Array
from syconia.model.events import Event
from syconia.model.splitting.probes import TOLERANCE, Probe

Total = Mapping[str, float]  # the weight of each species in it

_MAX_SEARCHED = 300  # with more species than this, only their plain sum is tried
_MAX_SUBSETS = 8
_MAX_CANDIDATES = 200
_SMALL = 1e-8


def total_text(total: Total) -> str:
    """Such as "S + 2*X"."""
    parts = [key if abs(weight) == 1 else f"{abs(weight):.6g}*{key}" for key, weight in total.items()]
    signs = ["+" if weight > 0 else "-" for weight in total.values()]
    return " ".join(f"{sign} {part}" for sign, part in zip(signs, parts, strict=True)).removeprefix("+ ")


def effect(event: Event, total: Total) -> float:
    """How much the event changes the total."""
    parts = [total.get(key, 0) * step for key, step in event.change.items()]
    return sum(parts) if abs(sum(parts)) > _SMALL * sum(map(abs, parts)) else 0


def is_whole(total: Total) -> bool:
    return all(float(weight).is_integer() for weight in total.values())


def is_sum(total: Total) -> bool:
    """As against a difference, such as females less males."""
    return min(total.values()) > 0


def heaviest(total: Total) -> float:
    return max(abs(weight) for weight in total.values())


def conserved_totals(events: Sequence[Event], species: Sequence[str], probe: Probe) -> list[Total]:
    """Totals that span all those the ODE conserves, the simplest first.

    One species whose births and deaths happen to balance is not a total: its drift is zero, but its noise is real.
    """
    net, gross = _drift(events, species, probe)
    changing: Array = np.asarray((np.abs(net) > TOLERANCE * gross).any(axis=0))
    names = [key for key, changes in zip(species, changing, strict=True) if changes]
    net = net[:, changing]
    gross = gross[:, changing]
    if len(names) > _MAX_SEARCHED:
        candidates = [np.ones(len(names))]
    elif 1 < len(names) < len(net):
        candidates = _simplest(_null_basis(net, gross))
    else:
        candidates = []
    return [_named(weights, names) for weights in candidates if _balances(net, gross, weights)]


def bounded_species(events: Sequence[Event], species: Sequence[str]) -> set[str]:
    """The species that belong to a sum which every one of these events conserves."""
    changes = _changes(events, species)
    sums = _extreme_sums(_null_basis(changes, np.abs(changes)))
    return {key for weights in sums for key in _named(weights, species)}


def starting_totals(events: Sequence[Event], starts: Mapping[str, float], probe: Probe) -> Iterator[Total]:
    """Plain sums that the ODE holds still only at their starting value, while their members change."""
    species = list(starts)
    if len(species) > _MAX_SEARCHED:
        return
    at_start = probe.with_values({key: np.full(probe.count, start) for key, start in starts.items()})
    net_at_start, gross_at_start = _drift(events, species, at_start)
    taken: set[str] = set()
    for members in _groups(events, species):
        weights = np.isin(species, members).astype(float)
        if not taken.isdisjoint(members) or not _balances(net_at_start, gross_at_start, weights):
            continue
        total = dict.fromkeys(members, 1.0)
        net, gross = _drift(events, species, on_level(probe, total, starts))
        moves = (np.abs(net) > 1e3 * TOLERANCE * gross)[:, weights > 0]
        if moves.any(axis=0).all() and _balances(net, gross, weights):
            taken.update(members)
            if not _balances(*_drift(events, species, probe), weights):
                yield total


def on_level(probe: Probe, total: Total, starts: Mapping[str, float]) -> Probe:
    """The probe's states, scaled so that the total has its starting value."""
    level = sum(weight * starts[key] for key, weight in total.items())
    present = sum(weight * probe.values[key] for key, weight in total.items())
    return probe.with_values({key: probe.values[key] * level / present for key in total})


def _groups(events: Sequence[Event], species: Sequence[str]) -> list[Sequence[str]]:
    """The sets of species whose sum is worth trying, the smallest first."""
    if len(species) <= _MAX_SUBSETS:
        return [members for size in range(2, len(species) + 1) for members in combinations(species, size)]
    linked = {key: frozenset([key]) for key in species}
    for event in events:
        if len(event.change) > 1:
            group = frozenset[str]().union(*(linked[key] for key in event.change))
            linked.update(dict.fromkeys(group, group))
    groups = [group for group in dict.fromkeys(linked.values()) if len(group) > 1]
    return [*([key for key in species if key in group] for group in groups), species]


def _changes(events: Sequence[Event], species: Sequence[str]) -> Array:
    column = {key: index for index, key in enumerate(species)}
    changes = np.zeros((len(events), len(species)))
    for row, event in zip(changes, events, strict=True):
        row[[column[key] for key in event.change]] = list(event.change.values())
    return changes


def _drift(events: Sequence[Event], species: Sequence[str], probe: Probe) -> tuple[Array, Array]:
    """Each species' net and gross rate of change (columns), in the states where all the rates are finite."""
    rates = probe.table([event.rate for event in events])
    rates = rates[:, (np.abs(rates) < 1e150).all(axis=0)]
    row = {key: index for index, key in enumerate(species)}
    net, gross = np.zeros((2, len(species), rates.shape[1]))
    for event, rate in zip(events, rates, strict=True):
        for key, step in event.change.items():
            net[row[key]] += step * rate
            gross[row[key]] += np.abs(step * rate)
    return net.T, gross.T


def _balances(net: Array, gross: Array, weights: Array) -> bool:
    limit = 100 * TOLERANCE * (gross @ np.abs(weights)) + 1e-300
    return len(net) > 0 and bool((np.abs(net @ weights) <= limit).all())


def _null_basis(net: Array, gross: Array) -> Array:
    """Rows w with net @ w = 0, in reduced echelon form. Scaling first lets slow species count as much as fast ones."""
    largest = gross.max(axis=1, keepdims=True) + 1e-300
    scale = (gross / largest).max(axis=0)
    scale[scale < 1e-100] = 1
    _, singular, directions = np.linalg.svd(net / largest / scale)
    basis = directions[np.count_nonzero(singular > TOLERANCE) :]
    for row in range(len(basis)):
        pivot = np.argmax(np.abs(basis[row]) > 1e-3 * np.abs(basis[row]).max())
        basis[row] /= basis[row, pivot]
        others = np.arange(len(basis)) != row
        basis[others] -= np.outer(basis[others, pivot], basis[row])
    basis[np.abs(basis) < _SMALL] = 0
    basis = basis / scale
    alone = np.count_nonzero(basis, axis=0) == 1
    return np.array([row / row[np.argmax(alone & (row != 0))] for row in basis]).reshape(-1, net.shape[1])


def _simplest(basis: Array) -> list[Array]:
    """Another basis of the same totals, which prefers sums to differences and light weights to heavy ones."""
    candidates = [_tidy(weights) for weights in (*_head_counts(basis), *_extreme_sums(basis), *basis)]
    candidates.sort(key=lambda weights: (weights.min() < 0, np.abs(weights).max(), np.count_nonzero(weights)))
    chosen: list[Array] = []
    for weights in candidates:
        if len(chosen) == len(basis):
            break
        rows = np.array([row / np.abs(row).max() for row in (*chosen, weights)])
        if np.linalg.matrix_rank(rows, tol=_SMALL) > len(chosen):
            chosen.append(weights)
    return chosen


def _head_counts(basis: Array) -> list[Array]:
    """The totals whose weights are all 1. Each is the sum of some rows of an echelon basis."""
    if not len(basis):
        return []
    choices = list(product((0, 1), repeat=len(basis)))[1:] if len(basis) <= _MAX_SUBSETS else [(1,) * len(basis)]
    sums = np.array(choices) @ basis
    plain = (np.minimum(np.abs(sums), np.abs(sums - 1)) < _SMALL).all(axis=1)
    return list(np.round(sums[plain]))


def _extreme_sums(basis: Array) -> list[Array]:
    """The totals with no negative weight and no smaller one inside them, by Fourier-Motzkin elimination."""
    sums = list(basis)
    for column in np.flatnonzero((basis < 0).any(axis=0)):
        above = [weights for weights in sums if weights[column] > 0]
        below = [weights for weights in sums if weights[column] < 0]
        sums = [weights for weights in sums if weights[column] >= 0]
        for first, second in product(above, below):
            parts = first / first[column], -second / second[column]
            combined = parts[0] + parts[1]
            sums.append(np.where(np.abs(combined) > _SMALL * np.abs(parts[0]), combined, 0))
        sums = sorted(sums, key=np.count_nonzero)[:_MAX_CANDIDATES]
    return sums


def _tidy(weights: Array) -> Array:
    """Scaled to small whole numbers if it can be, and otherwise so that the lightest weight is 1."""
    present = weights[weights != 0]
    scaled: Array = weights / np.abs(present).min() * np.sign(present[0])
    for multiple in range(1, 11):
        whole: Array = np.round(scaled * multiple)
        if np.allclose(scaled * multiple, whole, rtol=1e-9, atol=0):
            return whole
    return scaled


def _named(weights: Array, species: Sequence[str]) -> Total:
    return {key: float(weight) for key, weight in zip(species, weights, strict=True) if weight}
