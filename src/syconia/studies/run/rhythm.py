"""A comparison that ignores phase: of period and amplitude on a cycle, and otherwise of long-run distributions."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from syconia.engines.interface import Status
from syconia.ensemble.forecast import nominal_seconds
from syconia.ensemble.simulator import Simulator
from syconia.ensemble.statistics import jackknifed, share, student_interval
from syconia.errors import Notice
from syconia.language.numeric import Array
from syconia.model.loss.survival import Survival
from syconia.model.model import Model
from syconia.model.points import Points
from syconia.studies.run.laps import lap_sums, laps_done
from syconia.studies.run.oscillation import Reference
from syconia.studies.run.verdicts import Agreement
from syconia.theory.kinds import AttractorKind
from syconia.theory.solutions.trajectory import solve

_PERIODS = 12  # that are compared
_SPARE = 4  # of those, in which the last laps can finish
_LAPS = 40  # likewise, of an irregular motion
_SAMPLES = 24  # in a lap
_MOST_BURN_IN = 30  # periods or laps
_SECONDS = {"agents": 10.0}  # nominal; 2 for the others, or else half of what the main ensemble took
_FEWEST, _MOST = 24, 1000  # replicates
_GROUPS = 32
_QUANTILES = (np.arange(200) + 0.5) / 200
_SHOWN = 3
_STAGE = 15  # for streams that no other part of the study uses


class Compared(TypedDict):
    deterministic: float
    ensemble: float | None
    interval: list[float] | None


class Rhythm(TypedDict):
    kind: AttractorKind
    verdict: Agreement
    window: list[float]  # the times between which the two were compared
    replicates: int
    lost: NotRequired[dict[str, Any]]  # the share that lose a species of the oscillation by then
    species: NotRequired[str]  # whose laps were counted
    period: NotRequired[Compared]
    amplitude: NotRequired[dict[str, Compared]]  # each species' standard deviation over time
    phase_time: NotRequired[float | None]  # in which replicates lose their phase
    phase_interval: NotRequired[list[float | None]]
    distance: NotRequired[dict[str, dict[str, Any]]]  # between the long-run distributions, over the species' range


def compare_rhythms(
    point: Points, model: Model, reference: Reference, simulator: Simulator, tolerance: float, replicates: int
) -> tuple[Rhythm, pd.DataFrame]:
    """With replicates of its own, from the same start. Also a table to draw."""
    times = _window(point, model, reference)
    swings = np.ptp(reference.densities, axis=0) * model.size >= 1
    survival = Survival.of(model, among=reference.densities.max(axis=0) * model.size >= 0.5)
    own = replace(simulator, folder=None, status={}, notices=[])
    plan = partial(own.plan, model, point, times, stop=survival.conditions, stage=_STAGE)
    budget = max(_SECONDS.get(own.engine, 2), nominal_seconds(own.engine, model, own.events) / 2)
    affordable = min(budget / plan()[1].seconds[0], 2e7 / len(times) / len(model.species))
    count = int(min(affordable, _MOST, max(replicates, 128)))
    rhythm: Rhythm = {
        "kind": reference.kind,
        "verdict": Agreement.UNDECIDED,
        "window": [times[0], times[-1]],
        "replicates": 0,
    }
    if count < _FEWEST:
        return rhythm, pd.DataFrame()

    with warnings.catch_warnings(action="ignore", category=Notice):
        ensemble = own.run(plan(keep=count), count)
    is_whole = ensemble.endings().status[0] == Status.FINISHED
    paths = ensemble.paths()[0, is_whole, :, : len(model.species)]
    rhythm |= {"replicates": count, "lost": share(count - len(paths), count)}
    gaps = [np.array([rhythm["lost"]["interval"][0], rhythm["lost"]["share"]])]  # must lie within the tolerance
    table = pd.DataFrame()
    if len(paths) < _FEWEST / 2:
        gaps.append(np.array([0, np.inf]))
    elif reference.period:
        solution = solve(model, point, times).densities[0]
        gaps += _on_a_cycle(rhythm, model, reference, times, solution, paths, swings)
        table = _laps_table(times, solution, paths, reference.gate.column)
    else:
        gaps += _in_distribution(rhythm, model, reference, paths, swings, np.random.default_rng([own.seed, 3]))
        table = _distribution_table(model, reference, paths, swings)

    low, high = np.array(gaps).T
    if ((low > tolerance) | (high < -tolerance)).any():
        rhythm["verdict"] = Agreement.DEPARTS
    elif ((low >= -tolerance) & (high <= tolerance)).all():
        rhythm["verdict"] = Agreement.AGREES
    return rhythm, table


def _window(point: Points, model: Model, reference: Reference) -> Array:
    """Once the deterministic solution has arrived and, in chaos, once replicates have drifted apart."""
    turn = reference.period or 5 * reference.lap
    step = 1 if model.discrete else reference.lap / _SAMPLES
    each = max(1, round(turn / step))
    approach = solve(model, point, step * np.arange(each * _MOST_BURN_IN), rough=True, steps=100_000).densities[0]
    turns = np.nan_to_num(approach.reshape(_MOST_BURN_IN, each, -1))
    low, high = reference.densities.min(axis=0), reference.densities.max(axis=0)
    slack = 0.1 * (high - low) + 0.5 / model.size
    is_within = ((turns >= low - slack) & (turns <= high + slack)).all(axis=(1, 2))
    is_wide = (
        np.ptp(turns, axis=1)[:, reference.gate.column]
        > (0.85 if reference.period else 0.3) * (high - low)[reference.gate.column]
    )
    has_arrived = np.append(is_within & is_wide, True)
    burn_in = each * step * (1 + has_arrived.argmax())
    if reference.exponent > 0:
        burn_in += min(math.log(2 + high.max() * model.size) / 2 / reference.exponent, _MOST_BURN_IN * reference.lap)
    length = _PERIODS * reference.period if reference.period else _LAPS * reference.lap
    return np.asarray(step * (round(burn_in / step) + np.arange(min(round(length / step), 20_000))), dtype=float)


def _in_groups(values: Array) -> Array:
    return np.array([part.sum(axis=0) for part in np.array_split(values, min(_GROUPS, len(values)))])


def _on_a_cycle(
    rhythm: Rhythm, model: Model, reference: Reference, times: Array, solution: Array, paths: Array, swings: Array
) -> list[Array]:
    """The solution is measured just as the replicates are, over the same times."""
    assert reference.period is not None
    species = list(model.species)
    gate, laps = reference.gate, round(reference.period / reference.lap)
    groups = min(_GROUPS, len(paths))
    crossings = gate.crossings(times, paths)
    begun_by = times[-1] - _SPARE * reference.period
    period, error = jackknifed(lambda sums: laps * sums[0] / sums[1], _in_groups(lap_sums(crossings, begun_by)))
    interval = student_interval(period, error, groups)
    is_known = bool(np.isfinite(interval).all())
    rhythm["species"] = species[gate.column]
    rhythm["period"] = {
        "deterministic": reference.period,
        "ensemble": float(period) if is_known else None,
        "interval": interval.tolist() if is_known else None,
    }
    gaps = [interval / reference.period - 1 if is_known else np.array([0, np.inf])]

    variances = np.column_stack([paths.var(axis=1), np.ones(len(paths))])
    sds, errors = jackknifed(lambda sums: np.sqrt(sums[:-1] / sums[-1]), _in_groups(variances))
    rhythm["amplitude"] = {}
    for column in np.flatnonzero(swings).tolist():
        expected, ends = float(solution[:, column].std()), student_interval(sds[column], errors[column], groups)
        rhythm["amplitude"][species[column]] = {
            "deterministic": expected,
            "ensemble": float(sds[column]),
            "interval": ends.tolist(),
        }
        gaps.append(ends / expected - 1)
    if is_known:
        turn = float(period)
        moments = np.arange(times[0] + turn, times[-1] - turn, turn)
        turns = laps_done(crossings, moments, turn / laps) / laps if len(moments) else np.empty((0, 0))
        rhythm["phase_time"], rhythm["phase_interval"] = _phase_time(turns, turn)
    return gaps


def _phase_time(turns: Array, period: float) -> tuple[float | None, list[float | None]]:
    """The time in which the mean of the replicates' phases, as unit vectors, shrinks by a factor of e.

    `turns` are by replicate, at times that are a period apart.
    """
    if turns.shape[1] < 2 or len(turns) < _FEWEST / 2:
        return None, [None, None]
    phases = np.exp(2j * np.pi * (turns - turns[:, :1]))
    last = max(1, int(np.append(np.abs(phases.mean(axis=0)) < 0.3, True).argmax()) - 1)
    first = last // 4  # the jitter in timing a crossing is in both, and so cancels

    def rate_of(sums: Array) -> Array:
        return np.asarray(np.log(abs(sums[0]) / abs(sums[1])) / ((last - first) * period))

    rate, error = jackknifed(rate_of, _in_groups(phases[:, [first, last]]))
    ends = student_interval(rate, error, min(_GROUPS, len(phases)))
    if ends[0] > 0:  # slips of phase can be few, and a count is more nearly normal in its square root
        ends = (rate + ends) ** 2 / (4 * rate)
    slowest, fastest = ends.tolist()
    times = [1 / own if own > 1e-12 / period else None for own in (float(rate), fastest, slowest)]
    return times[0] if times[2] else None, times[1:]


def _in_distribution(
    rhythm: Rhythm, model: Model, reference: Reference, paths: Array, swings: Array, rng: np.random.Generator
) -> list[Array]:
    """Wasserstein's distance: the mean gap between like quantiles.

    It is out by no more than each sample's own distance from the truth, which resampling measures.
    """
    rhythm["distance"] = {}
    gaps = []
    for column in np.flatnonzero(swings).tolist():
        values = reference.densities[:, column]
        grid = np.linspace(
            min(values.min(), paths[..., column].min()), max(values.max(), paths[..., column].max()), 400
        )
        unit = (grid[1] - grid[0]) / np.ptp(values)
        curves, strays = [], np.zeros((400, len(grid)))
        for sample in (paths[..., column], values):
            parts = np.array_split(sample, min(_GROUPS, len(sample)))
            below = np.array([np.searchsorted(np.sort(part.ravel()), grid, side="right") / part.size for part in parts])
            curves.append(below.mean(axis=0))
            strays += below[rng.integers(len(parts), size=(len(strays), len(parts)))].mean(axis=1) - curves[-1]
        distance = float(np.abs(curves[0] - curves[1]).sum() * unit)
        reach = float(np.quantile(np.abs(strays).sum(axis=1), 0.97) * unit)
        gaps.append(np.array([max(0, distance - reach), distance + reach]))
        rhythm["distance"][list(model.species)[column]] = {"distance": distance, "interval": gaps[-1].tolist()}
    return gaps


def _laps_table(times: Array, solution: Array, paths: Array, column: int) -> pd.DataFrame:
    shown = {f"replicate {number}": path[:, column] for number, path in enumerate(paths[:_SHOWN])}
    return pd.DataFrame(
        {"time": times, "deterministic": solution[:, column], "mean": paths[..., column].mean(axis=0)} | shown
    )


def _distribution_table(model: Model, reference: Reference, paths: Array, swings: Array) -> pd.DataFrame:
    frames = []
    for column in np.flatnonzero(swings).tolist():
        theirs, ours = (np.quantile(own[..., column], _QUANTILES) for own in (reference.densities, paths))
        own = {"species": list(model.species)[column], "share": _QUANTILES, "deterministic": theirs, "ensemble": ours}
        frames.append(pd.DataFrame(own))
    return pd.concat(frames, ignore_index=True)
