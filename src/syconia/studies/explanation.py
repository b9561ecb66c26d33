"""Say in a sentence why an ensemble departs from its deterministic model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syconia.model.loss import Losses, Mask
from syconia.model.model import Model
from syconia.model.numeric import Array
from syconia.studies.wording import figure, moment, percent, theory


@dataclass(frozen=True)
class Evidence:
    """One point's results, with shape (time, column), and the place of its largest gap."""

    model: Model
    losses: Losses
    times: Array
    mean: Array
    deterministic: Array
    absent: Array  # shares of the replicates
    lost: Array
    paths: Array  # (replicate, time, column)
    basins: list[dict[str, Any]] | None  # None if they could not be examined
    own_basin_mean: float  # at that place, among the replicates that stay in the deterministic basin
    own_agents: bool
    stopped: float  # the share of replicates that a stop condition has ended, while they still had every species
    explodes: bool  # whether the replicates that passed the limit on counts alone outweigh the solution
    time: int
    column: int


def cause_of(evidence: Evidence) -> tuple[str, str]:
    """A word for the cause, and the sentence."""
    outcomes = _stopping, _split, _extinction, _early_loss, _cutoff, _rounding
    for explain in (*outcomes, _assumptions, _timing, _absence, _explosion, _phase):
        if found := explain(evidence):
            return found
    model, species = evidence.model, len(evidence.model.species)
    kept = evidence.deterministic[evidence.time, :species] * model.size >= 0.5
    lost = np.where(kept, evidence.lost[evidence.time, :species], 0)
    if lost.max() >= 0.02:
        return "nonlinearity", (
            f"By then {list(model.species)[lost.argmax()]} is lost for good in {percent(lost.max())} of replicates, "
            "but much of the gap remains in the others. There the likeliest cause is the nonlinear response of the "
            "rates to fluctuations."
        )
    if evidence.basins is None:
        return "nonlinearity", (
            "No loss of a species was found to account for this. The rates respond nonlinearly to fluctuations, which "
            "either biases every replicate a little or sends some a different way; the sample paths show which."
        )
    return "nonlinearity", (
        "No loss of a species or split between basins was found to account for this. The likeliest cause is the "
        "nonlinear response of the rates to fluctuations, a bias that shrinks as the size grows."
    )


def _stopping(evidence: Evidence) -> tuple[str, str] | None:
    if evidence.stopped < 0.05:
        return None
    return "timing", (
        f"A stop condition holds {percent(evidence.stopped)} of replicates by then, each from its own time. "
        f"The mean blurs what is a sharp stop, or none, in the {theory(evidence.model)}."
    )


def _split(evidence: Evidence) -> tuple[str, str] | None:
    basins = evidence.basins or []
    others = [basin for basin in basins if not basin["deterministic"] and basin["basin"] != "unsettled"]
    living = [basin for basin in others if not basin["extinct"]]
    if not living or living[0]["share"] < max(0.02, 0.2 * sum(basin["share"] for basin in others)):
        return None
    own = next(basin for basin in basins if basin["deterministic"])
    place = evidence.time, evidence.column
    own_gap, gap = (
        abs(mean - evidence.deterministic[place]) for mean in (evidence.own_basin_mean, evidence.mean[place])
    )
    if own["share"] > 0.75 and own_gap > 0.6 * gap:
        return None
    lost = sum(basin["share"] for basin in others if basin["extinct"])
    return "split", (
        f"The ensemble splits between basins: {percent(own['share'])} of replicates follow the "
        f"{theory(evidence.model)} towards {own['basin']}, while {percent(living[0]['share'])} head for "
        f"{living[0]['basin']}"
        + (f" and {percent(lost)} head for a state that lacks a species" if lost else "")
        + ". The mean mixes these outcomes, and describes none of them."
    )


