"""The deterministic studies: equilibria, and how they change with parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.printing import listing
from syconia.model.progress import progress_bar
from syconia.studies.equivalence import UNDECIDED
from syconia.studies.result import Study, joined, table
from syconia.studies.wording import counted
from syconia.theory import coupling, regimes, roots
from syconia.theory.basins import Basins
from syconia.theory.branches import Diagram
from syconia.theory.fates import Loose
from syconia.theory.stability import CENTRE, HELD, LINE
from syconia.theory.survey import FEW_SPECIES
from syconia.theory.system import System
from syconia.theory.tracing import Bifurcation

_LOOSE_ENDS = {
    Loose.ON_LINE: "come to rest on the continuum",
    Loose.CIRCLING: "keep circling, each on a path of its own",
    Loose.CRASHED: "swing so widely that a species falls too low to compute",
    Loose.NEGATIVE: "go below zero, where the map has no meaning",
    Loose.BEYOND: "pass a point at which a rate is infinite",
    Loose.FAILED: "defeat the solver",
    Loose.MOVING: "had not settled when their budget ended",
}


@dataclass(kw_only=True, eq=False)
class SteadyStates(Study):
    """Each eigenvalue is a pair: its real and imaginary parts. For a map they are multipliers."""

    equilibria: list[dict[str, Any]]
    exhaustive: bool
    conserved: list[dict[str, Any]]
    doubts: list[str] = field(default_factory=list)  # why the verdict is undecided


def steady_states(model: Model) -> SteadyStates:
    basins = Basins(model, prove=True)
    basins.attractors()
    census, system = basins.census, basins.system
    found = sorted(census.equilibria, key=lambda e: tuple(e.state))
    stable, lines = sum(e.stable is True for e in found), sum(e.kind == LINE for e in found)
    nouns = ("fixed point", "fixed points") if model.discrete else ("equilibrium", "equilibria")
    isolated = [f"isolated {noun}" for noun in nouns] if lines else nouns
    said = [f"Found {counted(len(found) - lines, *isolated)}, {stable:,} stable.", *census.doubts]
    if not census.all_stable:
        said += _count_by_parts(system)
    if lines:
        said.append("There is also a continuum of them, along which stability can change.")
    if any(e.kind == CENTRE for e in found):
        said.append("A centre is neutral: it neither attracts nor repels.")
    said.append(f"Of {basins.trials.total():,} trial solutions from scattered starts, {_trial_ends(basins)}.")
    laws = [
        {"weights": {key: w for key, w in zip(model.species, law.tolist(), strict=True) if w}, "total": float(total)}
        for law, total in zip(system.conserved, system.totals, strict=True)
    ]
    for law, total in zip(system.conserved[:3], system.totals, strict=False):
        parts = [key if w == 1 else f"{w:g}*{key}" for key, w in zip(model.species, law, strict=True) if w]
        said.append(f"{' + '.join(parts).replace('+ -', '- ')} is conserved, and is kept at its start of {total:g}.")
    if len(laws) > 3:
        said.append(f"The same holds for {counted(len(laws) - 3, 'more total')}.")
    for pole in census.region.poles[:1]:
        said.append(f"A rate is infinite where {pole} is zero, so states beyond that are left out.")
    if census.exhaustive:
        said.append("The search was exhaustive: exact elimination shows that there are no others.")
    else:
        said.append("The search was numerical, from many starts, and so is not proved to be exhaustive.")
    if census.all_stable and not census.all_unstable:
        said.append("There are more unstable ones than its budget could list.")
    return SteadyStates(
        model=model,
        verdict=_stable_verdict(basins, stable),
        explanation=" ".join(said),
        exhaustive=census.exhaustive,
        conserved=laws,
        doubts=census.doubts,
        equilibria=[
            {
                "state": dict(zip(model.species, e.state.tolist(), strict=True)),
                "stable": e.stable,
                "kind": e.kind,
                "eigenvalues": [[value.real, value.imag] for value in e.eigenvalues.tolist()],
                "note": e.note,
            }
            for e in found
        ],
    )


def _stable_verdict(basins: Basins, stable: int) -> str:
    if basins.census.doubts:
        return UNDECIDED
    if not stable and basins.trials[Loose.ON_LINE]:
        return "a continuum of resting states"
    return ("no stable state", "one stable state", "two stable states", f"{stable} stable states")[min(stable, 3)]


def _trial_ends(basins: Basins) -> str:
    """Such as "20 end at a stable state and 6 grow without bound"."""
    ends: Counter[str] = Counter()
    for label, count in basins.trials.items():
        if label < 0:
            ends[_LOOSE_ENDS[Loose(label)]] += count
            continue
        fate = basins.fates[label]
        if fate.kind == "growth":
            ends["grow without bound"] += count
        elif fate.kind == "oscillation":
            ends["settle into a lasting oscillation"] += count
        elif basins.register.equilibria[label].kind == HELD:
            ends["end with a species held at zero"] += count
        elif fate.attractor:
            ends["end at a listed stable state"] += count
        elif basins.model.cutoff is not None and fate.absent.any():
            ends["lose a species below the cutoff"] += count
        else:
            ends["end at a state that is not stable"] += count
    if len(ends) == 1:
        return f"all {next(iter(ends))}"
    return " and ".join(f"{count / ends.total():.0%} {end}" for end, count in ends.most_common())


def _count_by_parts(system: System) -> list[str]:
    """Independent parts multiply, so their states can be counted even when they cannot be listed."""
    islands, stable = coupling.islands(system), 1
    if max(map(len, islands)) > FEW_SPECIES:
        return []
    for members in islands:
        part = system.part(members)[0]
        stable *= int((part.undamped(roots.search(part, np.empty((1, 0)))[0]) == 0).sum())
    return [f"Its {len(islands)} parts are independent, and their own stable states combine into at least {stable:,}."]


@dataclass(kw_only=True, eq=False)
class ParameterStudy(Study):
    """One parameter gives `branches`; two give `curves` and `regimes`."""

    points: list[dict[str, Any]]
    ranges: dict[str, list[float]]
    branches: pd.DataFrame = table()
    curves: pd.DataFrame = table()
    regimes: pd.DataFrame = table()
    doubts: list[str] = field(default_factory=list)  # why the verdict is undecided


def parameter_study(model: Model, ranges: Mapping[str, tuple[float, float]]) -> ParameterStudy:
    model.require_constant("Finding bifurcations")
    names = [*model.species, *ranges]

    def stacked(own: list[dict[str, Any]], points: list[Array]) -> pd.DataFrame:
        frames = [joined(o, dict(zip(names, p.T, strict=True))) for o, p in zip(own, points, strict=True)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    if len(ranges) == 1:
        ((key, span),) = ranges.items()
        diagram = Diagram(System(model, [key]), *span)
        found, lines, only_stable = diagram.bifurcations, diagram.branches, diagram.only_stable
        # A row's stability is that of the stretch which it begins.
        labels = [{"branch": i, "stable": np.append(b.stable, b.stable[-1])} for i, b in enumerate(lines)]
        tables = {"branches": stacked(labels, [branch.points for branch in lines])}
        said, doubts = _one_parameter(diagram, key, span)
    else:
        with progress_bar("diagrams", regimes.ROWS + regimes.CROSS_CUTS) as bar:
            plane = regimes.RegimeMap(model, ranges, bar.update)
        found, doubts, only_stable = plane.cusps, plane.doubts, plane.only_stable
        labels = [{"curve": np.full(len(c.points), i), "kind": c.kind} for i, c in enumerate(plane.curves)]
        tables = {"curves": stacked(labels, [c.points for c in plane.curves]), "regimes": _regimes(plane, names)}
        kinds = sorted({curve.kind for curve in plane.curves})
        said = [
            f"{(tables['regimes']['stable'] > 1).mean():.1%} of the window has more than one stable state, "
            f"and {(tables['regimes']['stable'] == 0).mean():.1%} has none.",
            f"It is crossed by curves of these kinds: {', '.join(kinds)}."
            if kinds
            else f"No bifurcation was met on {regimes.ROWS + regimes.CROSS_CUTS} lines across it.",
            *(f"A cusp lies at {listing(_describe(model, ranges, cusp)['parameters'], 7)}." for cusp in found),
        ]
        if "fold" in kinds and not found and not doubts:
            smooth = " wherever the rates are smooth" if plane.system.kinks else ""
            said.append(f"Each curve of folds was followed{smooth}, and none has a cusp in the window.")
    if only_stable:
        said.append("The equilibria are so many that only branches with a stable part, and their changes, are given.")
    tally = Counter(point.kind for point in found)
    verdict = ", ".join(counted(count, f"{kind} point") for kind, count in tally.items())
    if doubts:
        said = [*doubts, f"Found so far: {verdict or 'no point'}.", *said]
        verdict = UNDECIDED
    return ParameterStudy(
        model=model,
        verdict=verdict or ("no bifurcation" if len(ranges) == 1 else "no cusp"),
        explanation=" ".join(said),
        doubts=doubts,
        points=[_describe(model, ranges, point) for point in found],
        ranges={key: list(span) for key, span in ranges.items()},
        **tables,
    )


def _describe(model: Model, ranges: Mapping[str, Any], found: Bifurcation) -> dict[str, Any]:
    state, parameters = np.split(found.point, [len(model.species)])
    return {
        "kind": found.kind,
        "parameters": dict(zip(ranges, parameters.tolist(), strict=True)),
        "state": dict(zip(model.species, np.maximum(state, 0).tolist(), strict=True)),
    }


def _one_parameter(diagram: Diagram, key: str, span: tuple[float, float]) -> tuple[list[str], list[str]]:
    """The sentences about a diagram, and the doubts about it."""
    stretches: list[tuple[float, float, int]] = []
    for low, high in pairwise([span[0], *diagram.changes(), span[1]]):
        if high - low <= 1e-6 * max(abs(low), abs(high)):  # one point, located twice
            continue
        count = len(diagram.stable_at((low + high) / 2))
        if stretches and stretches[-1][2] == count:
            low = stretches.pop()[0]
        stretches.append((low, high, count))
    parts = [f"{counted(count, 'stable state')} from {low:.7g} to {high:.7g}" for low, high, count in stretches]
    if len(parts) > 8:
        parts[6:-1] = [f"{len(parts) - 7} more stretches"]
    doubts, said = list(diagram.doubts), []
    if stretches and not diagram.exhausted:
        subject = (
            "the branches that were followed have" if doubts else f"there {'is' if stretches[0][2] == 1 else 'are'}"
        )
        said.append(f"As {key} rises {subject} {', then '.join(parts)}.")
    hidden = sum(found.hidden for found in diagram.bifurcations)
    if hidden:
        said.append(f"At {counted(hidden, 'point')} the branch is unstable on both sides, so no stable state changes.")
    if diagram.has(HELD):
        said.append("Besides those, a fixed removal can hold a species at zero, in stable states that are not drawn.")
    if diagram.has(CENTRE):
        said.append("A centre, which neither attracts nor repels, is not counted as stable.")
    for way, value in sorted({(way, float(f"{value:.5g}")) for way, value in diagram.exits if diagram.inside(value)}):
        event = "runs off to infinity" if way == "infinity" else "reaches zero in a species that is then held there"
        said.append(f"Near {key}={value:g} a stable state {event}.")
    # Where no branch is stable, solutions must be seen to do something else.
    for low, high, _ in [stretch for stretch in stretches if not stretch[2] and not doubts][:3]:
        value = low + 0.4721 * (high - low)
        basins = Basins(diagram.system.model.with_values({key: value}))
        basins.attractors()
        said.append(f"Of the trial solutions at {key}={value:.4g}, {_trial_ends(basins)}.")
        missed = any(e.stable and e.kind != HELD for e in basins.equilibria)
        if missed or basins.census.doubts:
            doubts.append(f"At {key}={value:.4g} trial solutions do not confirm that there is no stable state.")
    if not doubts:
        said.append(f"A separate search at {counted(len(diagram.censuses), 'value')} finds the same stable states.")
    said.append(
        f"Branches were sought at {diagram.searched} values, "
        "so a closed loop narrower than that spacing could be missed."
    )
    return said, doubts


def _regimes(plane: regimes.RegimeMap, names: list[str]) -> pd.DataFrame:
    """Per cell: how many stable states, how many of those keep every species, and the largest of them."""
    nothing = np.full(plane.system.n, np.nan)
    rows = np.array([[*max(states, key=sum, default=nothing), x, y] for x, y, states in plane.cells])
    own = {
        "stable": [len(states) for *_, states in plane.cells],
        "coexisting": [sum(bool(state.all()) for state in states) for *_, states in plane.cells],
    }
    return joined(own, dict(zip(names, rows.T, strict=True)))
