"""Sample how often a species, or a sum of species, is lost at each value of a parameter or a start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from syconia.engines.interface import Status
from syconia.ensemble.request import Request
from syconia.ensemble.simulator import Simulator
from syconia.model.loss import Losses, lost_at_points
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.points import Points
from syconia.studies.crossing import Trials
from syconia.studies.horizon import Horizon
from syconia.studies.summary import ABSENCE, LOSS
from syconia.theory.trajectory import solve

_ESTABLISHED = 1e4  # individuals


@dataclass(frozen=True)
class Search:
    subject: str
    members: list[int]  # the columns of its species
    varied: str
    span: tuple[float, float]
    horizon: Horizon
    replicates: int  # at each value of the last stage

    @property
    def few(self) -> int:
        """The replicates at each value of the earlier stages."""
        return max(20, self.replicates // 5)


class LossTrials:
    def __init__(self, model: Model, simulator: Simulator, search: Search) -> None:
        self.model, self.simulator, self.search, self._stages = model, simulator, search, count(1)
        self.exploded = 0  # replicates in which the subject itself passed the limit on counts
        self.unknown_near_half = 0  # replicates cut short by a limit, at values where they could move the threshold
        inside = Losses(model.with_values({search.varied: np.linspace(*search.span, 8)[3]}))
        self.measures = LOSS if inside.can_be_lost(search.members, search.horizon.until) else ABSENCE
        # Nothing more need be simulated once it is lost, whatever the value.
        lost = None if simulator.agents else Losses(model, [search.varied]).condition(search.members)
        self._stop = [] if lost is None else [lost]

    def __call__(self, values: Array, replicates: int, until: float | None = None) -> Trials:
        model, members, until = self.model, self.search.members, until or self.search.horizon.until
        if self.search.varied in model.species:
            values = np.rint(values * model.size) / model.size
        values = np.unique(values)
        points = Points.of(model, [{self.search.varied: value} for value in values])
        request, expected = self.simulator.plan(model, points, [until], stop=self._stop, stage=next(self._stages))
        request = self._capped(request)
        endings = self.simulator.run((request, expected), replicates).endings()
        cut_short = endings.status == Status.OVER_LIMIT
        gone = lost_at_points(model, points, endings.final, endings.end_time)[:, :, members].all(axis=2)
        if self.measures == ABSENCE:
            gone |= ~cut_short & (endings.final[:, :, members] == 0).all(axis=2)
        exploded = cut_short & (endings.final[:, :, members].max(axis=2) > request.max_counts[:, None])
        hits, unknown = gone.sum(axis=1), (cut_short & ~gone & ~exploded).sum(axis=1)
        matters = (unknown > 0.01 * replicates) & (hits < 0.75 * replicates) & (hits + unknown > 0.25 * replicates)
        self.exploded += int(exploded.sum())
        self.unknown_near_half += int(unknown[matters].sum())
        return Trials(values, hits, np.full(len(values), replicates))

    def _capped(self, request: Request) -> Request:
        """Where the subject grows for ever, following it to billions of individuals would tell us nothing."""
        model, points, simulator = self.model, request.points, self.simulator
        costly = simulator.engine in ("gillespie", "agents") and not model.discrete
        if not costly or simulator.max_count or model.uses_time or model.interventions:
            return request
        times = request.job.times[-1] * np.geomspace(0.01, 50, 40)
        counts = solve(model, points, times, rough=True).densities * points.sizes[:, None, None]
        subject = counts[:, :, self.search.members].sum(axis=2)
        rising = ~(np.diff(subject, axis=1)[:, 10:] < 0).any(axis=1)
        endless = rising & (np.nan_to_num(subject).max(axis=1) > 1e15)
        cap = np.maximum(_ESTABLISHED, 100 * points.counts.max(axis=1))
        return replace(request, max_counts=np.where(endless, np.minimum(cap, request.max_counts), request.max_counts))
