"""The figures of `run`."""

from __future__ import annotations

from syconia.report.digest import Plot
from syconia.studies.run.ensemble_figures import EnsemblePlots
from syconia.studies.run.patch_figures import PatchPlots
from syconia.studies.run.result import Run
from syconia.studies.run.rhythm_report import rhythm_plots
from syconia.studies.run.sweep_figures import SweepPlots


def plots(run: Run) -> dict[str, Plot]:
    if run.swept:
        return SweepPlots(run).all()
    first, *others = EnsemblePlots(run).all().items()
    patches = PatchPlots(run).all() if len(run.occupancy) else {}
    return dict([first, *rhythm_plots(run.model, run.rhythm, run.long_run).items(), *patches.items(), *others])
