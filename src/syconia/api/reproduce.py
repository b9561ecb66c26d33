"""Run the shipped analyses. Each module of `syconia.papers.analysis` that has a `paper` function is one."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

from syconia.api.settings import checked


def reproduce(
    paper: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    precise: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    report: bool = True,
    progress: bool = True,
) -> Any:
    """Check the claims of one shipped paper, or of all, and test their conclusions with individuals.

    The result has `claims`, a DataFrame, and `findings`. `precise` uses ten times the replicates, and adds each
    figure as PDF with its data as CSV.
    """
    settings = checked({"out": out, "seed": seed, "jobs": jobs, "cluster": cluster})
    return import_module("syconia.papers.analysis").reproduce(paper, precise=precise, report=report, progress=progress, **settings)
