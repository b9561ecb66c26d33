"""The same model with other sources of chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from syconia.model.chance.reading import means_as_parameters
from syconia.model.model import Model
from syconia.model.reversal import keep_reversible


def with_tables(model: Model, **tables: Any) -> Model:
    """Whole tables are replaced. The events stay as they were split."""
    changed = Model(**model.to_dict() | tables)
    changed.foreign = model.foreign
    changed.notices = model.notices
    if model.pattern is None:
        keep_reversible(changed, [event.name for event in model.events if event.reversible or event.derived])
    return changed


def unused_name(key: str, model: Model) -> str:
    """For something that is to be added to the model."""
    written = str(model.to_dict())
    while key in written:
        key += "_"
    return key


def with_point_values(model: Model) -> Model:
    return with_tables(model, uncertainty=None) if model.randomness.uncertain else model


def calm(model: Model) -> Model:
    """With demographic noise alone: the environment at its means, no catastrophe, and the point values."""
    if not model.chances:
        return model
    given: dict[str, Any] = dict.fromkeys(("parameters", "observables", "draws", "environment", "indices"))
    given |= model.to_dict()
    with means_as_parameters(given):
        parameters = given["parameters"]
    random = {item.name for item in model.entries.interventions if item.rate}
    interventions: Mapping[str, Any] = given.get("interventions", {})
    planned = {key: entry for key, entry in interventions.items() if key not in random}
    return with_tables(model, parameters=parameters, interventions=planned, environment=None, uncertainty=None)
