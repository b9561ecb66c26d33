"""The verbs for equilibria, bifurcations, bistability, thresholds and passage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from syconia.api.settings import Common, Ranges, Sampling, checked
from syconia.api.sources import Source
from syconia.api.task import Task
from syconia.model.bounds import can_hold
from syconia.model.errors import ModelError, at_key
from syconia.model.loss import members_of
from syconia.model.progress import showing_progress
from syconia.report.deterministic import Bifurcations, Equilibria
from syconia.report.stochastic import Bistability, Passage, Threshold
from syconia.studies.bistability import examine, time_to_switch
from syconia.studies.horizon import until_across
from syconia.studies.loss_trials import Search
from syconia.studies.passage import Question, by_simulation, exactly
from syconia.studies.result import joined
from syconia.studies.splitting import by_splitting
from syconia.studies.steady_states import parameter_study, steady_states
from syconia.studies.threshold import locate
from syconia.theory.master.answers import over_time
from syconia.theory.master.chain import TooLarge


def equilibria(model: Source, **settings: Unpack[Common]) -> Equilibria:
    """Find every non-negative equilibrium or fixed point, with its eigenvalues and type."""
    task = Task("equilibria", model, {}, settings, samples=False)
    with task.claimed():
        return task.finish(Equilibria, steady_states(task.model))


def bifurcations(model: Source, *, vary: Ranges | None = None, **settings: Unpack[Common]) -> Bifurcations:
    """Follow the equilibria as one or two parameters change. `vary` is such as {"alpha": (0, 10)}."""
    task = Task("bifurcations", model, {"vary": vary}, settings, samples=False)
    ranges = task.need("vary", "NAME=FROM:TO")
    if len(ranges) > 2:
        raise ModelError("vary one or two parameters, not more", ("vary",))
    with task.claimed():
        return task.finish(Bifurcations, parameter_study(task.model, ranges))


def bistability(model: Source, **settings: Unpack[Sampling]) -> Bistability:
    """Test whether the deterministic attractors hold their replicates at this size, up to `until`."""
    task = Task("bistability", model, {}, settings)
    task.model.require_constant("The bistability study")
    horizon = task.horizon(time_to_switch)
    with task.sampling() as simulator:
        return task.finish(Bistability, examine(task.model, simulator, horizon, task.get("replicates")))


def threshold(
    model: Source, *, species: str | None = None, vary: Ranges | None = None, **settings: Unpack[Sampling]
) -> Threshold:
    """Find the parameter value or start at which half of the replicates lose `species` by `until`.

    `species` can also be a sum of species, or an observable that is one.
    """
    task = Task("threshold", model, {"species": species, "vary": vary}, settings)
    ranges, only = task.need("vary", "NAME=FROM:TO"), next(iter(task.model.species))
    target = task.get("species", only) if len(task.model.species) == 1 else task.need("species", only)
    members = task.read("species", partial(members_of, task.model))
    if len(ranges) > 1:
        raise ModelError("vary one parameter or start, not more", ("vary",))
    ((varied, span),) = ranges.items()
    with at_key("vary"):
        task.model.values({varied: span[0]})
    horizon = task.horizon(partial(until_across, varied=varied, span=span))
    search = Search(target, members, varied, tuple(span), horizon, task.replicates(1000))
    with task.sampling() as simulator:
        return task.finish(Threshold, locate(task.model, simulator, search))


def passage(
    model: Source,
    *,
    to: str | None = None,
    before: str | None = None,
    method: str | None = None,
    score: str | None = None,
    **settings: Unpack[Sampling],
) -> Passage:
    """The mean time until the condition `to` holds, or its chance of holding `before` another or by `until`.

    `method` is exact, simulate or splitting. By default it is exact where the master equation can be solved, unless
    an engine or a number of replicates is given. `score` is splitting's measure of the distance from `to`.
    """
    task = Task("passage", model, {"to": to, "before": before, "method": method, "score": score}, settings)
    task.need("to", f'"{next(iter(task.model.species))} <= 0"')
    conditions = (task.read(key, task.model.condition) for key in ("to", "before"))
    question = Question(task.model, next(conditions), next(conditions), task.until(), quick=not task.get("method"))
    if not can_hold(question.to, task.model):
        raise ModelError(f"{question.to} can never hold, since counts are never negative; did you mean <= ?", ("to",))
    method = task.get("method")
    if "score" in task.settings and method != "splitting":
        raise ModelError("a score applies only to method 'splitting'", ("score",))
    if method == "exact" or not (method or task.scenario.agents or task.settings.keys() & {"engine", "replicates"}):
        try:
            with showing_progress(task.progress):
                answer = exactly(question)
        except TooLarge as reason:
            if method:
                raise
            task.notice(f"Simulating, since {reason.cause}.")
        else:
            task.settings = {key: task.settings[key] for key in ("to", "before", "until") if key in task.settings} | {
                "method": "exact"
            }
            with task.claimed():
                return task.finish(Passage, answer)
    splitting = task.get("method", "simulate") == "splitting"
    replicates, distance = (task.replicates(32_000 if splitting else 2000), task.read("score", task.model.expression))
    with task.sampling() as simulator:
        study = (
            by_splitting(question, distance, simulator, replicates)
            if splitting
            else by_simulation(question, simulator, replicates)
        )
        return task.finish(Passage, study)


def distribution(model: Source, *, times: Sequence[float], **settings: Unpack[Common]) -> pd.DataFrame:
    """The exact chance of each state at each time, from the master equation.

    The columns are `time`, `chance` and the species. `attrs["truncation_error"]` is the error of the finite box.
    """
    chosen = Task("distribution", model, {}, settings, samples=False).model
    grid = np.array(checked({"times": times})["times"])
    solved = over_time(chosen, [], grid)
    states = np.tile(solved.answer.counts, (len(grid), 1)) / chosen.size
    own = {"time": np.repeat(grid, solved.states), "chance": solved.answer.chances.ravel()}
    frame = joined(own, dict(zip(chosen.species, states.T, strict=True)))
    frame.attrs["truncation_error"] = solved.error
    return frame
