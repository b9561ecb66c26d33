"""Limits on a formula's size. They are far above real use, and exist so that a broken file fails at once."""

from __future__ import annotations

NESTING = 100
EXPRESSION_CHARACTERS = 50_000
EXPRESSION_NODES = 200_000  # with every named value written out
