"""Any continuous-time model file as Mesa agents, by the direct method (with thinning if rates depend on time)."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from syconia.engines.individuals.population import Population
from syconia.language.bounds import CAUTIOUS_WINDOW, WINDOW_END, total_bounds
from syconia.language.numeric import scalar_function
from syconia.model.clock import COARSE, STUCK, TICK, clock_error
from syconia.model.counts import arguments, propensities, rate_error
from syconia.model.events import Event
from syconia.model.loss.vanishing import vanishes
from syconia.model.model import Model
from syconia.model.points import Points


@dataclass(frozen=True)
class _Effect:
    """What an event does to individuals. Species are given by their index."""

    name: str
    changes: list[tuple[int, int]]
    conversions: list[tuple[int, int]]
    deaths: list[int]
    births: list[int]
    parent: int | None

    @classmethod
    def of(cls, event: Event, model: Model) -> _Effect:
        """A loss and a gain in one event are one individual changing. A parent is someone the rate needs."""
        species = list(model.species)
        changes = [(species.index(key), step) for key, step in event.change.items()]
        lost = [index for index, step in changes for _ in range(-step)]
        gained = [index for index, step in changes for _ in range(step)]
        pairs = list(zip(lost, gained, strict=False))
        candidates = [*dict.fromkeys(gained), *(i for i, key in enumerate(species) if key in event.rate.names)]
        needed = (index for index in candidates if vanishes(event.rate, [species[index]], model, model.parameters))
        parent = next(needed, None)
        return cls(event.name, changes, pairs, lost[len(pairs) :], gained[len(pairs) :], parent)


Function = Callable[..., list[float]]


@lru_cache(maxsize=8)
def _prepared(model: Model) -> tuple[list[_Effect], Function, Function | None]:
    rates = propensities(model)
    names = arguments(model)
    limits = scalar_function(total_bounds(rates), [*names, WINDOW_END]) if model.uses_time else None
    return ([_Effect.of(event, model) for event in model.events], scalar_function(rates, names), limits)


class ContinuousPopulation(Population):
    def __init__(self, definition: Model, point: Points, rng: int | None = None, life_table: bool = False) -> None:
        super().__init__(definition, point, rng, life_table)
        self._effects, self._rates, self._limits = _prepared(definition)
        self._uniform = self.random.random
        self._window = 1.0
        self._ceiling = 0.0
        self._bounded_until = math.inf

    def impose(self, counts: Mapping[str, float], parameters: Mapping[str, float], cause: str) -> None:
        super().impose(counts, parameters, cause)
        self._due: float | None = None

    def _running_totals(self) -> list[float]:
        rates = self._rates(*self._census, *self.values, self.size, self.clock)
        totals = list(accumulate(rates))
        if not (totals[-1] < math.inf and min(rates) >= 0):
            raise rate_error(self.definition, self._census, self.values, self.size, self.clock)
        return totals

    def next_time(self) -> float:
        if self._due is None:
            if self._limits:
                self._due = self._next_candidate(self._limits)
            else:
                self._totals = self._running_totals()
                total = self._totals[-1]
                self._due = self.clock - math.log(1 - self._uniform()) / total if total else math.inf
        return self._due

    def _next_candidate(self, limits: Function) -> float:
        """The next time to look at the rates. `_ceiling` is left at 0 if that is only the end of a window."""
        self._running_totals()
        while True:
            end = self.clock + self._window
            lowest, ceiling = limits(*self._census, *self.values, self.size, self.clock, end)
            if ceiling < math.inf and (lowest >= 0 or self._window <= CAUTIOUS_WINDOW * max(1, self.clock)):
                break
            if end <= self.clock:
                raise rate_error(self.definition, self._census, self.values, self.size, self.clock)
            self._window /= 2
        candidate = self.clock + self.random.expovariate(ceiling) if ceiling else math.inf
        self._ceiling = ceiling if candidate <= end else 0.0
        self._bounded_until = end
        self._window = min(2 * self._window, 8 / ceiling if self._ceiling else 1e300)
        return min(candidate, end)

    def fire(self) -> bool:
        self._due = None
        if self._limits:
            totals = self._running_totals()
            pick = (1 - self._uniform()) * self._ceiling
            tick = TICK * self.clock
            if not 0 < pick <= totals[-1]:
                at_jump = self._bounded_until - self.clock <= 4 * tick and self._ceiling > 2 * totals[-1]
                if at_jump and self._ceiling * tick > STUCK:
                    raise clock_error(self.clock)
                self._window /= 4 if pick else 1
                return False
            if totals[-1] * tick > COARSE * (1 + sum(self._census)):
                raise clock_error(self.clock)
        else:
            totals = self._totals
            pick = (1 - self._uniform()) * totals[-1]
        effect = self._effects[bisect_left(totals, pick)]
        groups = self.groups
        parent = None
        if effect.births and effect.parent is not None and groups[effect.parent]:
            adults = groups[effect.parent]
            parent = adults[int(self._uniform() * len(adults))]
        for source, target in effect.conversions:
            individual = self.take(groups[source])
            self.convert(individual, target)
            groups[target].append(individual)
        for species in effect.deaths:
            self.take(groups[species]).die(effect.name)
        for species in effect.births:
            groups[species].append(self.classes[species](self, parent))
        for species, step in effect.changes:
            self._census[species] += step
        return True