def _extinction(evidence: Evidence) -> tuple[str, str] | None:
    model, now = evidence.model, evidence.times[evidence.time]
    states = evidence.paths[:, evidence.time, : len(model.species)]
    found = _missing_species(evidence, evidence.lost, evidence.losses.lost(states, now))
    if found is None:
        return None
    sentence = f"The cause is extinction: by {moment(model, now)}, {found.name} is lost for good in {found.contrast}."
    return "extinction", sentence + (found.elsewhere and f" Where {found.kept} lost, {found.elsewhere}.")


def _early_loss(evidence: Evidence) -> tuple[str, str] | None:
    """A species that the deterministic model has done with by now, as in an epidemic, may have gone too soon."""
    model, time, column = evidence.model, evidence.time, evidence.column
    target, mean = evidence.deterministic[time, column], evidence.mean[time, column]
    for species, key in enumerate(model.species):
        peak = int(np.argmax(evidence.deterministic[: time + 1, species]))
        if not evidence.lost[peak, species] > 0 or evidence.deterministic[peak, species] * model.size < 0.5:
            continue
        gone = evidence.losses.lost(evidence.paths[:, peak, : len(model.species)], evidence.times[peak])[:, species]
        others = evidence.paths[~gone, time, column]
        if len(others) > 1 and abs(np.nanmean(others) - target) < 0.6 * abs(mean - target):
            return "extinction", (
                f"The cause is early extinction: {key} is lost for good in {percent(evidence.lost[peak, species])} of "
                f"replicates by {moment(model, evidence.times[peak])}, when the {theory(model)} has it at its peak. "
                f"In the others, {[*model.species, *model.observables][column]} averages "
                f"{figure(float(np.nanmean(others)))}."
            )
    return None


def _absence(evidence: Evidence) -> tuple[str, str] | None:
    """Only for species that can always come back. An empty stage says nothing of a population."""
    model, now = evidence.model, evidence.times[evidence.time]
    species = len(model.species)
    returning = np.array([not evidence.losses.can_be_lost([column], now) for column in range(species)])
    gone = (evidence.paths[:, evidence.time, :species] == 0) & returning
    found = _missing_species(evidence, evidence.absent[:, :species] * returning, gone)
    if found is None:
        return None
    sentence = f"The cause is absence: at {moment(model, now)}, {found.name} is at zero in {found.contrast}."
    sentence += " It is not extinct, since it can come back."
    return "absence", sentence + (found.elsewhere and f" Where {found.kept} absent, {found.elsewhere}.")


class _Missing(NamedTuple):
    name: str
    contrast: str
    kept: str  # such as "P is not", for the species that set the other replicates apart
    elsewhere: str  # empty if the other replicates are no closer to the deterministic model


def _missing_species(evidence: Evidence, shares: Array, gone: Mask) -> _Missing | None:
    """The species whose going accounts for the gap, if any does. `gone` has a row for each kept replicate."""
    model, time, column = evidence.model, evidence.time, evidence.column
    n = len(model.species)
    # A species counts if the deterministic model has it now, or keeps a trace of it that later recovers.
    expected = (evidence.deterministic[time:, :n] * model.size >= 0.5).any(axis=0)
    expected &= evidence.deterministic[time, :n] > 0
    shares = np.where(expected, shares[time, :n], 0)
    intact = evidence.paths[~gone[:, expected].any(axis=1), time, column]
    target, mean = evidence.deterministic[time, column], evidence.mean[time, column]
    closer = len(intact) > 1 and abs(np.nanmean(intact) - target) < 0.6 * abs(mean - target)
    if column < n and mean > target and not closer:  # its own extinction cannot raise its mean
        shares[column] = 0
    if not (shares.max() > 0.5 or (shares.max() > 0 and closer)):
        return None
    chief = column if column < n and shares[column] >= 0.9 * shares.max() else int(shares.argmax())
    contrast = (
        f"{percent(shares[chief])} of replicates, while the {theory(model)} keeps it at "
        f"{figure(evidence.deterministic[time, chief])}"
    )
    watched = [*model.species, *model.observables][column]
    elsewhere = f"{watched} averages {figure(float(np.nanmean(intact)))}" if closer else ""
    sorted_by = np.compress(expected & gone.any(axis=0), list(model.species)).tolist()
    kept = f"{sorted_by[0]} is not" if len(sorted_by) == 1 else f"none of {', '.join(sorted_by)} is"
    return _Missing(list(model.species)[chief], contrast, kept, elsewhere)


