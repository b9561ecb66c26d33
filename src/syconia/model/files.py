"""Tell a model file's kind, and read it."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from syconia.model import fields, limits
from syconia.model.decoding import check_size, read_text
from syconia.model.document import Document, parse_document
from syconia.model.model import Model

MODEL_KEYS = tuple(inspect.signature(Model).parameters)


def read_file(path: Path) -> Model | Document:
    """A model from TOML or SBML; or, if the file is a scenario, its document."""
    text, guessed = read_text(path, limits.SBML_BYTES)
    if text.lstrip().startswith("<"):
        from syconia.model.sbml.reading import from_sbml

        return from_sbml(text, path)
    check_size(path, len(text), limits.TOML_BYTES)
    document = parse_document(path, text, guessed)
    if document.is_scenario:
        return document
    with document.blamed():
        defaults: dict[str, Any] = {"name": path.stem, "species": {}}
        return Model(**defaults | fields.table(document.data, MODEL_KEYS))
