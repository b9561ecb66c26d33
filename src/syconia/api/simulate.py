"""The main verb."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np

from syconia.api.settings import Ranges, Sampling, sweep_values
from syconia.api.sources import Source
from syconia.api.task import Task
from syconia.ensemble.replay import replayed
from syconia.model.errors import ModelError, at_key
from syconia.model.numeric import Array
from syconia.model.schedule import tidy
from syconia.report.run import Run
from syconia.studies.agreement import Comparison, compare
from syconia.studies.horizon import Horizon
from syconia.studies.summary import outcome_frames

_KEPT_REPLICATES, _KEPT_VALUES = 10_000, 4_000_000


def run(
    model: Source,
    *,
    points: int | None = None,
    times: Sequence[float] | None = None,
    sweep: Ranges | None = None,
    stop: str | Sequence[str] | None = None,
    keep: int | None = None,
    tolerance: float | None = None,
    life_table: bool | None = None,
    **settings: Unpack[Sampling],
) -> Run:
    """Simulate an ensemble, and test whether its mean follows the deterministic model.

    Output is at `points` evenly spaced times up to `until`, or at exactly `times`. `sweep` maps one or two names to
    lists of values, or to text such as "1:100:5:log". A replicate ends early when a `stop` condition holds. The
    whole trajectories of the first `keep` replicates are kept. `tolerance` is the relative gap that counts as equal.
    Without `replicates`, more are added until the verdict is decided or a budget of events is spent.
    """
    own = {
        "points": points,
        "times": times,
        "sweep": sweep,
        "stop": stop,
        "keep": keep,
        "tolerance": tolerance,
        "life_table": life_table,
    }
    task = Task("run", model, own, settings)
    swept = {key: sweep_values(text) for key, text in (task.get("sweep") or {}).items()}
    with at_key("sweep"):
        task.model.with_values({key: min(values) for key, values in swept.items()})
    conditions = task.read("stop", lambda texts: [task.model.condition(text) for text in texts]) or []
    grid, horizon = _output_times(task, bool(swept))
    adaptive = "replicates" not in task.settings
    if adaptive:
        task.chosen.add("replicates")
    replicates = task.replicates(200 if swept else 2000)
    values = len(grid) * math.prod(map(len, swept.values())) * (len(task.model.species) + len(task.model.observables))
    kept = task.get("keep") if "keep" in task.settings else max(1, min(_KEPT_REPLICATES, _KEPT_VALUES // values))
    if task.get("life_table") and (task.engine() != "agents" or swept):
        raise ModelError("a life table needs engine 'agents', and no sweep", ("life_table",))
    asked = Comparison(grid, horizon, replicates, adaptive, swept, conditions, kept, task.get("tolerance", 0.05))
    with task.sampling() as simulator:
        lives = {}
        if task.get("life_table"):
            from syconia.engines.individuals.replicate import life_table as lives_of

            lives["life_table"] = lives_of(*replayed(task.model, task.record, {}, 0))
        study, ensemble = compare(task.model, simulator, asked)
        vars(study).update(lives)
        return task.finish(Run, study, _outcome_frames=partial(outcome_frames, ensemble))


def _output_times(task: Task, swept: bool) -> tuple[Array, Horizon]:
    if listed := task.get("times"):
        if "points" in task.settings or task.get("until", listed[-1]) != listed[-1]:
            raise ModelError("give either `times`, or `until` and `points`", ("times",))
        if task.model.discrete and not all(time.is_integer() for time in listed):
            raise ModelError("generations are whole numbers", ("times",))
        return np.array(listed), task.horizon()
    horizon = task.horizon()
    until = horizon.until
    if task.model.discrete:
        if task.settings.pop("points", until + 1) != until + 1:
            task.notice("A model in generations records every generation, so `points` is not used.")
        return np.arange(until + 1), horizon
    grid = tidy(np.linspace(0, until, task.get("points", 21 if swept else 101)))
    grid[-1] = until
    return grid, horizon
