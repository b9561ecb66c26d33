"""Tell a model file's kind, and read it."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from syconia.errors import ModelError
from syconia.formats.decoding import SBML_BYTES, TOML_BYTES, check_size, read_text
from syconia.formats.document import Document, parse_document
from syconia.language import fields
from syconia.model.model import Model

MODEL_KEYS = tuple(inspect.signature(Model).parameters)


def read_file(path: Path) -> Model | Document:
    """A model from TOML or SBML; or, if the file is a scenario, its document."""
    text, guessed = read_text(path, SBML_BYTES)
    if text.lstrip().startswith("<"):
        from syconia.formats.sbml.reading import from_sbml

        return from_sbml(text, path)
    check_size(path, len(text), TOML_BYTES)
    document = parse_document(path, text, guessed)
    if document.is_scenario:
        return document
    with document.blamed():
        defaults: dict[str, Any] = {"name": path.stem, "species": {}}
        model = Model(**defaults | fields.table(document.data, MODEL_KEYS))
        for key, cause in model.labels.unused.items():  # in Python it may be left over from the model that was copied
            raise ModelError(cause, ("labels", key))
    return model
