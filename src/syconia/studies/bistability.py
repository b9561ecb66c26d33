"""Does the deterministic model's bistability hold at this size, over this horizon?"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from syconia.ensemble.simulator import Simulator
from syconia.model.errors import SyconiaError
from syconia.model.loss import Losses
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.studies import bistability_wording as wording
from syconia.studies.boundary import across_boundary
from syconia.studies.equivalence import UNDECIDED
from syconia.studies.holding import BISTABLE, MONOSTABLE, OFTEN, time_scales, verdict_on
from syconia.studies.horizon import Horizon, rounded_up
from syconia.studies.outcomes import by_basin
from syconia.studies.peaks import scattered_species
from syconia.studies.residence import SETTLED, Residence
from syconia.studies.result import Sampled, joined, sampled_by, table
from syconia.studies.statistics import ALPHA
from syconia.studies.switching import whole
from syconia.theory.basins import Basins

_MOST_EXAMINED = 6  # attractors
_FEWEST_INTACT = 10  # replicates, to look for a second state in


@dataclass(kw_only=True, eq=False)
class Bistable(Sampled):
    deterministic: str
    stochastic: str
    attractors: list[dict[str, Any]] = field(default_factory=list)
    switching: list[dict[str, Any]] = field(default_factory=list)
    time_scales: list[dict[str, Any]] = field(default_factory=list)  # each verdict, and the horizon that it holds up to
    boundary: dict[str, float] | None = None  # where the line between the first two attractors crosses it
    commitment_time: float | None = None  # when the outcomes in `starts` were read
    starts: pd.DataFrame = table()
    finals: pd.DataFrame = table()
    basin_means: pd.DataFrame = table()


@lru_cache(maxsize=1)
def _basins_of(model: Model) -> Basins:
    """The horizon and the study both need them."""
    return Basins(model)


def time_to_switch(model: Model) -> float:
    """The model's own horizon, unless that is too short for a population to spread around its attractor."""
    settled = rounded_up(SETTLED * _basins_of(model).settling_time)
    return max(model.until or 0, float(math.ceil(settled)) if model.discrete else settled)


def examine(model: Model, simulator: Simulator, horizon: Horizon, replicates: int | None) -> Bistable:
    model.require_constant("The bistability study")
    basins, until = _basins_of(model), horizon.until
    if basins.has_continuum:
        raise SyconiaError(
            f"{model.name!r} has a continuum of equilibria or cycles, not separate attractors; use `run`"
        )
    attractors = sorted(basins.attractors(), key=lambda index: basins.fates[index].state.sum())
    resting = [index for index in attractors if basins.fates[index].kind != "growth"]
    chosen = _spread_through(resting)
    if replicates is None:
        replicates = _enough_replicates(basins, chosen, simulator, until)
    result = Bistable(
        model=model, verdict="", explanation="", stochastic="", deterministic=_in_theory(basins, attractors)
    )
    residences, frames = [], []
    for source in chosen:
        others = [index for index in attractors if index != source]
        residences.append(Residence(basins, source, others, simulator, until, replicates))
        frames.append(_describe(result, residences[-1], simulator, ALPHA / len(attractors)))
    if frames:
        result.finals, result.basin_means = (pd.concat(some, ignore_index=True) for some in zip(*frames, strict=True))
    if len(attractors) > 1:
        crossing = across_boundary(basins, attractors, simulator, until, replicates)
        result.boundary, result.commitment_time, result.starts = crossing
        found = _judge_several(result, basins, residences, len(attractors), len(attractors) - len(resting), horizon)
    else:
        found = _judge_one(result, basins, residences, simulator, horizon)
    verdict, explanation = found
    sampled = sampled_by(simulator, replicates, horizon)
    return replace(result, verdict=verdict, stochastic=verdict, explanation=explanation, **sampled)


def _in_theory(basins: Basins, attractors: list[int]) -> str:
    if len(attractors) > 1:
        return BISTABLE
    return MONOSTABLE if attractors and not basins.doubts else UNDECIDED


def _spread_through(resting: list[int]) -> list[int]:
    """All of a few attractors; of many, some from the smallest to the largest."""
    places = np.unique(np.linspace(0, len(resting) - 1, min(len(resting), _MOST_EXAMINED)).round().astype(int))
    return [resting[place] for place in places]


