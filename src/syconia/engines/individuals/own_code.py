"""Find all of the user's own code that a class depends on."""

from __future__ import annotations

import dis
import hashlib
import importlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), *site.getsitepackages()]
_LIBRARIES += [site.getusersitepackages(), str(Path(__file__).parents[2])]


def is_library(filename: str) -> bool:
    return filename.startswith("<frozen") or any(Path(filename).is_relative_to(folder) for folder in _LIBRARIES)


def is_users(module: ModuleType | None) -> bool:
    """As against an installed library, which a worker has too."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return file is not None and not is_library(file)


class OwnCode:
    """All of the user's own that a class refers to: its modules, and a digest by which a changed class is noticed."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.modules: dict[str, ModuleType] = {}
        self.whole: dict[str, ModuleType] = {}  # those that are used as modules, and not only for some of their names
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
            if not self._enters(item):
                return [item.__name__]
            self.whole[item.__name__] = item
            return [without_dunders(vars(item))]
        if isinstance(item, type | FunctionType) and not self._enters(sys.modules.get(item.__module__)):
            return [item.__qualname__]
        if isinstance(item, type):
            return [item.__name__, item.__bases__, without_dunders(vars(item)), vars(item).get("__init__")]
        if isinstance(item, FunctionType):
            used = {key: item.__globals__[key] for key in _names_in(item.__code__) if key in item.__globals__}
            enclosed = [cell.cell_contents for cell in item.__closure__ or ()]
            imported = list(_imported_by(item.__code__, item.__globals__.get("__package__")))
            return [item.__code__, item.__defaults__, item.__kwdefaults__, used, enclosed, imported]
        return _contents(item)

    def _enters(self, module: ModuleType | None) -> bool:
        if module is not None and module.__name__ != "__main__" and is_users(module):
            self.modules[module.__name__] = module
        return is_users(module)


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
    own_state = getattr(item, "__dict__", None) if is_users(sys.modules.get(type(item).__module__)) else None
    return [type(item), own_state, getattr(item, "__wrapped__", None)]


def without_dunders(namespace: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in namespace.items() if not key.startswith("__")}


def _names_in(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant)]
    return [*code.co_names, *inner]


def _imported_by(code: CodeType, package: str | None) -> Iterator[ModuleType]:
    """The user's modules that a function imports only when it is called."""
    constants: list[Any] = []
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            level, members = constants[-2:]
            with suppress(ImportError):  # it may never be called
                yield from _own_modules("." * level + step.argval, package, members or ())
        elif step.opname.startswith(("LOAD_CONST", "LOAD_SMALL_INT")):
            constants.append(step.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _imported_by(inner, package)


def _own_modules(name: str, package: str | None, members: Sequence[str]) -> list[ModuleType]:
    name = importlib.util.resolve_name(name, package)
    top = importlib.util.find_spec(name.partition(".")[0]) if name != "__main__" else None
    places = [top.origin] if top and top.has_location else list((top and top.submodule_search_locations) or ())
    if not places or is_library(str(places[0])):
        return []
    __import__(name, fromlist=members)
    parts = name.split(".")
    return [sys.modules[".".join(parts[:end])] for end in range(1, len(parts) + 1)]
