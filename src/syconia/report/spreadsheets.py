"""Tables as CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from syconia.formats.replacing import replacing

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_inert)
    texts = list(map(str, safe.columns))
    for key in safe.select_dtypes(exclude="number"):
        values = safe[key].dropna().unique()
        texts += map(str, values)
        changes = {value: _inert(value) for value in values if _inert(value) is not value}
        if changes:
            safe[key] = safe[key].replace(changes)
    # Excel reads UTF-8 only after a byte-order mark.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with replacing(path) as partial:
        safe.to_csv(partial.absolute(), index=False, encoding=encoding)


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and re.match(r"\s*[-+=@]|[\t\r]", value)
    return f"'{value}" if is_formula else value
