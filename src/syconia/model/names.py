"""The names that a model's formulas may use, as its tables declare them one after another."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from syconia.errors import ModelError, unknown
from syconia.language import fields
from syconia.language.expression import TIME, Expr, substitute
from syconia.language.formulas import within_limits
from syconia.model.sections import checked, read_entries


class Names:
    def __init__(self, *, species: Any, parameters: Any, observables: Any, draws: Any) -> None:
        self.states = _keys(species=species, observables=observables, draws=draws)  # these may be written as N(t)
        self.defined = self.states | _keys(parameters=parameters)
        self.known: dict[str, None] = {TIME: None}  # so far, in order
        self.observables: dict[str, Expr] = {}

    def declare(self, key: str, value: Any) -> Any:
        self.known[fields.new_name(key, value, self.known)] = None
        return value

    def define(self, section: str, entries: Any, found: dict[str, Expr]) -> None:
        """Read into `found` a table in which each entry names a value that later ones may use."""

        def read(key: str, value: Any) -> None:
            fields.new_name(key, value, self.known)
            found[key] = self.expression(value, draws=section == "draws")
            self.known[key] = None

        read_entries(section, entries, read)

    def forget(self, keys: Iterable[str]) -> None:
        for key in keys:
            del self.known[key]

    def expression(self, source: Any, *, draws: bool = False) -> Expr:
        """With observables written out."""
        expr = fields.formula(source, self.known, draws=draws, states=self.states, defined=self.defined)
        return within_limits(substitute(expr, self.observables))


def _keys(**sections: Any) -> frozenset[str]:
    return frozenset(key for section, entries in sections.items() for key in checked(section, fields.table, entries))


def require_species(key: str, species: Collection[str]) -> None:
    if key not in species:
        raise ModelError(unknown("species", key, species))