def _cutoff(evidence: Evidence) -> tuple[str, str] | None:
    model, n = evidence.model, len(evidence.model.species)
    lingering = (evidence.deterministic[: evidence.time + 1, :n] == 0) & (evidence.absent[: evidence.time + 1, :n] < 1)
    if model.cutoff is None or not lingering[1:].any():
        return None
    time, species = np.argwhere(lingering[1:])[0] + (1, 0)
    return "extinction", (
        f"The cause is the timing of extinction: the map's cutoff removes {list(model.species)[species]} in "
        f"{moment(model, evidence.times[time])}, "
        f"when it survives in {percent(1 - evidence.absent[time, species])} of replicates."
    )


def _rounding(evidence: Evidence) -> tuple[str, str] | None:
    model = evidence.model
    if not model.discrete or model.generation.draws or model.interventions or evidence.own_agents:
        return None
    return "rounding", "This model has no random draw, so the cause is rounding to whole individuals."


def _assumptions(evidence: Evidence) -> tuple[str, str] | None:
    if not evidence.own_agents:
        return None
    return "assumptions", (
        f"These agents have their own rules, which need not add up to the {theory(evidence.model)}. "
        "Run a larger size: a gap that stays is due to those rules, and one that shrinks is due to noise."
    )


def _timing(evidence: Evidence) -> tuple[str, str] | None:
    triggered = [
        item.name
        for item in evidence.model.interventions
        if item.when and item.when.names & evidence.model.species.keys()
    ]
    if not triggered:
        return None
    return "timing", (
        f"The intervention {triggered[0]!r} waits for a condition, which replicates meet at different times or not at "
        f"all. The mean blurs what is a sharp change in the {theory(evidence.model)}."
    )


def _phase(evidence: Evidence) -> tuple[str, str] | None:
    path = evidence.deterministic[:, evidence.column]
    moves = np.diff(path)
    turns = (np.diff(np.sign(moves[np.abs(moves) > 1e-3 * np.ptp(path)])) != 0).sum()
    forced = evidence.model.interventions or evidence.model.uses_time
    if turns < 3 or forced or not np.ptp(path[evidence.time // 2 :]) > 0.2 * path.mean():
        return None
    # Losing the phase takes the mean to the average over a cycle. A mean that is far from that has been shifted.
    mean, average = evidence.mean[evidence.time, evidence.column], path[evidence.time // 2 :].mean()
    if abs(mean - average) > 0.5 * abs(mean - path[evidence.time]):
        return "nonlinearity", (
            f"The {theory(evidence.model)} oscillates, but drifting out of phase with it does not account for this: "
            f"its own average is about {figure(average, 3)}. The likeliest cause is the nonlinear response of the "
            "rates to fluctuations."
        )
    if np.ptp(path[-len(path) // 4 :]) < 0.3 * np.ptp(path[evidence.time // 2 :]):
        return "phase drift", (
            f"The {theory(evidence.model)} oscillates as it settles. Replicates may drift out of phase with it, and "
            "fluctuations may shift their mean too; the gap that is left at the end shows how much."
        )
    return "phase drift", (
        f"The {theory(evidence.model)} oscillates, and replicates drift out of phase with it and with each other, "
        "so their mean follows none of them."
    )


def _explosion(evidence: Evidence) -> tuple[str, str] | None:
    return explosion(evidence.model) if evidence.explodes else None


def explosion(model: Model) -> tuple[str, str]:
    return "explosion", f"Some replicates explode, while the {theory(model)} stays finite."
