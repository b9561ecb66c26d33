"""The main study: does the ensemble's mean follow the deterministic model?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from syconia.ensemble.ensemble import Ensemble
from syconia.ensemble.simulator import Simulator
from syconia.model.expression import Expr
from syconia.model.loss import subjects
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.points import Points, is_size
from syconia.studies import expectation
from syconia.studies.agreement_wording import Account
from syconia.studies.beyond import look_beyond
from syconia.studies.convergence import convergence
from syconia.studies.equivalence import AGREES, DEPARTS, UNDECIDED, Expectation
from syconia.studies.horizon import GIVEN, Horizon
from syconia.studies.looks import Looks
from syconia.studies.outcomes import Sorted, by_basin
from syconia.studies.result import Sampled, joined, sampled_by, table
from syconia.studies.summary import Summary
from syconia.studies.wording import moment
from syconia.theory import noise
from syconia.theory.basins import Basins
from syconia.theory.trajectory import solve

_MAX_BASIN_SPECIES = 6
_FEWEST_SORTED = 20  # kept trajectories, for their shares by basin to mean anything


@dataclass(kw_only=True, eq=False)
class Agreement(Sampled):
    """`extinct` (at zero), `lost` (for good), `survivors` and `basins` describe the last time. A sweep has none."""

    tolerance: float
    largest_gap: dict[str, Any]
    cause: str | None = None
    replicates_needed: int | None = None
    first_departure: float | None = None
    beyond: dict[str, Any] | None = None  # for agreement up to a horizon that was not given: a longer look
    extinct: dict[str, Any] = field(default_factory=dict)
    lost: dict[str, Any] = field(default_factory=dict)
    survivors: dict[str, Any] = field(default_factory=dict)
    basins: list[dict[str, Any]] = field(default_factory=list)
    linear_noise_warning: str | None = None
    swept: list[str] = field(default_factory=list)
    convergence: dict[str, Any] | None = None
    summary: pd.DataFrame = table()
    trajectories: pd.DataFrame = table()
    survival: pd.DataFrame = table()
    basin_means: pd.DataFrame = table()
    sweep: pd.DataFrame = table()
    life_table: pd.DataFrame = table()


@dataclass(frozen=True)
class Comparison:
    """With `adaptive`, `replicates` is only the first look."""

    times: Array
    horizon: Horizon
    replicates: int
    adaptive: bool
    sweep: Mapping[str, Sequence[float]]
    stop: Sequence[Expr]
    keep: int
    tolerance: float


def sweep_points(model: Model, sweep: Mapping[str, Sequence[float]]) -> tuple[Points, dict[str, Array]]:
    """Every combination, with the last name changing fastest; and each name's value at each point."""
    changes = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
    return Points.of(model, changes), {key: np.array([change[key] for change in changes]) for key in sweep}


def compare(model: Model, simulator: Simulator, asked: Comparison) -> tuple[Agreement, Ensemble]:
    points, swept = sweep_points(model, asked.sweep)
    plan = simulator.plan(model, points, asked.times, stop=asked.stop, keep=asked.keep, count_losses=True)
    ensemble = simulator.run(plan, asked.replicates)
    solution = solve(model, points, asked.times, asked.stop, check=True)
    linear = simulator.agents is None and expectation.is_linear(model, asked.stop)
    expected = expectation.expectation(model, points, asked.times, solution, linear)
    basins, spread = None, None
    if not swept:
        basins = _basins(ensemble, 0, asked)
        spread = _linear_noise(ensemble, asked)
        expected = _with_rare_outcomes(expected, ensemble, basins, spread if linear else None)

    looks = Looks(ensemble, asked.adaptive)
    while True:
        summary = Summary(ensemble, swept, expected, asked.tolerance, looks.alpha)
        verdicts = np.where(summary.explodes, DEPARTS, summary.band.verdicts())
        verdict = next(kind for kind in (DEPARTS, UNDECIDED, AGREES) if kind in verdicts)
        needed = summary.band.replicates_needed() if verdict == UNDECIDED else None
        more = looks.following()
        if needed is None or more is None:
            break
        simulator.extend(ensemble, plan[1], more)
        looks.taken += 1

    result = Agreement(
        model=model,
        verdict=verdict,
        explanation="",
        tolerance=asked.tolerance,
        largest_gap=_largest_gap(summary),
        replicates_needed=needed,
        swept=list(swept),
        trajectories=summary.trajectories(),
        **sampled_by(simulator, ensemble.replicates, asked.horizon),
    )
    if summary.band.outside.any():
        result.first_departure = float(asked.times[summary.band.outside.any(axis=(0, 2))][0])
    if verdict == AGREES and asked.horizon.source != GIVEN and not (swept or linear):
        result.beyond = look_beyond(ensemble, simulator, asked.tolerance)
    worst = summary.band.worst()[0]
    if swept and verdict == DEPARTS:  # only the point that needs explaining is sorted into basins
        basins = _basins(ensemble, worst, asked)
    outcomes = _sorted_by_basin(basins, summary, worst)
    if swept:
        _add_sweep(result, summary, verdicts)
    else:
        _add_last_time(result, summary, outcomes)
        result.linear_noise_warning = _linear_noise_warning(summary, spread)
    result.summary = summary.frame({} if spread is None else {"linear_noise_sd": spread})
    account = Account(result, summary, solution, looks, asked.horizon)
    result.cause, result.explanation = account.told(outcomes)
    return result, ensemble


