"""Does the deterministic model's bistability hold at this size, over this horizon?"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from syconia.engines.interface import Status
from syconia.ensemble.simulator import Simulator
from syconia.model.errors import SyconiaError
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.points import Points
from syconia.studies import switching
from syconia.studies.outcomes import by_basin
from syconia.studies.result import Sampled, joined, sampled_by, table
from syconia.studies.statistics import ALPHA, share_interval
from syconia.studies.wording import between, counted, figure, moment, percent, theory
from syconia.theory.basins import Basins
from syconia.theory.flow import from_states

OFTEN, MOSTLY = 0.1, 0.5
EXTINCTION = "extinction"
_GRID = 7


@dataclass(kw_only=True, eq=False)
class Bistable(Sampled):
    deterministic: str
    stochastic: str
    attractors: list[dict[str, Any]] = field(default_factory=list)
    switching: list[dict[str, Any]] = field(default_factory=list)
    boundary: dict[str, float] | None = None  # where the line between the first two attractors crosses it
    commitment_time: float | None = None  # when the outcomes in `starts` were read
    starts: pd.DataFrame = table()
    finals: pd.DataFrame = table()
    basin_means: pd.DataFrame = table()


def _whole(model: Model, states: Array) -> Points:
    """The nearest whole individuals, with no species rounded away."""
    points = from_states(model, states)
    return replace(points, counts=np.maximum(np.rint(points.counts), points.counts > 0))


def examine(model: Model, simulator: Simulator, until: float, replicates: int | None) -> Bistable:
    model.require_constant("The bistability study")
    basins = Basins(model)
    attractors = sorted(basins.attractors(), key=lambda index: basins.fates[index].state.sum())
    if basins.has_continuum:
        raise SyconiaError(
            f"{model.name!r} has a continuum of equilibria or cycles, not separate attractors; use `run`"
        )
    resting = [index for index in attractors if basins.fates[index].kind != "growth"]
    times = np.arange(until + 1) if model.discrete else np.linspace(0, until, 101)
    if replicates is None:  # 50 without a switch still show that fewer than a tenth switch
        homes = _whole(model, np.array([basins.fates[index].state for index in resting] or [basins.system.start]))
        replicates = 200 if simulator.plan(model, homes, times)[1].seconds.sum() < 0.05 else 50
    result = Bistable(
        model=model,
        verdict="",
        explanation="",
        stochastic="",
        deterministic="bistable" if len(attractors) > 1 else "monostable",
    )
    stays = [_from_attractor(result, basins, attractors, index, simulator, times, replicates) for index in resting]
    if stays:
        result.finals, result.basin_means = (
            pd.concat(frames, ignore_index=True) for frames in zip(*stays, strict=True)
        )
    if len(attractors) > 1:
        _across_boundary(result, basins, attractors, simulator, until, replicates)
    result = replace(result, **sampled_by(simulator, replicates, until))
    result.stochastic, result.explanation = _judge(result, len(attractors) - len(resting))
    result.verdict = result.stochastic
    return result


def _from_attractor(
    result: Bistable,
    basins: Basins,
    attractors: list[int],
    source: int,
    simulator: Simulator,
    times: Array,
    replicates: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    model, fate = basins.model, basins.fates[source]
    point, alpha = _whole(model, fate.state[None]), ALPHA / len(attractors)
    exits = {basins.label(other): switching.arrival(basins, source, other) for other in attractors if other != source}
    if (lost := switching.collapse(basins, source)) is not None and lost not in exits.values():
        exits[EXTINCTION] = lost
    keep = min(replicates, 2000)
    ensemble = simulator.run(simulator.plan(model, point, times, stop=list(exits.values()), keep=keep), replicates)
    endings = ensemble.endings()[0]
    left, unknown = (int((endings.status == status).sum()) for status in (Status.STOPPED, Status.OVER_LIMIT))
    if left:  # the same replicates again, to see where they go on to
        ensemble = simulator.run(simulator.plan(model, point, times, keep=keep), keep)
    result.switching += switching.transitions(fate.label, list(exits), endings, alpha)
    paths = ensemble.paths()[0, :, :, : len(model.species)]
    outcomes, means = by_basin(basins, times, paths)
    if left:  # a mean within the basin makes sense only for those that never left it
        stayed = paths[endings.status[:keep] == Status.FINISHED]
        means = by_basin(basins, times, stayed)[1] if len(stayed) > 1 else pd.DataFrame()
    result.attractors.append(
        {
            "label": fate.label,
            "kind": fate.kind,
            "state": dict(zip(model.species, fate.state.tolist(), strict=True)),
            "left": left / replicates,
            "interval": [
                share_interval(left, replicates, alpha)[0],
                share_interval(left + unknown, replicates, alpha)[1],
            ],
            "outcomes": outcomes,
        }
    )
    finals = joined({"start": np.full(len(paths), fate.label)}, dict(zip(model.species, paths[:, -1].T, strict=True)))
    return finals, means.assign(start=fate.label)


def _across_boundary(
    result: Bistable, basins: Basins, attractors: list[int], simulator: Simulator, until: float, replicates: int
) -> None:
    """Start along the line between two attractors and, with two species, on a grid around where it crosses over."""
    model, (low, high) = (basins.model, (basins.fates[index].state for index in (attractors[0], attractors[-1])))
    crossing = basins.boundary(low, high)
    edge = low + crossing * (high - low)
    result.boundary = dict(zip(model.species, edge.tolist(), strict=True))
    offsets = np.array([0.03, 0.08, 0.16, 0.3, 0.5, 0.8])
    shares = np.sort([crossing, *(crossing * (1 - offsets)), *(crossing + min(1 - crossing, 2 * crossing) * offsets)])
    layouts = {"line": (low + shares[:, None] * (high - low), replicates)}
    if len(model.species) == 2 and not len(basins.system.conserved):
        steps = (np.arange(_GRID) + 0.5) / _GRID * 2
        reach = np.where(edge > 0, edge, basins.scale / 2)
        layouts["grid"] = np.array([[a, b] for a in steps for b in steps]) * reach, max(10, replicates // 5)
    # Long enough to commit to a basin. Later switches are what the runs from the attractors measure.
    result.commitment_time = time = min(until, float(f"{max(model.discrete * 10, 3 * basins.settling_time):.1g}"))
    rows: list[tuple[Any, ...]] = []
    for layout, (states, each) in layouts.items():
        points = _whole(model, states)
        points = points[np.sort(np.unique(points.counts, axis=0, return_index=True)[1])]
        finals = simulator.run(simulator.plan(model, points, [time]), each).endings().final / model.size
        labels = basins.classify(finals.reshape(-1, len(model.species))).reshape(len(points), each)
        for start, own, found in zip(points.densities, basins.classify(points.densities), labels, strict=True):
            for label in sorted({*attractors, *labels.ravel().tolist()}):
                hits = int((found == label).sum())
                rows.append(
                    (layout, basins.label(own), basins.label(label), hits / each, *share_interval(hits, each), *start)
                )
    columns = list(zip(*rows, strict=True))
    own_columns = dict(zip(("layout", "deterministic", "outcome", "share", "low", "high"), columns, strict=False))
    result.starts = joined(own_columns, dict(zip(model.species, columns[6:], strict=True)))


def _judge(result: Bistable, unbounded: int) -> tuple[str, str]:
    model, homes = result.model, result.attractors
    scope = f"at size {figure(model.size)} up to {moment(model, result.until or 0)}"
    leaving = "; ".join(
        f"{percent(a['left'])} of replicates leave {a['label']} ({between(a['interval'], True)})" for a in homes
    )
    if result.deterministic == "monostable":
        found = (
            f"The {theory(model)} has {counted(len(homes) + unbounded, 'attractor')}, "
            "so there is no second state to switch to."
        )
        return "monostable", found + (
            f" {scope[0].upper()}{scope[1:]}, {percent(homes[0]['left'])} of replicates lose a species."
            if homes
            else ""
        )

    def mutual(end: int) -> bool:
        often = {(s["from"], s["to"]) for s in result.switching if s["share_interval"][end] > OFTEN}
        return any((target, source) in often for source, target in often)

    surely_held = sum(a["interval"][1] < MOSTLY for a in homes) + unbounded
    maybe_held = sum(a["interval"][0] < MOSTLY for a in homes) + unbounded
    if mutual(0):
        verdict, meaning = ("switching", "Noise carries the population back and forth, so the start is forgotten")
    elif not mutual(1) and surely_held > 1:
        verdict, meaning = "bistable", "Each state keeps most of the replicates that start in it"
    elif not mutual(1) and maybe_held < 2:
        verdict, meaning = "monostable", "The bistability is lost, as at most one state keeps its replicates"
    else:
        verdict, meaning = "undecided", "More replicates are needed to tell whether the states hold"
    return (
        verdict,
        f"The {theory(model)} has {len(homes) + unbounded} attractors. {meaning}. "
        f"{scope[0].upper()}{scope[1:]}, {leaving}.",
    )
