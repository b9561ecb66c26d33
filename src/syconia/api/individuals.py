"""The verbs that hand over Mesa models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from syconia.api.sources import Source
from syconia.api.task import Task
from syconia.engines.individuals.replicate import create
from syconia.model.points import Points


def agent_model(
    model: Source,
    *,
    set: Mapping[str, float] | None = None,
    size: float | None = None,
    seed: int | None = None,
    life_table: bool = False,
) -> Any:
    """One replicate as an ordinary `mesa.Model`, to step and inspect yourself."""
    task = Task("agent_model", model, {}, {"set": set, "size": size, "seed": seed})
    return create(task.model, task.scenario.agents, Points.of(task.model), task.get("seed"), life_table)


def explore(
    model: Source,
    *,
    set: Mapping[str, float] | None = None,
    size: float | None = None,
    until: float | None = None,
    seed: int | None = None,
    port: int = 8765,
    browser: bool = True,
) -> None:
    """Serve a live page of the agents on localhost, until interrupted. It needs the `live` extra."""
    from syconia.report.live import serve

    task = Task("explore", model, {}, {"set": set, "size": size, "until": until, "seed": seed})
    serve(task.model, task.scenario.agents, task.horizon().until, task.get("seed"), port, browser)
