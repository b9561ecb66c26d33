"""Keep derived events faithful when `--set`, a sweep or a range reverses the sign of a rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from syconia.model.dynamics import as_table
from syconia.model.model import Model
from syconia.model.splitting.derivation import named, split_notice
from syconia.model.splitting.probes import Probes
from syconia.model.splitting.signs import both_ways, reversed_by

_MAX_SETTINGS = 256


def allowing_reversal(model: Model, varied: Mapping[str, Sequence[float]]) -> Model:
    """A model whose derived events suit its own values, and all those between the least and most of each `varied`.

    It is the same model unless a rate would be negative. Events that the user wrote are never touched.
    """
    if not any(event.derived for event in model.events):
        return model
    probes = Probes(model.species, model.parameters, model.equations.values())
    reversing = reversed_by(model.events, probes, _settings(model, varied))
    if not reversing:
        return model
    events = named(both_ways(model.events, reversing))
    definition = model.to_dict()
    definition["events"] = as_table(events)
    other = Model(**definition)
    other.events, other.notices = tuple(events), (split_notice(events),)
    other.foreign = model.foreign
    return other


def _settings(model: Model, varied: Mapping[str, Sequence[float]]) -> list[Mapping[str, float]]:
    """The parameters over a grid of the varied values, with those that are formulas following."""
    spans = {key: values for key, values in varied.items() if key in model.parameters or key in model.species}
    points = int(np.clip(_MAX_SETTINGS ** (1 / max(len(spans), 1)), 2, 17))
    axes = [np.linspace(min(values), max(values), points).tolist() for values in spans.values()]
    settings: list[Mapping[str, float]] = []
    for point in product(*axes):
        values = model.values(dict(zip(spans, point, strict=True)))
        settings.append({key: values[key] for key in model.parameters})
    return settings
