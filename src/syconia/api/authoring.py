"""The verbs that write model files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from syconia.api.sources import Source, as_scenario
from syconia.ensemble.storage import write_text
from syconia.model.errors import SyconiaError
from syconia.model.writing import to_toml

_BLANK: dict[str, Any] = {
    "description": "Logistic growth. Replace it with your own model.",
    "size": 1,
    "species": {"N": 10},
    "parameters": {"r": 1.0, "K": 100},
    "events": {"birth": {"rate": "r*N", "change": {"N": 1}}, "crowding": {"rate": "r*N^2/K", "change": {"N": -1}}},
    "equations": {"N": "r*N*(1 - N/K)"},
}


def new(path: str | os.PathLike[str], source: Source | None = None) -> Path:
    """Write a commented model file to edit: a starter, or a copy of `source` with its events spelled out."""
    target = _free(path, overwrite=False)
    if target.suffix.lower() in (".xml", ".sbml"):
        raise SyconiaError(f"{target} would hold TOML; end its name with .toml, or use `export` for SBML")
    definition = _BLANK if source is None else as_scenario(source).model.to_dict()
    write_text(target, to_toml({"name": ""} | definition | {"name": target.stem}, commented=True))
    return target


def export(model: Source, to: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the model as SBML (.xml or .sbml) or as a model file (.toml)."""
    target, chosen = _free(to, overwrite), as_scenario(model).model
    if target.suffix.lower() == ".toml":
        write_text(target, to_toml(chosen.to_dict()))
    elif target.suffix.lower() in (".xml", ".sbml"):
        from syconia.model.sbml.writing import to_sbml

        write_text(target, to_sbml(chosen))
    else:
        raise SyconiaError(f"cannot tell the format of {target}; end its name with .xml, .sbml or .toml")
    return target


def _free(path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = Path(path).expanduser()
    if os.path.isdir(target) or (os.path.exists(target) and not overwrite):
        raise SyconiaError(f"{target} exists already, and was left as it is; choose another name")
    return target
