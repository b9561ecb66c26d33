"""The deterministic studies: equilibria, and how they change with parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.printing import listing
from syconia.model.progress import progress_bar
from syconia.studies.result import Study, joined, table
from syconia.studies.wording import counted
from syconia.theory import regimes
from syconia.theory.branches import SEARCHES, Bifurcation, Diagram
from syconia.theory.equilibria import LINE, find_equilibria
from syconia.theory.system import System


@dataclass(kw_only=True, eq=False)
class SteadyStates(Study):
    """Each eigenvalue is a pair: its real and imaginary parts. For a map they are multipliers."""

    equilibria: list[dict[str, Any]]
    exhaustive: bool
    conserved: list[dict[str, Any]]


def steady_states(model: Model) -> SteadyStates:
    census = find_equilibria(model)
    found, system = census.equilibria, census.system
    stable, lines = sum(e.stable is True for e in found), sum(e.kind == LINE for e in found)
    nouns = ("fixed point", "fixed points") if model.discrete else ("equilibrium", "equilibria")
    said = [f"Found {counted(len(found) - lines, *('isolated ' * bool(lines) + n for n in nouns))}, {stable} stable."]
    if lines:
        said.append("There is also a continuum of them, so where the model ends up depends on exactly where it starts.")
    laws = [
        {"weights": {key: w for key, w in zip(model.species, law.tolist(), strict=True) if w}, "total": float(total)}
        for law, total in zip(system.conserved, system.totals, strict=True)
    ]
    for law, total in zip(system.conserved, system.totals, strict=True):
        parts = [key if w == 1 else f"{w:g}*{key}" for key, w in zip(model.species, law, strict=True) if w]
        said.append(f"{' + '.join(parts).replace('+ -', '- ')} is conserved, and is kept at its start of {total:g}.")
    said.append(
        "The search was exhaustive: exact elimination shows that there are no others."
        if census.exhaustive
        else "The search was numerical, from many starts, and so is not proved to be exhaustive."
    )
    return SteadyStates(
        model=model,
        verdict=("no stable state", "one stable state", "two stable states", f"{stable} stable states")[min(stable, 3)],
        explanation=" ".join(said),
        exhaustive=census.exhaustive,
        conserved=laws,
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


@dataclass(kw_only=True, eq=False)
class ParameterStudy(Study):
    """One parameter gives `branches`; two give `curves` and `regimes`."""

    points: list[dict[str, Any]]
    ranges: dict[str, list[float]]
    branches: pd.DataFrame = table()
    curves: pd.DataFrame = table()
    regimes: pd.DataFrame = table()


def parameter_study(model: Model, ranges: Mapping[str, tuple[float, float]]) -> ParameterStudy:
    model.require_constant("Finding bifurcations")
    names = [*model.species, *ranges]

    def stacked(own: list[dict[str, Any]], points: list[Array]) -> pd.DataFrame:
        frames = [joined(o, dict(zip(names, p.T, strict=True))) for o, p in zip(own, points, strict=True)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    if len(ranges) == 1:
        ((key, span),) = ranges.items()
        diagram = Diagram(System(model, [key]), *span)
        found, skipped, lines = diagram.bifurcations, diagram.skipped, diagram.branches
        # A row's stability is that of the stretch which it begins.
        labels = [{"branch": i, "stable": np.append(b.stable, b.stable[-1])} for i, b in enumerate(lines)]
        tables = {"branches": stacked(labels, [branch.points for branch in lines])}
        said = _one_parameter(diagram, key, span)
    else:
        with progress_bar("diagrams", regimes.ROWS + regimes.CROSS_CUTS) as bar:
            plane = regimes.RegimeMap(model, ranges, bar.update)
        found, skipped = plane.cusps, plane.skipped
        labels = [{"curve": np.full(len(c.points), i), "kind": c.kind} for i, c in enumerate(plane.curves)]
        tables = {"curves": stacked(labels, [c.points for c in plane.curves]), "regimes": _regimes(plane, names)}
        kinds = sorted({curve.kind for curve in plane.curves})
        said = [
            f"{(tables['regimes']['stable'] > 1).mean():.1%} of the window has more than one stable state.",
            f"It is crossed by curves of these kinds: {', '.join(kinds)}."
            if kinds
            else "No bifurcation curve crosses it.",
            *(f"A cusp lies at {listing(_describe(model, ranges, cusp)['parameters'], 7)}." for cusp in found),
        ]
    if skipped:
        said.append("Some equilibria form a continuum, and were not followed.")
    tally = Counter(point.kind for point in found)
    nothing = "no bifurcation" if len(ranges) == 1 else "no cusp"
    return ParameterStudy(
        model=model,
        verdict=", ".join(counted(count, f"{kind} point") for kind, count in tally.items()) or nothing,
        explanation=" ".join(said),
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


def _one_parameter(diagram: Diagram, key: str, span: tuple[float, float]) -> list[str]:
    edges = [span[0], *sorted({float(f"{b.point[-1]:.7g}") for b in diagram.bifurcations}), span[1]]
    stretches: list[tuple[float, float, int]] = []
    for low, high in pairwise(edges):
        count = len(diagram.stable_at((low + high) / 2))
        if stretches and stretches[-1][2] == count:
            low = stretches.pop()[0]
        stretches.append((low, high, count))
    parts = [f"{counted(count, 'stable state')} from {low:.7g} to {high:.7g}" for low, high, count in stretches]
    return [
        f"As {key} rises there {'is' if stretches[0][2] == 1 else 'are'} {', then '.join(parts)}.",
        f"Branches were sought at {SEARCHES} values, so a closed loop narrower than that spacing could be missed.",
    ]


def _regimes(plane: regimes.RegimeMap, names: list[str]) -> pd.DataFrame:
    """Per cell: how many stable states, how many of those keep every species, and the largest of them."""
    nothing = np.full(plane.system.n, np.nan)
    rows = np.array([[*max(states, key=sum, default=nothing), x, y] for x, y, states in plane.cells])
    own = {
        "stable": [len(states) for *_, states in plane.cells],
        "coexisting": [sum(bool(state.all()) for state in states) for *_, states in plane.cells],
    }
    return joined(own, dict(zip(names, rows.T, strict=True)))
