"""A user's own Mesa model. Loading it runs its file."""

from __future__ import annotations

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from syconia.engines.individuals.base import AgentModel, mesa
from syconia.engines.interface import AgentClass
from syconia.errors import SyconiaError, unknown
from syconia.model.model import Model
from syconia.model.points import Points


@contextmanager
def blamed(agents: AgentClass | None) -> Iterator[None]:
    """Report a failure in the user's code by its file and line, wherever the worker is."""
    try:
        yield
    except Exception as error:
        if agents is None or isinstance(error, SyconiaError):
            raise
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == agents.filename]
        if not lines and not isinstance(error, SyntaxError | ValueError | TypeError | NotImplementedError):
            raise
        place = f"{agents.filename}, line {lines[-1]}" if lines else agents.filename
        fix = ""
        if isinstance(error, ImportError):
            fix = ". Only this one file is loaded; move its helpers into it, or install them"
        raise SyconiaError(f"{place}: {type(error).__name__}: {error}{fix}") from error


def load_class(agents: AgentClass) -> Any:
    key = "syconia_agents_" + hashlib.sha256((agents.filename + agents.source).encode()).hexdigest()[:16]
    if key not in sys.modules:
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = agents.filename
        try:
            with blamed(agents):
                exec(compile(agents.source, agents.filename, "exec"), vars(module))
        except BaseException:
            del sys.modules[key]
            raise
    defined = vars(sys.modules[key]).items()
    found: dict[str, Any] = {k: v for k, v in defined if isinstance(v, type) and issubclass(v, mesa.Model)}
    if agents.name not in found:
        raise SyconiaError(f"{agents.filename}: {unknown('Mesa model class', agents.name, found)}")
    if not issubclass(found[agents.name], AgentModel) and found[agents.name].step is mesa.Model.step:
        raise SyconiaError(f"{agents.filename}: {agents.name} needs a step() method, or to extend syconia.AgentModel")
    if not callable(getattr(found[agents.name], "counts", None)):
        raise SyconiaError(f"{agents.filename}: {agents.name} needs a counts() method that maps species to numbers")
    return found[agents.name]


def build(agents: AgentClass, model: Model, point: Points, rng: int | None, life_table: bool) -> Any:
    """Create the user's model, passing whichever of the standard arguments its constructor names."""
    cls = load_class(agents)
    accepted = inspect.signature(cls.__init__).parameters
    takes_any = any(item.kind is item.VAR_KEYWORD for item in accepted.values())
    standard: dict[str, Any] = {
        "start": dict(zip(model.species, map(int, point.counts[0]), strict=True)),
        "parameters": dict(zip(model.parameters, point.parameters[0].tolist(), strict=True)),
        "size": float(point.sizes[0]),
    }
    passed = {key: value for key, value in standard.items() if key in accepted} | {"rng": rng}
    if life_table:
        if not issubclass(cls, AgentModel) or not (takes_any or "life_table" in accepted):
            raise SyconiaError(
                f"a life table needs {agents.name} to extend syconia.AgentModel and pass on `life_table`"
            )
        passed["life_table"] = True
    if not (takes_any or "rng" in accepted):
        raise SyconiaError(f"{agents.filename}: {agents.name} must take `rng`, and pass it to Mesa's Model")
    if model.interventions and not hasattr(cls, "impose"):
        raise SyconiaError(
            f"{model.name!r} has interventions, so {agents.name} needs impose(counts, parameters, cause)"
        )
    for key in agents.options:
        if key not in accepted and not takes_any:
            options = [other for other in accepted if other not in ("self", "rng", "life_table", *standard)]
            raise SyconiaError(f"agents.options: {unknown('option', key, options)}")
    with blamed(agents):
        built = cls(**passed, **agents.options)
    if rng is not None and getattr(getattr(built, "rng", None), "bit_generator", None) is None:
        raise SyconiaError(f"{agents.filename}: {agents.name} must call super().__init__(rng=rng)")
    if rng is not None and built.rng.bit_generator.seed_seq.entropy != rng:
        raise SyconiaError(f"{agents.filename}: {agents.name} ignores its seed; call super().__init__(rng=rng)")
    return built


def doubts(agents: AgentClass, model: Model) -> Iterator[str]:
    """Things in a user's class that would silently spoil a comparison."""
    if model.parameters and "parameters" not in inspect.signature(load_class(agents).__init__).parameters:
        yield f"{agents.name} takes no `parameters`, so the model's values, --set and sweeps do not reach it."
    if re.search(r"(?<![\w.])(?:np\.|numpy\.)?random\.[a-z_]+\(", agents.source):
        yield (
            f"{agents.name} seems to use a global random generator, which a seed cannot repeat; "
            "use self.random or self.rng."
        )


class Stepped:
    """Gives a plain Mesa model a clock: each `step()` is one event, `step_length` (or 1) after the last."""

    def __init__(self, agents: Any) -> None:
        self.inner = agents
        self.clock = 0.0
        self.taken = 0
        self.length = float(getattr(agents, "step_length", 1))
        if not self.length > 0:
            raise SyconiaError(f"step_length must be above 0, not {self.length}")

    def next_time(self) -> float:
        return float(f"{(self.taken + 1) * self.length:.13g}")

    def fire(self) -> bool:
        self.inner.step()
        self.taken += 1
        return True

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self.inner, attribute)
