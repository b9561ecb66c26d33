"""How long until a condition is met, and with what chance: exactly, or by plain simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from syconia.engines.interface import Status
from syconia.ensemble.simulator import Simulator
from syconia.model.counts import arguments, on_counts
from syconia.model.errors import SyconiaError
from syconia.model.expression import TIME, ZERO, Expr
from syconia.model.loss import Losses, summed_species
from syconia.model.model import Model
from syconia.model.numeric import array_function
from syconia.model.points import Points
from syconia.studies.horizon import Horizon
from syconia.studies.result import Sampled, joined, sampled_by, table
from syconia.studies.statistics import mean_interval, share_interval, survival_curve
from syconia.studies.wording import between, counted, figure, moment, percent
from syconia.theory.master import answers
from syconia.theory.master.chain import TooLarge

_CERTAIN = 1 - 1e-6
_NEVER = 1e15
_PATIENCE = {"gillespie": 2e7, "leap": 1e13, "generations": 1e5, "agents": 3e5}  # events, without a horizon


@dataclass(kw_only=True, eq=False)
class FirstPassage(Sampled):
    """`interval` belongs to `probability` if `before` or `until` was given, and otherwise to `mean_time`.

    `mean_time` is None unless the condition is (all but) certain to be met.
    """

    method: str
    to: str
    before: str | None = None
    mean_time: float | None = None
    mean_time_if_reached: float | None = None
    mean_time_at_least: float | None = None
    probability: float | None = None
    interval: list[float] | None = None
    censored: int = 0
    states: int | None = None
    truncation_error: float | None = None
    survival: pd.DataFrame = table()
    quasi_stationary: pd.DataFrame = table()
    levels: pd.DataFrame = table()


@dataclass(frozen=True)
class Question:
    model: Model
    to: Expr
    before: Expr | None
    until: float | None
    quick: bool = False  # whether to give up on a slow master equation

    @property
    def conditions(self) -> list[Expr]:
        return [self.to] if self.before is None else [self.to, self.before]

    @property
    def asks_chance(self) -> bool:
        return self.before is not None or self.until is not None

    def __str__(self) -> str:
        before = "" if self.before is None else f" before {self.before}"
        return f"{self.to}{before}" + ("" if self.until is None else f" by {moment(self.model, self.until)}")

    def _only_absence(self) -> str:
        """A caution, if the target is a species' being at zero, from which it could come back."""
        if self.to.op not in ("<=", "==") or self.to.args[1] is not ZERO:
            return ""
        members = summed_species(self.to.args[0], self.model)
        if not members or Losses(self.model).lost_at_zero(members):
            return ""
        return f" {self.to.args[0]} can come back from zero, so this measures its absence, not its extinction."

    def result(self, method: str, explanation: str, **found: Any) -> FirstPassage:
        found.setdefault("until", self.until)
        result = FirstPassage(
            model=self.model,
            method=method,
            to=str(self.to),
            before=None if self.before is None else str(self.before),
            verdict="",
            explanation=explanation + self._only_absence(),
            **found,
        )
        if not self.asks_chance and result.mean_time is not None:
            result.verdict = f"mean time {figure(result.mean_time)}"
        elif not self.asks_chance and result.mean_time_at_least is not None:
            result.verdict = f"mean time over {figure(result.mean_time_at_least)}"
        else:
            result.verdict = "undecided" if result.probability is None else f"probability {result.probability:.4g}"
        return result


def exactly(question: Question) -> FirstPassage:
    model, conditions, point = question.model, question.conditions, Points.of(question.model)
    if any(TIME in condition.names for condition in conditions):
        raise TooLarge("the master equation cannot use 't' in a condition")
    at_start = array_function([on_counts(model, c) for c in conditions], arguments(model))
    holds = at_start(*point.counts[0], *point.parameters[0], model.size, 0)
    if holds.any():
        sentence = f"{conditions[int(holds.argmax())]} already holds at the start."
        return question.result("exact", sentence, probability=float(holds[0]), mean_time=0.0 if holds[0] else None)
    sentence, found, states, error = (_eventually if question.until is None else _within)(question)
    accuracy = (
        f" The master equation had {states:,} states, and truncating it changes this by about {error:.0e} of itself."
    )
    accuracy = accuracy if error else f" The master equation had {states:,} states, and needed no truncation."
    return question.result(
        "exact", sentence + accuracy, states=states, truncation_error=error, notices=list(point.notices), **found
    )