def _enough_replicates(basins: Basins, chosen: list[int], simulator: Simulator, until: float) -> int:
    """50 without a switch still show that fewer than a tenth switch."""
    homes = whole(basins, np.array([basins.fates[index].state for index in chosen] or [basins.system.start]))
    return 200 if simulator.plan(basins.model, homes, [until])[1].seconds.sum() < 0.05 else 50


def _paths(home: Residence, simulator: Simulator, until: float) -> tuple[Array, Array]:
    """The same replicates again, with nothing to stop them. Return the times, and the densities at those."""
    model, keep = home.basins.model, min(len(home.stays.exits), 2000)
    times = np.linspace(0, until, 101)
    if model.discrete:
        times = np.unique(np.linspace(0, until, 1001).round())
    ensemble = simulator.run(simulator.plan(model, home.point, times, keep=keep), keep)
    return times, ensemble.paths()[0, :, :, : len(model.species)]


def _describe(result: Bistable, home: Residence, simulator: Simulator, alpha: float) -> tuple[pd.DataFrame, ...]:
    """Add one attractor to the result. Return its final states, and the mean of those that never left."""
    model, fate = result.model, home.fate
    times, paths = _paths(home, simulator, home.until)
    outcomes, means = by_basin(home.basins, times, paths)
    left, interval = home.share_by_horizon(home.stays.exits >= 0, alpha)
    if left:
        stayed = paths[home.stays.lengths[: len(paths)] >= home.until]
        means = by_basin(home.basins, times, stayed)[1] if len(stayed) > 1 else pd.DataFrame()
    result.switching += home.transitions(alpha)
    result.attractors.append(
        {
            "label": fate.label,
            "kind": fate.kind,
            "state": dict(zip(model.species, fate.state.tolist(), strict=True)),
            "left": left,
            "interval": interval,
            "outcomes": outcomes,
            "watched_until": home.watched,
        }
    )
    finals = joined({"start": np.full(len(paths), fate.label)}, dict(zip(model.species, paths[:, -1].T, strict=True)))
    return finals, means.assign(start=fate.label)


def _judge_several(
    result: Bistable, basins: Basins, residences: list[Residence], count: int, unbounded: int, horizon: Horizon
) -> tuple[str, str]:
    switched = {(found["from"], found["to"]): found["share_interval"] for found in result.switching}
    verdict = verdict_on([home["interval"] for home in result.attractors], switched, unbounded)
    unexamined = count - unbounded - len(residences)
    doubts = []
    if verdict == MONOSTABLE:  # another state, not found or not tried, might hold
        doubts = [*basins.doubts, *wording.unexamined(unexamined)]
    if verdict == BISTABLE:
        doubts = [wording.strayed(home["label"]) for home in result.attractors if _strayed_unseen(home)]
    over_limit = any(home.cut_short for home in residences)
    if not (doubts or unexamined or over_limit):
        result.time_scales = time_scales(residences, unbounded, horizon.until)
    verdict = UNDECIDED if doubts else verdict
    return verdict, wording.of_several(result, verdict, count, doubts, over_limit, horizon)


def _strayed_unseen(home: dict[str, Any]) -> bool:
    """The second route: far more replicates end outside their own basin than were seen to leave."""
    at_most = sum(outcome["interval"][1] for outcome in home["outcomes"] if outcome["basin"] == home["label"])
    return bool(1 - at_most > home["interval"][1] + OFTEN)


def _judge_one(
    result: Bistable, basins: Basins, residences: list[Residence], simulator: Simulator, horizon: Horizon
) -> tuple[str, str]:
    if result.deterministic == UNDECIDED:
        return UNDECIDED, wording.of_unknown(result, basins.doubts, horizon)
    model, scattered, watched = result.model, None, None
    if residences and residences[0].fate.kind == "equilibrium":
        home = residences[0]
        watched = max(horizon.until, min(time_to_switch(model), home.affordable))
        times, paths = _paths(home, simulator, watched)
        late = np.rint(paths[:, times >= watched / 2] * model.size)
        intact = ~(Losses(model).lost(late[:, -1], 0) & ~home.fate.absent).any(axis=1) & np.isfinite(late[:, -1, 0])
        if intact.sum() >= _FEWEST_INTACT:
            scattered = scattered_species(late[intact])
        else:
            watched = None
    verdict = MONOSTABLE if scattered is None else UNDECIDED
    return verdict, wording.of_one(result, scattered, watched, horizon)
