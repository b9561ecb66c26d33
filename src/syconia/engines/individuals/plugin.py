"""A user's own Mesa model. Loading it runs its code."""

from __future__ import annotations

import hashlib
import pickle
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from syconia.engines.individuals.base import mesa
from syconia.engines.interface import AgentClass, Cancelled
from syconia.errors import SyconiaError, unknown

_LIBRARIES = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), *site.getsitepackages()]
_LIBRARIES += [site.getusersitepackages(), str(Path(__file__).parents[2])]


@contextmanager
def blamed(agents: AgentClass | None) -> Iterator[None]:
    """Report a failure in the user's code by its file and line, wherever the worker is."""
    try:
        yield
    except Exception as error:
        if agents is None or isinstance(error, SyconiaError | Cancelled):
            raise
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_library(frame.filename)]
        if not frames and not isinstance(
            error, SyntaxError | ValueError | TypeError | NotImplementedError | ImportError
        ):
            raise
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else agents.filename
        fix = ""
        if isinstance(error, ImportError):
            fix = ". Install it, or keep it beside the model and import it at the top of the file"
        raise SyconiaError(f"{place}: {type(error).__name__}: {error}{fix}") from error


def is_library(filename: str) -> bool:
    return filename.startswith("<frozen") or any(Path(filename).is_relative_to(folder) for folder in _LIBRARIES)


def load_class(agents: AgentClass) -> tuple[Any, Mapping[str, Any]]:
    """The class, and its options."""
    if agents.pickled:
        with blamed(agents):
            return _unpickled(agents.pickled)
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
    return named_class(sys.modules[key], agents), agents.options


@lru_cache(maxsize=8)
def _unpickled(pickled: bytes) -> tuple[Any, Mapping[str, Any]]:
    kind, options = pickle.loads(pickled)
    return kind, options


def named_class(module: ModuleType, agents: AgentClass) -> Any:
    found = {key: item for key, item in vars(module).items() if isinstance(item, type) and issubclass(item, mesa.Model)}
    if agents.name not in found:
        raise SyconiaError(f"{agents.filename}: {unknown('Mesa model class', agents.name, found)}")
    return found[agents.name]
