"""Does a deterministic population model's prediction survive when the population is made of individuals?

The public names are those in `__init__.pyi`. Each is imported when it is first used, so that start-up is quick.
"""

from importlib import import_module
from typing import Any

import lazy_loader

_exported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    return _exported(name)
