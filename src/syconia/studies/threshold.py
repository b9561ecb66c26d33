"""The deterministic extinction threshold beside the stochastic one, in a parameter or in a start."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from syconia.ensemble.simulator import Simulator
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.studies.crossing import SMOOTH, Trials
from syconia.studies.horizon import GIVEN
from syconia.studies.loss_trials import LossTrials, Search
from syconia.studies.result import Sampled, sampled_by, table
from syconia.studies.statistics import share_interval
from syconia.studies.summary import LOSS
from syconia.studies.threshold_wording import judged
from syconia.studies.wording import counted
from syconia.theory.invasion import invasion_chance
from syconia.theory.persistence import Thresholds

_OTHER_HORIZONS = (1 / 4, 4)
_MAX_INVASION_SPECIES = 12


@dataclass(kw_only=True, eq=False)
class ExtinctionThreshold(Sampled):
    """A threshold is None if none was found in the range. `width` runs from 10% to 90% extinct."""

    species: str
    varied: str
    deterministic: float | None
    stochastic: float | None = None
    interval: list[float] | None = None
    width: float | None = None
    width_interval: list[float] | None = None
    extinct_side: str | None = None  # "above" or "below" the stochastic threshold
    measures: str = LOSS  # or "absence", for a species that can always come back
    deterministic_thresholds: list[float] = field(default_factory=list)
    deterministic_digits: int = 7  # of those that can be trusted
    other_horizons: list[dict[str, Any]] = field(default_factory=list)  # if the horizon was not given
    invasion: dict[str, Any] | None = None  # the branching-process chance, at the stochastic threshold
    curve: pd.DataFrame = table()


def locate(model: Model, simulator: Simulator, search: Search) -> ExtinctionThreshold:
    span, until = search.span, search.horizon.until
    in_theory = Thresholds(model, search.members, search.varied, span, until)
    sample = LossTrials(model, simulator, search)
    result = ExtinctionThreshold(
        model=model,
        verdict="",
        explanation="",
        species=search.subject,
        varied=search.varied,
        measures=sample.measures,
        deterministic=None,
        deterministic_thresholds=in_theory.values,
        deterministic_digits=in_theory.digits,
    )
    # A window between two deterministic thresholds may be narrower than the grid.
    values = np.array([*np.linspace(*span, 13), *((a + b) / 2 for a, b in pairwise(in_theory.values))])
    trials = sample(values, search.few)
    if len(set(trials.sides()) - {0}) < 2 and (trials.sides() == 0).any():
        trials += sample(values, search.replicates)
    first = trials.first_crossing()
    if first is not None:
        if first.others:
            simulator.notice(
                f"The share extinct crosses a half {first.others + 1} times; this is the first. "
                "Narrow the range for another."
            )
        trials += _refine(result, sample, first.trials, first.rising)
    if sample.exploded:
        simulator.notice(
            f"In {counted(sample.exploded, 'replicate')} {search.subject} grew past the limit on counts, "
            "and was taken to survive."
        )
    near = span[0] if result.stochastic is None else result.stochastic
    result.deterministic = min(in_theory.values, key=lambda value: abs(value - near), default=None)
    result.curve = _curve(trials)
    if simulator.agents is None and search.subject in model.species and len(model.species) <= _MAX_INVASION_SPECIES:
        _add_invasion(result, trials.values)
    unknown = sample.unknown_near_half
    if search.horizon.source != GIVEN:
        result.other_horizons = [_at_horizon(sample, until * factor) for factor in _OTHER_HORIZONS]
    result = replace(result, **sampled_by(simulator, search.replicates, search.horizon))
    result.verdict, result.explanation = judged(result, search, trials, in_theory, unknown)
    return result


def _curve(trials: Trials) -> pd.DataFrame:
    low, high = share_interval(trials.hits, trials.totals)
    columns = {"value": trials.values, "replicates": trials.totals.astype(int), "extinct": trials.hits / trials.totals}
    return pd.DataFrame(columns | {"low": low, "high": high})


def _refine(result: ExtinctionThreshold, sample: LossTrials, coarse: Trials, rising: bool) -> Trials:
    """Close in on the transition, then spend fresh replicates around its middle. Return the new trials."""
    search, size = sample.search, result.model.size

    def upward(trials: Trials) -> Trials:
        return trials if rising else trials.flipped()

    added = Trials(np.empty(0), np.empty(0), np.empty(0))
    for _ in range(6):
        known = upward(coarse + added)
        added += sample(np.linspace(*known.bracket(0.04, 0.96), 11), search.few)
        shares = upward(coarse + added).smooth()
        if ((shares > 0.1) & (shares < 0.9)).sum() >= 5 or np.isin(added.values, known.values).all():
            break
    # Between distant values a straight line is a poor guide, to the middle and to the ends of the width.
    for low, high in ((0.2, 0.8), (0.05, 0.2), (0.8, 0.95)):
        added += sample(np.linspace(*upward(coarse + added).bracket(low, high), 9)[1:-1], search.few)
    # The fit uses only this last stage, whose values were fixed before its replicates were drawn.
    final = sample(np.linspace(*upward(coarse + added).stretch(0.28, 0.72), SMOOTH), search.replicates)
    everything = upward(coarse + added + final)
    # Over a few whole counts, or in a step, a smooth curve is no guide; then only the sure sides are.
    fitted = upward(final).logistic_crossing() if len(final.values) == SMOOTH else None
    unsure = everything.values[everything.sides() == 0]
    if fitted is None and len(unsure):  # each of these widens the bracket by a whole step
        final += sample(unsure[:SMOOTH], 4 * search.replicates)
        everything = upward(coarse + added + final)
    result.stochastic, result.interval = fitted or (everything.quantile(0.5), everything.sure_bracket())
    if search.varied in result.model.species:
        low, high = (round(end * size, 6) for end in result.interval)
        result.interval = [math.floor(low) / size, math.ceil(high) / size]
    result.width, result.width_interval = everything.width(np.random.default_rng(sample.simulator.seed))
    result.extinct_side = "above" if rising else "below"
    return added + final


def _at_horizon(sample: LossTrials, until: float) -> dict[str, Any]:
    """A rough threshold for another horizon, or else the range of the shares extinct there."""
    until = float(math.ceil(until)) if sample.model.discrete else until
    each = 20 if sample.simulator.engine == "agents" else 100
    trials = sample(np.linspace(*sample.search.span, 9), each, until)
    shares, first = trials.hits / trials.totals, trials.first_crossing()
    found = {"until": until, "stochastic": None, "extinct": [shares.min(), shares.max()]}
    if first is not None:
        known = first.trials if first.rising else first.trials.flipped()
        closer = sample(np.linspace(*known.bracket(0.25, 0.75), 7), each, until)
        found["stochastic"] = (known + (closer if first.rising else closer.flipped())).quantile(0.5)
    return found


def _add_invasion(result: ExtinctionThreshold, values: Array) -> None:
    model, species, varied = result.model, result.species, result.varied
    if varied == species:
        one = invasion_chance(model, species)
        chances = [None if one is None else 1 - (1 - one) ** round(value * model.size) for value in values]
    else:
        chances = [invasion_chance(model.with_values({varied: value}), species) for value in values]
    result.curve["invasion"] = np.array(chances, dtype=float)
    if result.stochastic is None:
        return
    if varied == species:
        founders = max(1, math.ceil(result.stochastic * model.size))
        chance = invasion_chance(model, species, founders)
    else:
        founders = 1
        chance = invasion_chance(model.with_values({varied: result.stochastic}), species)
    result.invasion = None if chance is None else {"chance": chance, "founders": founders}
