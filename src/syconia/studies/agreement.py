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
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.points import Points, is_size
from syconia.model.printing import listing
from syconia.studies.convergence import convergence
from syconia.studies.equivalence import AGREES, DEPARTS, UNDECIDED
from syconia.studies.explanation import Evidence, cause_of
from syconia.studies.outcomes import by_basin
from syconia.studies.result import Sampled, joined, sampled_by, table
from syconia.studies.statistics import share_interval
from syconia.studies.summary import Summary
from syconia.studies.wording import between, counted, figure, moment, percent, theory
from syconia.theory import noise
from syconia.theory.basins import Basins
from syconia.theory.trajectory import solve

_MAX_BASIN_SPECIES = 6
_Sorted = tuple[list[dict[str, Any]], pd.DataFrame]  # the outcomes, and the means within them


@dataclass(kw_only=True, eq=False)
class Agreement(Sampled):
    """`extinct`, `survivors` and `basins` describe the last time, and are empty for a sweep."""

    tolerance: float
    largest_gap: dict[str, Any]
    cause: str | None = None
    replicates_needed: int | None = None
    extinct: dict[str, Any] = field(default_factory=dict)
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


def sweep_points(model: Model, sweep: Mapping[str, Sequence[float]]) -> tuple[Points, dict[str, Array]]:
    """Every combination, with the last name changing fastest; and each name's value at each point."""
    changes = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
    return Points.of(model, changes), {key: np.array([change[key] for change in changes]) for key in sweep}


def compare(
    model: Model,
    simulator: Simulator,
    times: Array,
    replicates: int,
    sweep: Mapping[str, Sequence[float]],
    stop: Sequence[Expr],
    keep: int,
    tolerance: float,
) -> tuple[Agreement, Ensemble]:
    points, swept = sweep_points(model, sweep)
    ensemble = simulator.run(simulator.plan(model, points, times, stop=stop, keep=keep), replicates)
    summary = Summary(ensemble, swept, solve(model, points, times, stop).values, tolerance)
    verdicts = np.where(_explodes(summary), DEPARTS, summary.band.verdicts())
    verdict = DEPARTS if DEPARTS in verdicts else UNDECIDED if UNDECIDED in verdicts else AGREES
    result = Agreement(
        model=model,
        verdict=verdict,
        explanation="",
        tolerance=tolerance,
        largest_gap=_largest_gap(summary),
        replicates_needed=summary.band.replicates_needed() if verdict == UNDECIDED else None,
        swept=list(sweep),
        trajectories=summary.trajectories(),
        **sampled_by(simulator, replicates, float(times[-1])),
    )
    extra: dict[str, Array] = {}
    # In a sweep, only the point that will need explaining is sorted into basins.
    basins = None if stop or (sweep and verdict != DEPARTS) else _basins_at(summary, summary.band.worst()[0])
    if sweep:
        _add_sweep(result, summary, verdicts)
    else:
        result.extinct, result.survivors = summary.at_the_end()
        result.survival = summary.survival()
        result.basins, result.basin_means = basins or ([], pd.DataFrame())
        extra = _linear_noise(result, summary, bool(stop) or simulator.agents is not None)
    result.summary = summary.frame(extra)
    result.explanation = " ".join(_sentences(result, summary, basins, simulator.agents is not None))
    return result, ensemble


def _explodes(summary: Summary) -> Any:
    """Whether so many replicates passed the limit on counts that they alone outweigh a finite solution."""
    ensemble, band = summary.ensemble, summary.band
    least = share_interval(ensemble.exploded, ensemble.replicates, 0.05 / len(ensemble.points))[0]
    ceiling = (band.deterministic + band.allowed)[:, :, : len(ensemble.model.species)].max(axis=(1, 2))
    return least * ensemble.request.max_counts / ensemble.points.sizes > ceiling


def _largest_gap(summary: Summary) -> dict[str, Any]:
    band, place = summary.band, summary.band.worst()
    gap, half = band.gap[place], band.half_width[place]
    return {
        "species": summary.names[place[2]],
        "time": summary.times[place[1]],
        "point": {key: values[place[0]] for key, values in summary.swept.items()},
        "mean": band.mean[place],
        "deterministic": band.deterministic[place],
        "gap": gap,
        "interval": [gap - half, gap + half],
        "allowed": band.allowed[place],
    }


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


def _basins_at(summary: Summary, point: int) -> _Sorted | None:
    model, paths = summary.ensemble.model, summary.paths[point, :, :, : len(summary.ensemble.model.species)]
    if (
        model.uses_time
        or model.interventions
        or len(model.species) > _MAX_BASIN_SPECIES
        or not len(paths)
        or summary.times[0]
    ):
        return None
    basins = Basins(model.with_values({key: values[point] for key, values in summary.swept.items()}))
    if basins.has_continuum:
        return None
    return by_basin(basins, summary.times, paths) if len(basins.attractors()) > 1 else ([], pd.DataFrame())


