"""Read and write model files."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syconia.model import fields
from syconia.model.errors import ModelError
from syconia.model.model import Model

MODEL_KEYS = tuple(inspect.signature(Model).parameters)


@dataclass(frozen=True)
class Document:
    """A TOML file, read but not yet interpreted: a model or a scenario."""

    path: Path
    text: str
    data: dict[str, Any]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this file in any model error raised inside."""
        try:
            yield
        except ModelError as error:
            raise ModelError(error.cause, error.key, error.source or str(self.path)) from None


def read_document(path: Path) -> Document:
    try:
        text = path.read_text(encoding="utf-8")
        return Document(path, text, tomllib.loads(text))
    except (OSError, ValueError) as error:
        raise ModelError(str(error), source=str(path)) from None


def model_from(document: Document) -> Model:
    with document.blamed():
        defaults: Mapping[str, Any] = {"name": document.path.stem, "species": {}}
        return Model(**{**defaults, **fields.table(document.data, MODEL_KEYS)})
