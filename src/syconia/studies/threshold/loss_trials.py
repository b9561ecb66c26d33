"""Sample how often a species, or a sum of species, is lost at each value of a parameter or a start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from syconia.engines.interface import Status
from syconia.ensemble.simulator import Simulator
from syconia.language.expression import Expr
from syconia.language.numeric import Array
from syconia.model.loss.losses import lost_at_points
from syconia.model.model import Model
from syconia.model.points import Points, is_size
from syconia.studies.common.escape import Escape
from syconia.studies.common.horizon import Horizon
from syconia.studies.common.measures import Measure
from syconia.studies.common.subject import Subject
from syconia.studies.threshold.crossing import Trials, around


@dataclass(frozen=True)
class Search:
    subject: Subject
    varied: str
    span: tuple[float, float]
    horizon: Horizon
    replicates: int  # at each value of the last stage
    risk: float | None  # the share to be lost, if it was given
    per_unit: float | None  # individuals per unit of what is varied, if that is a start or the size
    below: float | None

    @property
    def level(self) -> float:
        return self.risk or 0.5

    def fallen(self, model: Model) -> Expr:
        return Expr("<=", model.expression(self.subject.name), self.below or 0)

    @property
    def few(self) -> int:
        """The replicates at each value of the earlier stages."""
        return max(20, self.replicates // 5)


class LossTrials:
    def __init__(
        self, model: Model, simulator: Simulator, search: Search, free: Sequence[str] = (), stage: int = 1
    ) -> None:
        """Besides the one that is varied, the `free` parameters may have any values."""
        self.model = model
        self.simulator = simulator
        self.search = search
        self._stages = count(stage)
        self.exploded = 0  # replicates in which the subject itself passed the limit on counts
        self.unknown_near_level = 0  # replicates cut short by a limit, at values where they could move the threshold
        inside = model.with_values({search.varied: np.linspace(*search.span, 8)[3]})
        self.measures = Measure.LOSS if search.subject.can_be_lost(inside, search.horizon.until) else Measure.ABSENCE
        self._stop = [] if simulator.agents else search.subject.surely_lost(model, [search.varied, *free])
        if search.below is not None:
            self.measures = Measure.DECLINE
            self._stop = [search.fallen(model)]

    def __call__(self, values: Array, replicates: int, until: float | None = None) -> Trials:
        model, search = self.model, self.search
        if search.per_unit:
            values = np.rint(values * search.per_unit) / search.per_unit
        if is_size(model, search.varied) and search.per_unit:
            values = np.maximum(values, 1 / search.per_unit)
        values = np.unique(values)
        points = Points.of(model, [{search.varied: value} for value in values])
        hits, unknown = self.at_points(points, replicates, until or search.horizon.until)
        low, high = (replicates * around(search.level, share) for share in (0.25, 0.75))
        is_many = unknown > 0.02 * min(search.level, 1 - search.level) * replicates
        self.unknown_near_level += int(unknown[is_many & (hits < high) & (hits + unknown > low)].sum())
        return Trials(values, hits, np.full(len(values), replicates), search.level)

    def at_points(self, points: Points, replicates: int, until: float) -> tuple[Array, Array]:
        """How many lose it at each, and how many meet a limit with their fate open."""
        model, search = self.model, self.search
        members = search.subject.kept
        request, expected = self.simulator.plan(
            model, points, [until], stop=self._stop, stage=next(self._stages), totals=bool(search.subject.of_totals)
        )
        escape = Escape(self.simulator, request, expected.events.max(), search.subject)
        endings = self.simulator.run((escape.request, expected), replicates).endings()
        cut_short = endings.status == Status.OVER_LIMIT
        gone = lost_at_points(*request.seen, endings.final, endings.end_time)[:, :, members].all(axis=2)
        if self.measures == Measure.ABSENCE:
            gone |= ~cut_short & (endings.final[:, :, members] == 0).all(axis=2)
        if self.measures == Measure.DECLINE:
            gone = endings.stopped_by == 0
        exploded = escape.escaped(endings)
        self.exploded += int(exploded.sum())
        return gone.sum(axis=1), (cut_short & ~gone & ~exploded).sum(axis=1)
