"""Ma's figures, and the tests of the paper's conclusions with individuals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

import syconia

from ..lab import COLOURS, INK, Exhibit, Finding, Lab, from_size, lifetime_sentence, portraits
from .grid import on_a_grid
from .noise import on_oscillations
from .workings import HOST_LOST, Workings, orbit


def _runs(name: str, caption: str, cases: Mapping[str, syconia.Model], columns: int = 3, until: int = 25) -> Exhibit:
    paths = {
        title: orbit(model, until)
        if model.discrete
        else syconia.solve(model, times=np.linspace(0, until, 200).tolist())
        for title, model in cases.items()
    }

    def draw(panels: list[Any]) -> None:
        for axes, (title, path) in zip(panels, paths.items(), strict=True):
            discrete = cases[title].discrete
            for species, label, colour, dashes in (
                ("H", "hosts", COLOURS[0], "-"),
                ("P", "parasitoids", COLOURS[1], "--"),
            ):
                axes.plot(
                    path["time"],
                    path[species],
                    color=colour,
                    ls=dashes,
                    marker="." if discrete else "",
                    ms=3,
                    lw=1,
                    label=label,
                )
            # A host that has escaped grows for ever, and would flatten everything before.
            top = 1.15 * max(path["P"].max(), path["H"][path["P"] > 0].max())
            axes.set(
                title=title, xlabel="generation" if discrete else "time", ylabel="density", ylim=(-0.03 * top, top)
            )

    return Exhibit(
        name, caption, draw, pd.concat(path.assign(panel=title) for title, path in paths.items()), len(cases), columns
    )


def figures(w: Workings) -> Iterator[Exhibit]:
    yield _runs(
        "figure-2",
        "Fig 2: the map as fecundity varies. Hosts that escape their parasitoids grow off the top.",
        {f"F = {v}": w.map.with_values(F=v) for v in (10, 5, 3, 2.5, 2, 1.5, 1, 0.5)},
        4,
    )
    yield _runs(
        "figure-3",
        "Fig 3: the map as the area of discovery varies. Hosts that escape their parasitoids grow off the top.",
        {f"a = {v}": w.map.with_values(a=v) for v in (0.5, 0.1, 0.068, 0.01, 0.001)},
    )
    starts = ((400, 400), (100, 400), (800, 64), (20, 11), (200, 110))
    yield _runs(
        "starts",
        "The map from other starts, given as hosts:parasitoids.",
        {f"{h}:{p}": w.map.with_values(H=h, P=p) for h, p in starts},
    )
    pairs = {
        f"{kind}, F = {v}": model.with_values(F=v)
        for kind, model in (("map", w.map), ("ODE", w.ode))
        for v in (0.5, 1, 2)
    }
    yield _runs("table-1", "Table 1: the map above its ODE, for F below, at and above 1.", pairs)
    yield portraits(
        "figures-4-6", "Figs 4 to 6: the ODE's phase plane.", w.ode, {f"F = {v}": {"F": v} for v in (0.5, 1, 2)}
    )
    forms = {"eq. 2, corrected": w.map, "eq. 6": w.breed_first, "eq. 2 as printed": w.printed}
    yield _runs("equation-6", "Three readings of the map, from the same start.", forms)
    yield _runs("lotka-volterra", "The Lotka-Volterra pair.", {"ODE": w.lotka, "map": w.lotka_map}, until=40)


def _generations(lab: Lab) -> pd.DataFrame:
    results = lab.series("ma-generations", (1, 10, 100), {1: 200})
    rows: pd.DataFrame = pd.concat(
        r.outcomes.merge(r.sweep, on="point").assign(size=r.model.size, engine=r.engine) for r in results
    )
    rows["exactly"] = rows["extinction H"] == rows["F"].map(HOST_LOST)

    def draw(panels: list[Any]) -> None:
        for axes, (fecundity, runs) in zip(panels, rows.groupby("F"), strict=True):
            for ((size, engine), group), colour, marker in zip(
                runs.groupby(["size", "engine"], sort=False), COLOURS, "os^D", strict=False
            ):
                shares = [(group["extinction H"] == generation).mean() for generation in range(21)]
                axes.plot(
                    shares,
                    color=colour,
                    marker=marker,
                    ms=3,
                    lw=1,
                    label=f"size {size:g}, agents" if engine == "agents" else f"size {size:g}",
                )
            axes.axvline(HOST_LOST[runs["F"].iloc[0]], color=INK, ls=":", label="published")
            axes.set(
                title=f"F = {fecundity:g}",
                xlabel="generation",
                ylabel="share that lose the host",
                xticks=range(0, 21, 4),
            )

    data = rows.groupby(["size", "engine", "F", "extinction H"], dropna=False).size().rename("replicates").reset_index()
    lab.show(
        "ma-generations", "When the host is lost. In the remaining replicates the parasitoid goes first.", draw, data, 4
    )
    return rows[rows["engine"] != "agents"]


def experiments(w: Workings, lab: Lab) -> list[Finding]:
    rows = _generations(lab)
    shares = rows.groupby(["size", "F"])["exactly"].mean().unstack()
    at_one = rows[rows["size"] == 1]
    lab.ensembles("ma-ensembles", (1, 16), "P", syconia.bifurcations(w.ode, vary={"F": (1.01, 4.5)}), agents=15)
    focus = lab.lifetimes("ma-ode-collapse", (0.5, 1, 2), {0.5: 200, 1: 60}, "The ODE's stable focus at F = 2.")
    cycles = lab.lifetimes("ma-lotka-collapse", (0.25, 1, 4), {0.25: 100}, "Lotka-Volterra cycles.")
    on_time = ", ".join(f"{share:.0%}" for share in shares.iloc[0])
    fecundities = ", ".join(f"{value:g}" for value in shares)
    parasitoid_first = (at_one["extinction H"].isna() & at_one["extinction P"].notna()).mean()
    timing = (
        f"in {on_time} of replicates for F = {fecundities}, and in {parasitoid_first:.0%} of them the "
        f"parasitoid goes first"
    )
    matching = from_size(shares.index, shares.min(axis=1) > 0.5)
    reason = "the paper's cutoff stands for half an individual only at size 1"
    return [
        Finding(
            f"With the paper's own numbers of insects, the host is lost in the published generation {timing}.",
            "Whether the host is lost in the published generation, with the paper's own numbers of insects",
            "always",
            timing,
        ),
        Finding(
            f"Most replicates match all four published generations {matching}: {reason}.",
            "When most replicates match all four published generations",
            "at any size",
            f"{matching}; {reason}",
        ),
        lifetime_sentence("The ODE's stable focus", focus),
        lifetime_sentence("A Lotka-Volterra cycle", cycles),
        *on_oscillations(lab),
        *on_a_grid(lab),
    ]
