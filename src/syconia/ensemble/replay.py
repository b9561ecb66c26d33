"""Set one replicate of a recorded run going again, to watch it more closely."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from syconia.engines.interface import AgentClass, Batch, Job
from syconia.engines.streams import stream_version
from syconia.ensemble.simulator import Simulator
from syconia.ensemble.workers import Workers
from syconia.errors import SyconiaError
from syconia.model.model import Model
from syconia.model.points import Points


def replayed(
    model: Model,
    provenance: Mapping[str, Any],
    change: Mapping[str, float],
    replicate: int,
    agents: AgentClass | None = None,
) -> tuple[Job, Batch]:
    if provenance["stream_version"] != stream_version(provenance["settings"]["engine"]):
        raise SyconiaError(
            "this run was made with other random streams, so its replicates cannot be replayed; run it anew"
        )
    settings = provenance["settings"]
    simulator = Simulator(
        settings["engine"],
        settings["seed"],
        Workers(1),
        agents=agents or _recorded(settings),
        max_events=settings.get("max_events"),
        max_count=settings.get("max_count"),
    )
    stop = [model.condition(condition) for condition in settings.get("stop", ())]
    request, _ = simulator.plan(model, Points.of(model, [change]), [settings["until"]], stop=stop)
    return request.job, request.batch(replicate, replicate + 1)


def _recorded(settings: Mapping[str, Any]) -> AgentClass | None:
    return AgentClass(**settings["agents"]) if "agents" in settings else None
