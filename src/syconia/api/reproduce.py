"""Run the shipped analyses. They are in `syconia.papers.analysis`, and use only the public API."""

from __future__ import annotations

import os
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from syconia.api.settings import checked
from syconia.ensemble import folder as run_folder
from syconia.ensemble.seeds import new_seed
from syconia.model.errors import SyconiaError, unknown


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
    analysis = import_module("syconia.papers.analysis.showcase")
    if paper is not None and paper not in analysis.PAPERS:
        raise SyconiaError(unknown("paper", paper, analysis.PAPERS))
    settings = checked({"out": out, "seed": seed, "jobs": jobs, "cluster": cluster})
    folder = Path(settings.pop("out")).expanduser() if "out" in settings else None
    earlier = run_folder.earlier_run(folder) if folder else None
    settings.setdefault("seed", earlier["seed"] if earlier and earlier.get("seed") is not None else new_seed())
    record = run_folder.provenance("reproduce", None, {"paper": paper, "precise": precise, "seed": settings["seed"]})
    record["repeat"] = " ".join(
        ["syconia reproduce", *filter(None, [paper]), *["--precise"] * precise, f"--seed {settings['seed']}"]
    )
    with run_folder.claimed(folder, record) if folder else nullcontext():
        return analysis.reproduce(
            [paper] if paper else list(analysis.PAPERS), folder, record, settings, report, progress
        )
