"""A copy of a user's class, with all of their own code, for another process.

cloudpickle does most of it. By itself it would merge the copy into any class that it had met before, and a module
that is imported later would be a second copy, with other classes and other values.
"""

from __future__ import annotations

import importlib.machinery
import io
import marshal
import pickle
import re
import sys
from collections.abc import Mapping
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from syconia.engines.individuals.own_code import OwnCode, without_dunders


def dumped(kind: type, options: Mapping[str, Any], code: OwnCode) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    by_value = [module for name, module in code.modules.items() if name not in registered]
    contents = [(module, without_dunders(vars(module))) for module in code.whole.values()]
    file = io.BytesIO()
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(file, code).dump((kind, options, list(code.modules.values()), contents))
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def loaded(pickled: bytes) -> tuple[Any, Mapping[str, Any]]:
    """The class and its options. Its modules become those that this process imports under their names."""
    kind, options, modules = _loaded(pickled)
    sys.modules.update({module.__name__: module for module in modules})
    return kind, options


@lru_cache(maxsize=8)
def _loaded(pickled: bytes) -> tuple[Any, Mapping[str, Any], list[ModuleType]]:
    kind, options, modules, contents = pickle.loads(pickled)
    for module, names in contents:
        vars(module).update(names)
    return kind, options, modules


def _empty_module(name: str, attributes: Mapping[str, Any]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(attributes)
    module.__spec__ = importlib.machinery.ModuleSpec(name, None, is_package="__path__" in attributes)
    return module


class _Namespace(dict[str, Any]):
    """Stands for a module's own dictionary, so that its functions and its importers see the same values."""

    def __init__(self, module: ModuleType) -> None:
        self.module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, code: OwnCode) -> None:
        super().__init__(file)
        self._own = code.modules
        self.globals_ref.update({id(vars(module)): _Namespace(module) for module in code.modules.values()})

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):  # with its file's name, for error messages
            return marshal.loads, (marshal.dumps(item),)
        if isinstance(item, ModuleType) and self._own.get(item.__name__) is item:
            attributes: dict[str, Any] = {
                key: vars(item)[key] for key in ("__package__", "__file__") if key in vars(item)
            }
            if hasattr(item, "__path__"):
                attributes["__path__"] = list(item.__path__)
            return _empty_module, (item.__name__, attributes)
        reduced = super().reducer_override(item)
        if isinstance(item, type) and isinstance(reduced, tuple):
            make, arguments, *rest = reduced
            return make, tuple(None if _is_tracker(argument) else argument for argument in arguments), *rest
        return reduced


def _is_tracker(argument: Any) -> bool:
    """The number by which cloudpickle knows a class again."""
    return isinstance(argument, str) and bool(re.fullmatch("[0-9a-f]{32}", argument))
