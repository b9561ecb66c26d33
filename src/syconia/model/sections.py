"""Read a model's tables, so that a mistake names the key that it is under."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from syconia.errors import at_key
from syconia.language import fields
from syconia.language.expression import Expr
from syconia.language.spelling import standard_name

T = TypeVar("T")


def checked(key: str, check: Callable[[Any], T], value: Any) -> T:
    with at_key(key):
        return check(value)


def read_entries(section: str, entries: Any, read: Callable[[str, Any], T]) -> dict[str, T]:
    with at_key(section):
        return {key: checked(key, partial(read, key), value) for key, value in fields.table(entries).items()}


def plain_copy(value: Any) -> Any:
    """Data that JSON and TOML can hold, with unset entries left out."""
    if isinstance(value, Mapping):
        return {standard_name(key): plain_copy(item) for key, item in value.items() if item is not None}
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Collection):
        return [plain_copy(item) for item in value]
    if isinstance(value, Expr):
        return str(value)
    return int(value) if isinstance(value, int | np.integer) else float(value)
