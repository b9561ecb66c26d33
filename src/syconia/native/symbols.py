"""Functions outside a kernel that its machine code may call. Left unresolved, one would crash the process."""

from __future__ import annotations

import ctypes
import ctypes.util
from functools import cache

import llvmlite.binding as llvm

from syconia import portable

# Older processors, and Intel code on an Apple one, have no instructions for the first five.
FROM_C = ("fma", "floor", "ceil", "rint", "trunc", "memcpy", "memset")
ON_WINDOWS = {"__chkstk": "ntdll"}  # it touches each page of a large stack frame


@cache
def provide_symbols() -> None:
    """LLVM searches only what the process has made visible, which depends on how Python was built."""
    libraries: dict[str, str | None] = dict.fromkeys(FROM_C, "ucrtbase" if portable.WINDOWS else None)
    if portable.WINDOWS:
        libraries |= ON_WINDOWS
    for symbol, library in libraries.items():
        address = _address(symbol, library) or _address(symbol, ctypes.util.find_library("m"))
        if address is not None:  # a processor that does not need it may not have it
            llvm.add_symbol(symbol, address)


def _address(symbol: str, library: str | None) -> int | None:
    try:
        return ctypes.cast(getattr(ctypes.CDLL(library), symbol), ctypes.c_void_p).value
    except (OSError, AttributeError, TypeError):
        return None
