"""Limits on a model's size. They are far above real use, and exist so that a broken file fails at once."""

from __future__ import annotations

from syconia.errors import ModelError

MAX_COUNT = 1e15  # counts are held in doubles, which are exact up to 9e15
MAX_MEMBERS = 300_000  # of the species, or of the parameters, in a model with indices
MAX_COMBINATIONS = 4_000_000  # of the indices in one entry, or of links
MAX_WRITTEN_OUT = 100_000  # entries, for the methods that need a model with indices member by member
ENTRIES = {
    "indices": 50,
    "dispersal": 2000,
    "environment": 200,
    "uncertainty": 2000,
    "observations": 2000,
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