def _eventually(question: Question) -> tuple[str, dict[str, Any], int, float]:
    model, solved = question.model, answers.first_exit(question.model, question.conditions, question.quick)
    chance, time = float(solved.answer.chances[0]), solved.answer.mean_time
    found: dict[str, Any] = {"probability": chance, "mean_time_if_reached": time if chance > 0 else None}
    if settled := answers.survivors(solved.answer):
        counts, chances = settled
        found["quasi_stationary"] = joined(
            {"chance": chances}, dict(zip(model.species, counts.T / model.size, strict=True))
        )
    if chance > _CERTAIN and question.before is None:
        found["mean_time"], sentence = time, f"The mean time to {question} is {figure(time, 7)}."
        if solved.answer.spread > 10 * time:
            sentence += " That mean is dominated by rare, very long waits; give `until` to see the typical ones."
        elif solved.answer.spread > 1.5 * time:  # a steady hazard gives a spread equal to the mean
            sentence += " Many waits are far shorter than that, and some far longer; give `until` to see them."
        if solved.states < 2000:
            try:
                found["survival"] = _exact_survival(
                    answers.over_time(model, [question.to], np.linspace(0, 4 * time, 41)).answer
                )
            except TooLarge:  # the curve is only an illustration
                found["survival"] = pd.DataFrame()
    else:
        sentence = f"The chance of {'ever ' * (question.before is None)}reaching {question} is {chance:.7g}."
        sentence += f" When it happens, it takes {figure(time)} on average." if chance > 0 else ""
    return sentence, found, solved.states, solved.error


def _within(question: Question) -> tuple[str, dict[str, Any], int, float]:
    until = question.until or 0
    times = np.arange(until + 1) if question.model.discrete else np.linspace(0, until, 41)
    solved = answers.over_time(question.model, question.conditions, times, all_times=False, quick=question.quick)
    chance = float(solved.answer.met[-1, 0])
    found = {"probability": chance, "survival": _exact_survival(solved.answer)}
    return f"The chance of {question} is {chance:.5g}.", found, solved.states, solved.error


def _exact_survival(course: answers.Course) -> pd.DataFrame:
    return pd.DataFrame({"time": course.times, "surviving": 1 - course.met[:, 0], "reached": course.met[:, 0]})


def by_simulation(question: Question, simulator: Simulator, replicates: int) -> FirstPassage:
    model, until = question.model, question.until
    if until is None and (model.uses_time or model.interventions):
        raise SyconiaError("with rates that depend on time, or with interventions, give `until`")
    patience = _PATIENCE[simulator.engine] if until is None else 1e18
    plan = simulator.plan(model, Points.of(model), [until or _NEVER], stop=question.conditions, max_events=patience)
    endings = simulator.run(plan, replicates).endings()[0]
    reached, cut_short = endings.stopped_by == 0, endings.status == Status.OVER_LIMIT
    hits, unknown, times = int(reached.sum()), int(cut_short.sum()), endings.end_time
    # Meeting the other condition, or getting stuck, rules the target out. Only a limit or the horizon censors.
    last = until or times[endings.status != Status.FINISHED].max(initial=0)
    found: dict[str, Any] = {
        "censored": unknown + (int((endings.status == Status.FINISHED).sum()) if until else 0),
        "survival": survival_curve(np.where(reached | cut_short, times, last), reached),
        "probability": None if unknown else hits / replicates,
    }
    chances = [float(share_interval(hits, replicates)[0]), float(share_interval(hits + unknown, replicates)[1])]
    if hits == replicates and question.before is None:
        found["mean_time"] = float(times.mean())
    if hits and not found["censored"]:
        found["mean_time_if_reached"] = float(times[reached].mean())

    if not question.asks_chance and hits == replicates:
        found["interval"] = mean_interval(times)
        sentence = f"The mean time to {question} is {figure(times.mean())} ({between(found['interval'])})."
    elif not question.asks_chance and hits + unknown == replicates:
        found["mean_time_at_least"] = (mean_interval(times) or [float(times[0])])[0]
        sentence = (
            f"The mean time to {question} is over {figure(found['mean_time_at_least'])}, but how much is unknown."
        )
    else:
        found["interval"] = chances if question.asks_chance else None
        sentence = f"{question} came about in {hits:,} of {replicates:,} replicates ({between(chances, shares=True)})."
        sentence += "" if question.asks_chance else " Some never get there, so the mean time is infinite."
    if unknown:
        sentence += (
            f" {counted(unknown, 'replicate')} ({percent(unknown / replicates)}) went over "
            "a limit first and are censored; "
            "raise `max_events` or `max_count`, or give `until` or `before`."
        )
    horizon = None if until is None else Horizon(until)
    return question.result("simulate", sentence, **found, **sampled_by(simulator, replicates, horizon))
