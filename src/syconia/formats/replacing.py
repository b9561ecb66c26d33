"""Write a file whole or not at all."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from syconia.errors import SyconiaError

PARTIAL = ".partial"
_PAUSES = (0, 0.02, 0.1, 0.4, 1)  # seconds
_REPEAT = "then repeat the command; finished work is kept"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to. The file appears at `path` whole or not at all."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _when_free(path, lambda: os.replace(partial, path))
    except OSError as error:
        fix = "Free some space, or mend the name or the permissions"
        raise SyconiaError(f"cannot write {path}: {error.strerror or error}. {fix}, {_REPEAT}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def remove(path: Path) -> None:
    _when_free(path, lambda: path.unlink(missing_ok=True))


def _when_free(path: Path, change: Callable[[], None]) -> None:
    """Windows changes no file that is open: briefly in a virus scanner, or for long in a spreadsheet."""
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            return change()
        except PermissionError as error:
            cause = error.strerror
    fix = "Close it in any program that has it open, or mend the permissions"
    raise SyconiaError(f"cannot replace {path}: {cause}. {fix}, {_REPEAT}")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
