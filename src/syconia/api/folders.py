"""Open a saved result."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from syconia.ensemble.folder import read_provenance
from syconia.model.errors import SyconiaError
from syconia.report.deterministic import Bifurcations, Equilibria
from syconia.report.reported import RESULT, Reported
from syconia.report.run import Run
from syconia.report.stochastic import Bistability, Passage, Threshold

_KINDS: dict[str, type[Reported]] = {
    kind.__name__.lower(): kind for kind in (Run, Equilibria, Bifurcations, Bistability, Threshold, Passage)
}


def open_run(folder: str | os.PathLike[str]) -> Any:
    """The result that any study saved in `folder`. Nothing is simulated, and no code in it is run."""
    path = Path(folder).expanduser()
    record = read_provenance(path)
    again = f"`{record.get('repeat', 'the same command')} --out {path}`"
    if record["command"] not in _KINDS:
        raise SyconiaError(
            f"{path} holds the output of `{record['command']}`, which is read in its pages; {again} remakes it"
        )
    if not (path / RESULT).exists():
        raise SyconiaError(f"the run in {path} did not finish; continue it with {again}")
    try:
        return _KINDS[record["command"]]._load(path)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SyconiaError(f"a file in {path} is missing or damaged ({error}); rebuild it with {again}") from None
