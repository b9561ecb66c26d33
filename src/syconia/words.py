"""Closed sets of words, such as verdicts and kinds."""

from __future__ import annotations

from enum import StrEnum


class Word(StrEnum):
    """A member is equal to its string, and prints as it in a list or a table too."""

    def __repr__(self) -> str:
        return repr(self.value)
