"""The deterministic extinction threshold beside the stochastic one, in a parameter or in a start."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from syconia.engines.interface import Status
from syconia.ensemble.simulator import Simulator
from syconia.model.expression import Expr, name, vanishes_with
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.model.points import Points
from syconia.studies.crossing import Trials
from syconia.studies.result import Sampled, sampled_by, table
from syconia.studies.statistics import share_interval
from syconia.studies.wording import between, counted, figure, moment, percent, theory
from syconia.theory.invasion import invasion_chance
from syconia.theory.persistence import deterministic_thresholds


@dataclass(kw_only=True, eq=False)
class ExtinctionThreshold(Sampled):
    """A threshold is None if the range does not contain one. `width` runs from 10% to 90% extinct."""

    species: str
    varied: str
    deterministic: float | None
    stochastic: float | None = None
    interval: list[float] | None = None
    width: float | None = None
    width_interval: list[float] | None = None
    extinct_side: str | None = None  # "above" or "below" the stochastic threshold
    deterministic_thresholds: list[float] = field(default_factory=list)
    invasion: dict[str, Any] | None = None  # the branching-process chance, at the stochastic threshold
    curve: pd.DataFrame = table()


class _Sampler:
    def __init__(self, model: Model, simulator: Simulator, species: str, varied: str, until: float) -> None:
        self.model, self.simulator, self.varied, self.until = model, simulator, varied, until
        self.column, self.stages, self.over_limit = list(model.species).index(species), count(1), 0
        # Nothing more need be simulated once a species that cannot return has gone.
        gains = (
            [model.dynamics[species]]
            if model.discrete
            else [e.rate for e in model.events if e.change.get(species, 0) > 0]
        )
        final = all(vanishes_with(gain, species) for gain in gains) and not (model.interventions or simulator.agents)
        self.stop = [Expr("<=", name(species), 0)] if final else []

    def __call__(self, low: float, high: float, steps: int, replicates: int) -> Trials:
        values = np.linspace(low, high, steps)
        if self.varied in self.model.species:
            values = np.unique(np.rint(values * self.model.size)) / self.model.size
        points = Points.of(self.model, [{self.varied: value} for value in values])
        plan = self.simulator.plan(self.model, points, [self.until], stop=self.stop, stage=next(self.stages))
        endings = self.simulator.run(plan, replicates).endings()
        self.over_limit += int(((endings.status == Status.OVER_LIMIT) & (endings.final[:, :, self.column] > 0)).sum())
        return Trials(values, (endings.final[:, :, self.column] == 0).sum(axis=1), np.full(len(values), replicates))


def locate(
    model: Model,
    simulator: Simulator,
    species: str,
    varied: str,
    span: tuple[float, float],
    until: float,
    replicates: int,
) -> ExtinctionThreshold:
    model.require_species(species)
    model.with_values({varied: span[0]})
    theory_says = deterministic_thresholds(model, species, varied, span, until)
    sample, few = _Sampler(model, simulator, species, varied, until), max(20, replicates // 5)
    result = ExtinctionThreshold(
        model=model,
        verdict="",
        explanation="",
        species=species,
        varied=varied,
        deterministic=None,
        deterministic_thresholds=theory_says,
    )
    trials = sample(*span, 13, few)
    if len(set(trials.sides()) - {0}) < 2 and (trials.sides() == 0).any():
        trials += sample(*span, 13, replicates)
    sure = np.flatnonzero(sides := trials.sides())
    changes = np.flatnonzero(np.diff(sides[sure]))
    if len(changes):
        if len(changes) > 1:
            simulator.notice(
                f"The share extinct crosses a half {len(changes)} times; this is the first. "
                "Narrow the range for another."
            )
        end = trials.values[sure[changes[1]]] if len(changes) > 1 else span[1]
        trials += _refine(result, sample, trials.within(span[0], end), sides[sure[0]] < 0, few, replicates)
    if sample.over_limit:
        simulator.notice(
            f"{counted(sample.over_limit, 'replicate')} went over a limit while {species} was alive, "
            "and count as surviving."
        )
    near = span[0] if result.stochastic is None else result.stochastic
    result.deterministic = min(theory_says, key=lambda value: abs(value - near), default=None)
    low, high = share_interval(trials.hits, trials.totals)
    result.curve = pd.DataFrame(
        {
            "value": trials.values,
            "replicates": trials.totals.astype(int),
            "extinct": trials.hits / trials.totals,
            "low": low,
            "high": high,
        }
    )
    if simulator.agents is None:
        _add_invasion(result, trials.values)
    result = replace(result, **sampled_by(simulator, replicates, until))
    result.verdict, result.explanation = _judge(result, span)
    return result


def _refine(
    result: ExtinctionThreshold, sample: _Sampler, coarse: Trials, rising: bool, few: int, replicates: int
) -> Trials:
    """Close in on the transition, then spend fresh replicates around its middle. Return the new trials."""

    def upward(trials: Trials) -> Trials:
        return trials if rising else trials.flipped()

    added = Trials(np.empty(0), np.empty(0), np.empty(0))
    for _ in range(6):
        known = upward(coarse + added)
        added += sample(*known.bracket(0.04, 0.96), 11, few)
        shares = upward(coarse + added).smooth()
        if ((shares > 0.1) & (shares < 0.9)).sum() >= 5 or np.isin(added.values, known.values).all():
            break
    # The fit uses only this last stage, whose values were fixed before its replicates were drawn.
    final = sample(*upward(coarse + added).bracket(0.25, 0.75), 7, replicates)
    everything = upward(coarse + added + final)
    fitted = upward(final).logistic_crossing()
    result.stochastic, result.interval = fitted or (everything.quantile(0.5), everything.sure_bracket())
    result.width, result.width_interval = everything.width(np.random.default_rng(sample.simulator.seed))
    result.extinct_side = "above" if rising else "below"
    return added + final


def _add_invasion(result: ExtinctionThreshold, values: Array) -> None:
    model, species, varied = result.model, result.species, result.varied
    if len(model.species) > 12:
        return
    if varied == species:
        one = invasion_chance(model, species)
        chances = [None if one is None else 1 - (1 - one) ** round(value * model.size) for value in values]
    else:
        chances = [invasion_chance(model.with_values({varied: value}), species) for value in values]
    result.curve["invasion"] = np.array(chances, dtype=float)
    if result.stochastic is not None:
        founders = result.stochastic * model.size if varied == species else 1
        chance = invasion_chance(model.with_values({varied: result.stochastic}), species, founders)
        result.invasion = None if chance is None else {"chance": chance, "founders": founders}


def _judge(result: ExtinctionThreshold, span: tuple[float, float]) -> tuple[str, str]:
    model, varied, species, exact = result.model, result.varied, result.species, result.deterministic
    horizon = f"by {moment(model, result.until or 0)} at size {figure(model.size)}"
    said = [
        f"The {theory(model)} has no threshold for {species} between {varied}={figure(span[0])} and {figure(span[1])}."
        if exact is None
        else f"The {theory(model)}'s threshold for {species} is at {varied}={figure(exact, 7)}."
    ]
    if model.uses_time or model.interventions:
        said.append(
            "In a changing environment that means the value at which it leaves half an individual at the horizon, "
            "so it depends on the horizon and the size."
        )
    if result.stochastic is None or result.interval is None:
        shares = result.curve["extinct"]
        said.append(
            f"The share extinct {horizon} stays between {percent(shares.min())} and "
            f"{percent(shares.max())}, without clearly crossing a half; widen the range."
        )
        return "no stochastic threshold in the range", " ".join(said)
    said.append(
        f"Half of the replicates lose {species} {horizon} at {varied}={figure(result.stochastic)} "
        f"({between(result.interval)}), and more do {result.extinct_side} that."
    )
    if result.width is not None:
        said.append(f"Going from 10% to 90% extinct takes a change of {figure(result.width, 3)}.")
    if exact is None:
        return "a threshold made by noise", " ".join(said)
    if (result.stochastic > exact) == (result.extinct_side == "above") and not result.interval[
        0
    ] <= exact <= result.interval[1]:
        said.append(f"That is where the {theory(model)} dies out too, but slowly; a longer horizon would move it.")
    moved = not result.interval[0] <= exact <= result.interval[1]
    return "shifted" if moved else "no shift detected", " ".join(said)