def _basins(ensemble: Ensemble, point: int, asked: Comparison) -> Basins | None:
    model = ensemble.points.model_at(point, ensemble.model)  # rounding the start may have moved a conserved total
    changing = model.uses_time or model.interventions or asked.stop
    if changing or len(model.species) > _MAX_BASIN_SPECIES or asked.keep < _FEWEST_SORTED or asked.times[0]:
        return None
    basins = Basins(model)
    return None if basins.has_continuum else basins


def _sorted_by_basin(basins: Basins | None, summary: Summary, point: int) -> Sorted | None:
    """None where the basins could not be examined."""
    if basins is None:
        return None
    if len(basins.attractors()) > 1:
        return by_basin(basins, summary.times, summary.paths[point, :, :, : len(basins.model.species)])
    return None if basins.doubts else ([], pd.DataFrame())


def _with_rare_outcomes(
    expected: Expectation, ensemble: Ensemble, basins: Basins | None, exact_spread: Array | None
) -> Expectation:
    """Widen the band for large replicates that the model shows to be possible, though the sample may have none."""
    species, far = len(ensemble.model.species), np.full(expected.deterministic.shape, -np.inf)
    if exact_spread is not None:
        far = np.fmax(far, expectation.carrying_size(expected.deterministic, exact_spread))
    if basins is not None and len(basins.attractors()) > 1:
        paths, solution = ensemble.paths()[0, :, :, :species], expected.deterministic[0, :, :species]
        far[0, 1:, :species] = np.fmax(far[0, 1:, :species], expectation.attractors_in_reach(basins, paths, solution))
    return expected._replace(far=far)


def _largest_gap(summary: Summary) -> dict[str, Any]:
    band, place = summary.band, summary.band.worst()
    return {
        "species": summary.names[place[2]],
        "time": summary.times[place[1]],
        "point": {key: values[place[0]] for key, values in summary.swept.items()},
        "mean": band.mean[place],
        "deterministic": band.deterministic[place],
        "gap": band.gap[place],
        "interval": [end[place] - band.deterministic[place] for end in (band.low, band.high)],
        "allowed": band.allowed[place],
    }


def _add_last_time(result: Agreement, summary: Summary, outcomes: Sorted | None) -> None:
    losses, cut_short = summary.losses(), result.status["over_limit"] > 0
    for key, members in subjects(result.model).items():
        possible = cut_short and losses.can_be_lost(members, summary.times[-1])
        if key in result.model.species:
            result.extinct[key] = summary.share_at_the_end(summary.zeros, key)
        result.lost[key] = summary.share_at_the_end(summary.lost, key, possible)
        result.survivors[key] = summary.among_survivors(key)
    result.survival = summary.survival()
    result.basins, result.basin_means = outcomes or ([], pd.DataFrame())


def _add_sweep(result: Agreement, summary: Summary, verdicts: Any) -> None:
    band, ensemble = summary.band, summary.ensemble
    own = {
        "point": np.arange(len(verdicts)),
        "verdict": verdicts,
        "gap_over_allowed": np.fmax.reduce(np.abs(band.gap) / (band.allowed + 1e-300), axis=(1, 2)),
        **dict(zip(ensemble.status, ensemble.statuses.T, strict=True)),
    }
    result.sweep = joined(own, summary.swept, named_first=True)
    if len(result.swept) == 1 and is_size(result.model, result.swept[0]):
        result.convergence = fit = convergence(ensemble.points.sizes, band, summary.sd)
        fit |= {"time": summary.times[fit.pop("time_index")], "species": summary.names[fit.pop("column_index")]}


def _linear_noise(ensemble: Ensemble, asked: Comparison) -> Array | None:
    model, species = ensemble.model, len(ensemble.model.species)
    if asked.stop or ensemble.request.job.agents or model.interventions or species > noise.MAX_SPECIES:
        return None
    spread = np.full((1, len(asked.times), species + len(model.observables)), np.nan)
    spread[0, :, :species] = noise.linear_noise(model, ensemble.points, asked.times)
    return spread


def _linear_noise_warning(summary: Summary, spread: Array | None) -> str | None:
    if spread is None:
        return (
            "The linear noise approximation is not computed with interventions, stop conditions, "
            f"your own agents, or more than {noise.MAX_SPECIES} species."
        )
    model, n = summary.ensemble.model, len(summary.ensemble.model.species)
    level = summary.band.deterministic[0, :, :n]
    near_zero = ~(spread[0, :, :n] <= level / 3)
    # A species that starts at zero is near it at first, which does no lasting harm.
    has_risen = np.maximum.accumulate(~near_zero & (level > 0), axis=0)
    near_zero &= has_risen | near_zero[1:].all(axis=0)
    doubtful = (near_zero & (summary.times[:, None] > 0)) | summary.band.outside[0, :, :n]
    if not doubtful.any():
        return None
    time, species = np.argwhere(doubtful)[0]
    reason = "its predicted spread is over a third of its density" if near_zero[time, species] else "its mean departs"
    return (
        f"The linear noise approximation is unreliable from {moment(model, summary.times[time])}: for "
        f"{summary.names[species]}, {reason}. It assumes small, symmetric noise around one solution."
    )
