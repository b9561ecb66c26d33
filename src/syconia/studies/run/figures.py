"""The figures of `run`."""

from __future__ import annotations

from syconia.report.digest import Plot
from syconia.studies.run.ensemble_figures import EnsemblePlots
from syconia.studies.run.result import Run
from syconia.studies.run.sweep_figures import SweepPlots


def plots(run: Run) -> dict[str, Plot]:
    return SweepPlots(run).all() if run.swept else EnsemblePlots(run).all()