def _linear_noise(result: Agreement, summary: Summary, other_rules: bool) -> dict[str, Array]:
    model, n = result.model, len(result.model.species)
    if other_rules or model.interventions or n > noise.MAX_SPECIES:
        result.linear_noise_warning = (
            "The linear noise approximation is not computed with interventions, stop conditions, "
            f"your own agents, or more than {noise.MAX_SPECIES} species."
        )
        return {}
    spread = np.full(summary.mean.shape, np.nan)
    spread[0, :, :n] = noise.linear_noise(model, summary.ensemble.points, summary.times)
    near_zero = ~(spread <= summary.band.deterministic / 3)[0, :, :n]
    # A species that starts at zero is near it at first, which does no lasting harm.
    near_zero &= np.maximum.accumulate(~near_zero & (summary.band.deterministic[0, :, :n] > 0), axis=0) | near_zero[
        1:
    ].all(axis=0)
    doubtful = (near_zero & (summary.times[:, None] > 0)) | summary.band.outside[0, :, :n]
    if doubtful.any():
        time, species = np.argwhere(doubtful)[0]
        reason = (
            "its predicted spread is over a third of its density" if near_zero[time, species] else "its mean departs"
        )
        result.linear_noise_warning = (
            f"The linear noise approximation is unreliable from {moment(model, summary.times[time])}: for "
            f"{summary.names[species]}, {reason}. It assumes small, symmetric noise around one solution."
        )
    return {"linear_noise_sd": spread}


def _sentences(result: Agreement, summary: Summary, basins: _Sorted | None, own_agents: bool) -> list[str]:
    model, gap, name = result.model, result.largest_gap, theory(result.model)
    where = f"{gap['species']} at {moment(model, gap['time'])}" + (
        f" with {listing(gap['point'])}" if result.swept else ""
    )
    numbers = f"the mean is {figure(gap['mean'])} and the {name} gives {figure(gap['deterministic'])}"
    said = []
    if result.swept:
        tally = result.sweep["verdict"].value_counts()
        said.append(
            f"Of {len(result.sweep):,} points, {tally.get(AGREES, 0):,} agree, {tally.get(DEPARTS, 0):,} depart "
            f"and {tally.get(UNDECIDED, 0):,} are undecided."
        )
    if result.verdict == AGREES:
        said.append(
            f"The mean stays within {percent(result.tolerance)} of the {name} at every recorded time, "
            "with 95% confidence."
        )
        for key, found in list(result.extinct.items())[:20]:
            if (
                found["share"] > 0.05
                and summary.band.deterministic[0, -1, summary.names.index(key)] * model.size >= 0.5
            ):
                said.append(f"Even so, {key} ends extinct in {percent(found['share'])} of replicates.")
    elif summary.band.outside.any():
        point, time, column = summary.band.worst()
        evidence = Evidence(
            model.with_size(summary.ensemble.points.sizes[point]),
            summary.times,
            summary.mean[point],
            summary.band.deterministic[point],
            summary.zeros[point] / summary.ensemble.replicates,
            summary.paths[point],
            basins[0] if basins else None,
            _own_basin_mean(basins, summary.names[column], summary.times[time]),
            own_agents,
            time,
            column,
        )
        result.cause, why = cause_of(evidence)
        said += [f"For {where}, {numbers}.", why]
    elif result.verdict == DEPARTS:
        result.cause = "explosion"
        said.append(f"Some replicates explode, while the {name} stays finite.")
    elif result.replicates_needed:
        said.append(
            f"The confidence band straddles the {percent(result.tolerance)} tolerance. "
            f"The largest gap is for {where}, where "
            f"{numbers}. About {result.replicates_needed:,} replicates should settle it."
        )
    return said + _caveats(result, summary)


def _own_basin_mean(basins: _Sorted | None, species: str, time: float) -> float:
    if not basins or not len(means := basins[1]):
        return np.nan
    own = next(basin["basin"] for basin in basins[0] if basin["deterministic"])
    return float(
        means["mean"][(means["basin"] == own) & (means["species"] == species) & (means["time"] == time)].mean()
    )


def _caveats(result: Agreement, summary: Summary) -> list[str]:
    said, ensemble = [], summary.ensemble
    if over := result.status["over_limit"]:
        limit = "max_count" if ensemble.exploded.any() else "max_events"
        said.append(
            f"{counted(over, 'replicate')} went over a limit, after which the mean is unknown; "
            f"raise `{limit}` to follow them further."
        )
    if (lost := np.isnan(summary.band.deterministic).any(axis=(0, 2))).any():
        said.append(
            f"The {theory(result.model)} has no finite solution from "
            f"{moment(result.model, summary.times[lost.argmax()])}."
        )
    if fit := result.convergence:
        if fit["order"] is None:
            said.append("The bias stands out from the noise at fewer than two sizes, so its order is unknown.")
        else:
            said.append(f"The bias falls as size to the power -{fit['order']:.2f} ({between(fit['interval'])}).")
        if fit["spread_order"] is not None:
            said.append(f"The spread falls as size to the power -{fit['spread_order']:.2f}.")
    return said
