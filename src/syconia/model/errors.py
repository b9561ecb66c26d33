"""Errors that a user can act on. Each names the place, the cause and the fix."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SyconiaError(ValueError):
    """Bad input of any kind. The command line prints it without a traceback and exits with status 2."""


class ModelError(SyconiaError):
    """A mistake in a model or scenario. `key` is the path to it, such as ("events", "birth", "rate")."""

    def __init__(self, cause: str, key: tuple[str, ...] = (), source: str = "") -> None:
        super().__init__(cause, key, source)
        self.cause, self.key, self.source = cause, key, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, ".".join(self.key), self.cause) if part)


class RateError(SyconiaError):
    """A rate or a draw became impossible in a state that the population reached."""


class Notice(UserWarning):
    """Something was assumed or adjusted, and the user should know."""


@contextmanager
def at_key(*key: str) -> Iterator[None]:
    """Add the enclosing keys to any model error raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(error.cause, (*key, *error.key), error.source) from None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not known, with the closest known word or else the choices."""
    choices, word = list(known), word[:80]
    close = [choice for choice in choices if choice.casefold() == word.casefold()]
    close = close or difflib.get_close_matches(word, choices, n=1)
    if close:
        return f"unknown {kind} {word!r}; did you mean {close[0]!r}?"
    if not choices:
        return f"unknown {kind} {word!r}; none is defined"
    more = ", ..." if len(choices) > 20 else ""
    return f"unknown {kind} {word!r}; choose from {', '.join(choices[:20])}{more}"
