"""Does a deterministic population model's prediction survive when the population is made of individuals?

The names below are the whole public interface. Each is imported when it is first used, so that start-up is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from syconia.api.analyse import bifurcations, bistability, distribution, equilibria, passage, threshold
    from syconia.api.authoring import export, new
    from syconia.api.folders import open_run
    from syconia.api.individuals import agent_model, explore
    from syconia.api.reproduce import reproduce
    from syconia.api.simulate import run
    from syconia.api.sources import Scenario, load
    from syconia.api.theory import formulas, solve
    from syconia.engines.individuals.base import AgentModel, Individual, Pool
    from syconia.model.errors import Notice, SyconiaError
    from syconia.model.model import Model
    from syconia.report.page import Page

__all__ = [
    "AgentModel",
    "Individual",
    "Model",
    "Notice",
    "Page",
    "Pool",
    "Scenario",
    "SyconiaError",
    "agent_model",
    "bifurcations",
    "bistability",
    "distribution",
    "equilibria",
    "explore",
    "export",
    "formulas",
    "load",
    "new",
    "open_run",
    "passage",
    "reproduce",
    "run",
    "solve",
    "threshold",
]
_HOMES = {
    "api.analyse": "bifurcations bistability distribution equilibria passage threshold",
    "api.authoring": "export new",
    "api.folders": "open_run",
    "api.individuals": "agent_model explore",
    "api.reproduce": "reproduce",
    "api.simulate": "run",
    "api.sources": "Scenario load",
    "api.theory": "formulas solve",
    "engines.individuals.base": "AgentModel Individual Pool",
    "model.errors": "Notice SyconiaError",
    "model.model": "Model",
    "report.page": "Page",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
