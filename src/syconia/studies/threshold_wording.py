"""The verdict of the threshold study, and its explanation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from syconia.studies.crossing import Trials
from syconia.studies.equivalence import UNDECIDED
from syconia.studies.loss_trials import Search
from syconia.studies.summary import ABSENCE
from syconia.studies.wording import between, counted, figure, moment, percent, theory
from syconia.theory.persistence import Thresholds

if TYPE_CHECKING:
    from syconia.studies.threshold import ExtinctionThreshold


def judged(
    result: ExtinctionThreshold, search: Search, trials: Trials, in_theory: Thresholds, unknown: int
) -> tuple[str, str]:
    """`unknown` replicates went over a limit where they could have moved the threshold."""
    said = [
        *_in_theory(result, search, in_theory),
        *_with_individuals(result, trials),
        *_other_horizons(result, search),
    ]
    if unknown:
        said.append(
            f"{counted(unknown, 'replicate')} went over a limit before the fate of {result.species} was known, and "
            "were counted as keeping it. That could move the threshold; raise `max_count` or `max_events`."
        )
    return _verdict(result, trials, in_theory, unknown), " ".join(said)


def _verdict(result: ExtinctionThreshold, trials: Trials, in_theory: Thresholds, unknown: int) -> str:
    if unknown or result.deterministic in in_theory.blurred:
        return UNDECIDED
    if result.interval is None:
        return "no stochastic threshold in the range" if trials.sides().all() else UNDECIDED
    if result.deterministic is None:
        return UNDECIDED if in_theory.doubts else "a threshold made by noise"
    return "shifted" if _moved(result) else "no shift detected"


def _moved(result: ExtinctionThreshold) -> bool:
    if result.interval is None or result.deterministic is None:
        return False
    blur = abs(result.deterministic) * 10.0 ** (1 - result.deterministic_digits)
    return not result.interval[0] - blur <= result.deterministic <= result.interval[1] + blur


def _in_theory(result: ExtinctionThreshold, search: Search, in_theory: Thresholds) -> Iterator[str]:
    name, varied, (low, high) = theory(result.model), result.varied, search.span
    if result.deterministic is None:
        yield (
            f"No threshold for {result.species} was found in the {name}, at {in_theory.tried} values from "
            f"{varied}={figure(low)} to {figure(high)}."
        )
    else:
        value = figure(result.deterministic, result.deterministic_digits)
        yield f"The {name}'s threshold for {result.species} is at {varied}={value}."
    yield from in_theory.doubts
    if in_theory.changing:
        yield (
            "In a changing environment that means the value at which it leaves half an individual at the horizon, "
            "so it depends on the horizon and the size."
        )


def _with_individuals(result: ExtinctionThreshold, trials: Trials) -> Iterator[str]:
    model, varied, species = result.model, result.varied, result.species
    when = f"{moment(model, result.until or 0)} at size {figure(model.size)}"
    fate = f"lose {species} by {when}"
    if result.measures == ABSENCE:
        fate = f"have no {species} at {when}"
        yield f"{species} can come back, so what follows measures its absence, not its extinction."
    if result.stochastic is None or result.interval is None:
        yield from _no_crossing(result, trials, fate)
        return
    if varied in model.species:
        low, high = (f"{round(end * model.size):,}" for end in result.interval)
        yield (
            f"Half of the replicates {fate} from a start of between {low} and {high} individuals of {varied} "
            f"({varied}={figure(result.stochastic)} by interpolation), and more do {result.extinct_side} that."
        )
    else:
        yield (
            f"Half of the replicates {fate} at {varied}={figure(result.stochastic)} "
            f"({between(result.interval)}), and more do {result.extinct_side} that."
        )
    if result.width is not None:
        yield f"Going from 10% to 90% of them takes a change of {figure(result.width, 3)}."
    if _moved(result) and (result.stochastic > (result.deterministic or 0)) == (result.extinct_side == "above"):
        yield f"The {theory(model)} dies out there, so a longer horizon may move this towards its threshold."


def _no_crossing(result: ExtinctionThreshold, trials: Trials, fate: str) -> Iterator[str]:
    shares, unsure = result.curve["extinct"], trials.values[trials.sides() == 0]
    yield (
        f"At the {counted(len(shares), 'value')} tried, between {percent(shares.min())} and {percent(shares.max())} "
        f"of the replicates {fate}."
    )
    if len(unsure):
        yield (
            f"That share cannot be told from a half at {result.varied}={figure(unsure[0])}; "
            "widen the range, or use more replicates."
        )
    else:
        yield "That does not cross a half; widen the range, or try another horizon or size."


def _other_horizons(result: ExtinctionThreshold, search: Search) -> Iterator[str]:
    parts = []
    for found in result.other_horizons:
        when = moment(result.model, found["until"])
        if found["stochastic"] is None:
            least, most = map(percent, found["extinct"])
            parts.append(f"for {when} a quick look could not place one, with shares from {least} to {most}")
        else:
            parts.append(f"for {when} the threshold is at about {result.varied}={figure(found['stochastic'], 3)}")
    if parts:
        yield f"{search.horizon.introduced(result.model)}; {', and '.join(parts)}."
