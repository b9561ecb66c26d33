"""The presentation of equilibria and bifurcations."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from syconia.model.printing import listing
from syconia.report.drawing import MAX_PANELS
from syconia.report.portrait import Portrait
from syconia.report.reported import Plot, Reported, Rows
from syconia.report.style import BLUE, GREEN, INK, ORANGE, PURPLE, RED, spread_out
from syconia.studies.result import column
from syconia.studies.steady_states import ParameterStudy, SteadyStates
from syconia.studies.wording import counted
from syconia.theory.stability import CENTRE, LINE

# kind: colour, marker, line
_LOOKS = {
    "fold": (RED, "o", "-"),
    "transcritical": (BLUE, "s", "-."),
    "hopf": (GREEN, "^", ":"),
    "neimark-sacker": (GREEN, "^", ":"),
    "flip": (PURPLE, "D", ":"),
    "cusp": (INK, "*", ""),
}
_OTHER = (ORANGE, "v", ":")
_SHADES = ("#FFFFFF", "#E4E4E4", "#CFE6F5", "#E5BCD3", "#F6DDA6", "#9AD9C5", "#E69F00", "#8A8A8A")
_MOST_ROWS = 30
_STABLE = {True: "yes", False: "no", None: "undecided"}
_NEITHER = {CENTRE: "neutral", LINE: "not isolated"}


def _state(densities: dict[str, float], digits: int = 7) -> str:
    """Short enough for a line: of many species, only the first few of those present."""
    if len(densities) <= 6:
        return listing(densities, digits if len(densities) <= 4 else 4)
    present = [(key, value) for key, value in densities.items() if value]
    parts = [listing(dict(present[:6]), 4)] if present else []
    if len(present) > 6:
        parts.append(f"{len(present) - 6} more")
    if len(present) < len(densities):
        parts.append(f"{len(densities) - len(present)} at zero")
    return ", ".join(parts)


def _left_out(total: int, key: str, order: str = "") -> Rows:
    if total <= _MOST_ROWS:
        return []
    return [("shown", f"{_MOST_ROWS} of {total:,}{order}. All are under `{key}` in result.json, and in --json.")]


@dataclass(kw_only=True, eq=False, repr=False)
class Equilibria(SteadyStates, Reported):
    """The result of `syconia.equilibria`."""

    _question = "where can it rest?"

    def _listing(self) -> Rows:
        def written(real: float | None, imaginary: float) -> str:
            return "undefined" if real is None else f"{real:.5g}" + (f"{imaginary:+.5g}i" if imaginary else "")

        header = ("state", "kind", "stable", "multipliers" if self.model.discrete else "eigenvalues")
        return [header] + [
            (
                _state(found["state"]),
                found["kind"],
                _NEITHER.get(found["kind"]) or _STABLE[found["stable"]],
                ", ".join(written(*value) for value in found["eigenvalues"][: 6 if len(found["state"]) <= 6 else 2]),
            )
            for found in self._shown()
        ]

    def _shown(self) -> list[dict[str, Any]]:
        if len(self.equilibria) <= _MOST_ROWS:
            return self.equilibria
        return sorted(self.equilibria, key=lambda found: found["stable"] is False)[:_MOST_ROWS]

    def _facts(self) -> Rows:
        notes = [f"At {_state(found['state'], 6)}: {found['note']}" for found in self._shown() if found["note"]]
        return [("note", note) for note in notes[:8]] + _left_out(len(self.equilibria), "equilibria", ", stable first")

    def _plots(self) -> dict[str, Plot]:
        projected = len(self.model.species) - len(self.conserved) > 2
        caption = "The phase portrait" + (", projected onto two species." if projected else ".")
        return {"portrait": Plot(caption, lambda axes: Portrait(self.model).draw(axes[0]))}


@dataclass(kw_only=True, eq=False, repr=False)
class Bifurcations(ParameterStudy, Reported):
    """The result of `syconia.bifurcations`."""

    _question = "how do its equilibria change?"

    def _listing(self) -> Rows:
        rows: Rows = [(p["kind"], listing(p["parameters"], 8), _state(p["state"])) for p in self.points]
        return [("kind", "at", "state"), *rows[:_MOST_ROWS]] if rows else []

    def _facts(self) -> Rows:
        return _left_out(len(self.points), "points")

    def _plots(self) -> dict[str, Plot]:
        if len(self.ranges) == 2:
            caption = "Stable equilibria across the window. A state lacks a species if that species is at zero in it."
            return {"regimes": Plot(caption, self._draw_regimes)}
        caption = "Branches of equilibria: solid where stable, and dashed where not."
        return {"branches": Plot(caption, self._draw_branches, min(len(self.model.species), MAX_PANELS))}

    def _mark(self, axes: Any, point: dict[str, Any], *place: float) -> None:
        colour, marker, _ = _LOOKS.get(point["kind"], _OTHER)
        axes.plot(
            *place, marker, color=colour, ms=9 if marker == "*" else 5.5, label=point["kind"], zorder=4, clip_on=False
        )

    def _draw_branches(self, axes_list: list[Any]) -> None:
        ((key, (low, high)),) = self.ranges.items()
        for axes, species in zip(axes_list, self.model.species, strict=False):
            for _, rows in self.branches.groupby("branch") if len(self.branches) else ():
                x, y, first = column(rows, key), column(rows, species), 0
                for stable, run in groupby(rows["stable"].iloc[:-1]):
                    last = first + len(list(run))
                    look = (
                        {"ls": "-", "label": "stable", "lw": 1.6}
                        if stable
                        else {"ls": "--", "label": "unstable", "lw": 1}
                    )
                    axes.plot(x[first : last + 1], y[first : last + 1], color=INK, **look)
                    first = last
            marked = [point["state"][species] for point in self.points]
            for point, height in zip(self.points, marked, strict=True):
                self._mark(axes, point, point["parameters"][key], height)
            axes.set(xlabel=key, ylabel=species, xlim=(low, high), xscale="log" if 0 < 50 * low < high else "linear")
            if len(self.branches):  # a branch may run off to infinity
                x, y = column(self.branches, key), column(self.branches, species)
                top = (
                    min(
                        y.max(),
                        10 * max([*marked, y[np.abs(x - (low + high) / 2) < (high - low) / 4].max(initial=0)])
                        or np.inf,
                    )
                    or 1
                )
                spread = min([value for value in marked if value > 0], default=top) < top / 15
                axes.set_ylim(-0.001 * top if spread else -0.03 * top, 1.05 * top)
                spread_out(axes, "y", [*marked, top])

    def _draw_regimes(self, axes_list: list[Any]) -> None:
        from matplotlib.colors import ListedColormap

        (axes,), (first, second), cells = axes_list, self.ranges, self.regimes
        kinds, codes = np.unique(cells[["stable", "coexisting"]].to_numpy(), axis=0, return_inverse=True)
        known = [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)]
        known += [kind for kind in map(tuple, kinds.tolist()) if kind not in known]
        shades = [_SHADES[known.index(tuple(kind)) % len(_SHADES)] for kind in kinds.tolist()]
        x, y = np.unique(column(cells, first)), np.unique(column(cells, second))
        grid = codes.reshape(len(y), len(x))
        axes.pcolormesh(x, y, grid, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(kinds) - 0.5, rasterized=True)
        for (stable, whole), shade in zip(kinds.tolist(), shades, strict=True):
            label = counted(stable, "stable state") + (
                f", {stable - whole} lacking a species" if whole < stable else ""
            )
            axes.plot([], [], "s", ms=8, color=shade, mec="#8A8A8A", mew=0.5, label=label)
        for (_, kind), rows in self.curves.groupby(["curve", "kind"]) if len(self.curves) else ():
            colour, _, line = _LOOKS.get(kind, _OTHER)
            axes.plot(
                column(rows, first),
                column(rows, second),
                color=colour,
                ls=line,
                marker="." * (len(rows) == 1),
                label=kind,
            )
        for point in self.points:
            self._mark(axes, point, *point["parameters"].values())
        axes.set(xlabel=first, ylabel=second, xlim=self.ranges[first], ylim=self.ranges[second])
