"""Make a user's class fit to travel to a worker that has neither their notebook nor their files."""

from __future__ import annotations

import ast
import hashlib
import importlib
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from syconia.engines.individuals.base import mesa
from syconia.engines.individuals.plugin import blamed, is_library, named_class
from syconia.engines.interface import AgentClass
from syconia.errors import SyconiaError


def packed(given: Any) -> AgentClass:
    """From a class, or from a `functools.partial` of one with its options."""
    kind, options = given, {}
    if isinstance(given, partial) and not given.args:
        kind, options = given.func, given.keywords
    if not (isinstance(kind, type) and issubclass(kind, mesa.Model)):
        raise SyconiaError(f"agents: expected a subclass of mesa.Model, not {given!r}; give the class, without ()")
    code = _Code()
    code.visit([kind, options])
    by_value = [module for module in code.modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps((kind, options))
    except (TypeError, pickle.PicklingError) as error:
        fix = "create such things inside its constructor"
        raise SyconiaError(f"{kind.__name__} cannot be sent to a worker ({error}); {fix}") from None
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return AgentClass(kind.__module__, repr(code.digest.hexdigest()), kind.__name__, pickled=pickled)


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
        found = packed(partial(named_class(module, agents), **agents.options))
    return replace(found, filename=str(path))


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
    """What is imported from them is forgotten afterwards, so that another model's helpers can have the same names."""
    search, before = list(sys.path), set(sys.modules)
    sys.path[:0] = map(str, folders)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = search
        for key in sys.modules.keys() - before:
            file = getattr(sys.modules[key], "__file__", None) or ""
            if _is_users(sys.modules[key]) and any(Path(file).is_relative_to(folder) for folder in folders):
                del sys.modules[key]


def _is_users(module: ModuleType | None) -> bool:
    """As against an installed library, which a worker has too."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and not is_library(file)


class _Code:
    """All of the user's own that a class refers to: its modules, and a digest by which a changed class is noticed."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}

    def visit(self, item: Any) -> None:
        if item is None or isinstance(item, str | bytes | int | float | complex | Path):
            self.digest.update(repr(item).encode())
        elif id(item) not in self._seen:
            self._seen[id(item)] = item
            for part in self._parts(item):
                self.visit(part)

    def _parts(self, item: Any) -> Iterable[Any]:
        if isinstance(item, ModuleType):
            return [_without_dunders(vars(item))] if self._enters(item) else [item.__name__]
        if isinstance(item, type | FunctionType) and not self._enters(sys.modules.get(item.__module__)):
            return [item.__qualname__]
        if isinstance(item, type):
            return [item.__name__, item.__bases__, _without_dunders(vars(item)), vars(item).get("__init__")]
        if isinstance(item, FunctionType):
            used = {key: item.__globals__[key] for key in _names_in(item.__code__) if key in item.__globals__}
            enclosed = [cell.cell_contents for cell in item.__closure__ or ()]
            return [item.__code__, item.__defaults__, item.__kwdefaults__, used, enclosed]
        return _contents(item)

    def _enters(self, module: ModuleType | None) -> bool:
        if module is not None and module.__name__ != "__main__" and _is_users(module):
            self.modules.add(module)
        return _is_users(module)


def _contents(item: Any) -> Iterable[Any]:
    if isinstance(item, CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, list | tuple):
        return item
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, staticmethod | classmethod):
        return [item.__func__]
    if isinstance(item, property):
        return [item.fget, item.fset]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if hasattr(item, "__array__"):
        return [np.asarray(item).tolist()]
    own_state = getattr(item, "__dict__", None) if _is_users(sys.modules.get(type(item).__module__)) else None
    return [type(item), own_state, getattr(item, "__wrapped__", None)]


def _without_dunders(namespace: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in namespace.items() if not key.startswith("__")}


def _names_in(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant)]
    return [*code.co_names, *inner]
