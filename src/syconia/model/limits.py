"""Limits on a model's size. They are far above real use, and exist so that a broken file fails at once."""

from __future__ import annotations

from syconia.errors import ModelError

MAX_COUNT = 1e15  # counts are held in doubles, which are exact up to 9e15
ENTRIES = {
    "species": 2000,
    "parameters": 20_000,
    "events": 10_000,
    "equations": 2000,
    "draws": 2000,
    "next": 2000,
    "observables": 2000,
    "interventions": 1000,
}


def check_entries(section: str, count: int) -> None:
    if count > ENTRIES[section]:
        raise ModelError(f"{count:,} entries is over the limit of {ENTRIES[section]:,}; split the model", (section,))
