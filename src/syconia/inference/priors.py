"""The unknowns of a fit, as normal scores. In those, the prior is a standard normal whatever its distributions are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from syconia.errors import ModelError
from syconia.language.numeric import Array, evaluate
from syconia.model.chance.laws import DISTRIBUTIONS
from syconia.model.chance.variables import Variable
from syconia.model.model import Model
from syconia.model.patterns.stages import is_cv, is_duration
from syconia.model.uncertain import with_each_drawn

FURTHEST = 7.0  # a score, beyond which a distribution's ranks lose their digits


class Priors:
    """With `own_starts`, which are the names of the series, each has its own unknown for an uncertain start."""

    def __init__(self, model: Model, series: int, own_starts: Sequence[str] = ()) -> None:
        self.model = model
        keys = [*model.species, *model.parameters]
        self.names: list[str] = []
        self._places: dict[Variable, Array] = {}  # of its scores, by series and member
        self._homes: list[tuple[int, int]] = []  # of each unknown: a series, and a column of the vectors
        self.is_start: list[bool] = []
        for variable in model.randomness.uncertain:
            if variable.kind is None:
                cause = 'a prior must be a distribution, such as "lognormal(0, 1)", and not a list of values'
                raise ModelError(cause, ("uncertainty", variable.written))
            columns = variable.rule.columns[: len(variable.members)].tolist()
            names = [variable.written] if variable.is_shared else [keys[column] for column in columns]
            is_start = columns[0] < len(model.species)
            suffixes = [f" ({name})" for name in own_starts] if is_start and own_starts else [""]
            places = len(self.names) + np.arange(len(suffixes) * len(names)).reshape(len(suffixes), -1)
            self._places[variable] = np.broadcast_to(places, (series, len(names)))
            self.names += [name + suffix for suffix in suffixes for name in names]
            self._homes += [(number, column) for number in range(len(suffixes)) for column in columns]
            self.is_start += [is_start] * places.size
        self._series = series

    def __len__(self) -> int:
        return len(self.names)

    def vectors(self, scores: Array) -> Array:
        """With shape (series, start or parameter, set), from scores with shape (set, unknown)."""
        scores = np.clip(scores, -FURTHEST, FURTHEST)

        def draw(number: int, variable: Variable, vectors: Array) -> Array:
            *arguments, _ = variable.rule(vectors)
            is_sound = DISTRIBUTIONS[str(variable.kind)].allows(*arguments)
            return np.where(is_sound, variable.at_scores(scores.T[self._places[variable][number]], arguments), np.nan)

        found: list[Array] = []
        for number in range(self._series):
            is_same = number and all((places[number] == places[0]).all() for places in self._places.values())
            vectors = np.repeat(self.model.vector[:, None], len(scores), axis=1)
            with np.errstate(all="ignore"):
                found.append(found[0] if is_same else with_each_drawn(self.model, vectors, partial(draw, number)))
        return np.array(found)

    def values(self, scores: Array) -> Array:
        """With the shape of the scores."""
        series, columns = np.array(self._homes).T
        return np.asarray(self.vectors(scores)[series, columns].T)

    def at_point_values(self) -> Array:
        """The scores that come nearest to the model's own values."""
        wanted = self.model.vector[[column for _, column in self._homes]]
        low, high = np.full((2, len(self)), [[-4.0], [4.0]])
        for _ in range(40):
            middle = (low + high) / 2
            is_under = self.values(middle[None])[0] < wanted
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return np.asarray((low + high) / 2)


def has_sound_stages(model: Model, vectors: Array) -> Array | bool:
    """A prior can reach times that no stage could take, and those get no likelihood."""
    if not model.has_stages:
        return True
    stages = [event.stage for event in model.events if event.stage]
    values = dict(zip([*model.species, *model.parameters], vectors, strict=True))
    afters, cvs = (evaluate(exprs, values) for exprs in zip(*stages, strict=True))
    return np.asarray((is_duration(afters) & is_cv(cvs)).all(axis=0))
