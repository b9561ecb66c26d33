"""Make a user's class fit to travel to a worker that has neither their notebook nor their files."""

from __future__ import annotations

import ast
import importlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from syconia.engines.individuals.base import mesa
from syconia.engines.individuals.own_code import OwnCode, is_users
from syconia.engines.individuals.pickling import dumped
from syconia.engines.individuals.plugin import Original, blamed, keep_original, named_class
from syconia.engines.interface import AgentClass
from syconia.errors import SyconiaError


def packed(given: Any, filename: str | None = None) -> AgentClass:
    """From a class, or from a `functools.partial` of one with its options."""
    kind, options = given, {}
    if isinstance(given, partial):
        kind, options = given.func, given.keywords
    if not (isinstance(kind, type) and issubclass(kind, mesa.Model)) or (given is not kind and given.args):
        fix = "give the class, without (), or a functools.partial of it with options by name"
        raise SyconiaError(f"agents: expected a subclass of mesa.Model, not {given!r}; {fix}")
    code = OwnCode()
    code.visit([kind, options])
    try:
        pickled = dumped(kind, options, code)
    except (TypeError, pickle.PicklingError) as error:
        fix = "create such things inside its constructor"
        raise SyconiaError(f"{kind.__name__} cannot be sent to a worker ({error}); {fix}") from None
    agents = AgentClass(filename or kind.__module__, repr(code.digest.hexdigest()), kind.__name__, pickled=pickled)
    keep_original(agents, Original(kind, options, code.modules))
    return agents


def with_its_helpers(agents: AgentClass) -> AgentClass:
    """A class that was named by its file. If that imports its neighbours, they must travel too."""
    path = Path(agents.filename).absolute()
    if agents.pickled or not _imports_neighbours(agents.source, path.parent):
        return agents
    root, parts = path.parent, [path.stem]
    while (root / "__init__.py").exists():
        root, parts = root.parent, [root.name, *parts]
    with _importing_from(root, path.parent), blamed(agents):
        module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
        return packed(partial(named_class(module, agents), **agents.options), str(path))


def _imports_neighbours(source: str, folder: Path) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # loading it will say where
        return False
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            if node.level:
                return True
            names.append(node.module or "")
    beside = {path.stem for path in folder.glob("*.py")} | {path.parent.name for path in folder.glob("*/*.py")}
    beside |= {outer.name for outer in (folder, *folder.parents) if (outer / "__init__.py").exists()}
    return any(name.split(".")[0] in beside - {"syconia", "mesa"} for name in names)


@contextmanager
def _importing_from(*folders: Path) -> Iterator[None]:
    """Afresh, and then forgotten, since files change and another model's helpers can have the same names."""
    names = {path.stem for folder in folders for path in folder.iterdir()} - {"__main__"}

    def take_out() -> dict[str, ModuleType]:
        alike = [key for key in list(sys.modules) if key.partition(".")[0] in names]
        return {key: sys.modules.pop(key) for key in alike if sys.modules[key] and is_users(sys.modules[key])}

    search = list(sys.path)
    hidden = take_out()
    sys.path[:0] = map(str, folders)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = search
        take_out()
        sys.modules.update(hidden)
