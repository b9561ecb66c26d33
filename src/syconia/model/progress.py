"""Progress bars on standard error, shown only once the work has proved long."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

tqdm.set_lock(threading.RLock())  # its default, a multiprocessing lock, can start a helper process
_wanted = ContextVar("progress", default=False)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Turn the bars on or off for all the work inside, so that no search needs to be told."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def progress_bar(description: str, total: float, **options: Any) -> Any:
    live = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        desc=description,
        total=total,
        disable=not _wanted.get(),
        leave=not live,
        delay=0.5 if live else 2,
        mininterval=0.1 if live else 5,  # a log file gets a line now and then
        miniters=0,
        smoothing=0,
        bar_format="{desc}: {percentage:3.0f}%|{bar:24}| {n:,.0f}/{total:,.0f} [{elapsed}<{remaining}]",
        **options,
    )
