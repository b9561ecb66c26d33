"""Limits on a model's size. They are far above real use, and exist so that a broken file fails at once."""

from __future__ import annotations

from syconia.model.errors import ModelError

TOML_BYTES = 1_000_000
SBML_BYTES = 10_000_000
NESTING = 100
EXPRESSION_CHARACTERS = 50_000
EXPRESSION_NODES = 200_000  # with every named value written out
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
