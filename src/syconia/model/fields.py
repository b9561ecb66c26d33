"""Check the values in a model's tables, whether they came from a file or from Python."""

from __future__ import annotations

import math
import numbers
import re
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

from syconia.model import limits
from syconia.model.errors import ModelError, unknown
from syconia.model.expression import DRAWS, TIME, Expr, number, walk
from syconia.model.parser import parse
from syconia.model.spelling import is_name, standard_expression, standard_name


def table(value: Any, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """A table of named entries, with only the `allowed` keys if those are given."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ModelError(f"expected a table of name = value entries, not {value!r}")
    found: dict[str, Any] = {}
    for written, entry in value.items():
        if not isinstance(written, str):
            raise ModelError(f"the key {written!r} is not text; put it in quotes")
        key = standard_name(written)
        if allowed is not None:  # our own keys may be in any case
            key = key.casefold().replace("-", "_")
            if key not in allowed:
                raise ModelError(unknown("key", written, allowed), (written,))
        if key in found:
            raise ModelError(f"{written!r} is repeated under another spelling; keep one", (written,))
        found[key] = entry
    return found


def new_name(key: str, taken: Collection[str]) -> str:
    """A name for a species, parameter, draw or observable."""
    if not is_name(key):
        raise ModelError(f"{key!r} is not a name; use letters, digits and _, and start with a letter")
    if key in (TIME, "pi"):
        raise ModelError(f"{key!r} is reserved ('t' is time and 'pi' is 3.14159...); choose another name")
    if key in taken:
        raise ModelError(f"{key!r} is defined twice; rename one of them")
    return key


def real(value: Any) -> float:
    """A finite number, perhaps in quotes."""
    try:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        result = float(standard_expression(value) if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        comma = "; use a decimal point, and no commas" * (isinstance(value, str) and "," in value)
        raise ModelError(f"expected a number, not {reprlib.repr(value)}{comma}") from None
    if not math.isfinite(result):
        raise ModelError(f"expected a finite number, not {value!r}")
    return result


def positive(value: Any) -> float:
    result = real(value)
    if result <= 0:
        raise ModelError(f"expected a number above 0, not {value!r}")
    return result


def whole(value: Any, least: int | None = None) -> int:
    """A whole number, perhaps in quotes or written as 1e6."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,100}\s*", value):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        if not real(value).is_integer():
            raise ModelError(f"expected a whole number, not {value!r}")
        value = real(value)
    if least is not None and value < least:
        raise ModelError(f"expected a whole number of at least {least}, not {int(value)}")
    return int(value)


def flag(value: Any) -> bool:
    if isinstance(value, str) and value.casefold() in ("true", "false"):
        return value.casefold() == "true"
    if not isinstance(value, bool):
        raise ModelError(f"expected true or false, not {value!r}")
    return value


def words(value: Any) -> str:
    if not isinstance(value, str):
        raise ModelError(f"expected text in quotes, not {value!r}")
    return value


def formula(value: Any, known: Collection[str], *, draws: bool = False) -> Expr:
    """An expression over the `known` names."""
    expr = value if isinstance(value, Expr) else parse(value) if isinstance(value, str) else number(real(value))
    for node in walk([expr]):
        if node.op == "name" and node.value not in known:
            if node.value == TIME:
                raise ModelError("time 't' cannot be used here; write it in terms of the other names")
            raise ModelError(_unknown_name(node.value, known))
        if node.op in DRAWS and not draws:
            raise ModelError(f"{node.op} is a random draw, which belongs in [draws] or [next]")
    return within_limits(expr)


def within_limits(expr: Expr) -> Expr:
    if expr.nodes > limits.EXPRESSION_NODES or expr.nesting > 2 * limits.NESTING:
        raise ModelError(
            f"written out in full, the expression is over the limit of {limits.EXPRESSION_NODES:,} parts or "
            f"{limits.NESTING} levels of nesting; simplify it"
        )
    return expr


def _unknown_name(word: str, known: Collection[str]) -> str:
    if word.casefold() in ("nan", "inf", "infinity"):
        return f"expected a finite number, not {word!r}"
    if word in ("e", "π"):
        return f"unknown name {word!r}; write {'exp(...)' if word == 'e' else 'pi'}, or define it"
    products: dict[int, list[str]] = {0: []}  # the known names that spell each prefix
    for end in range(1, min(len(word), 40) + 1):
        if (start := next((s for s in products if word[s:end] in known), None)) is not None:
            products[end] = [*products[start], word[start:end]]
    if len(word) in products:
        return f"unknown name {word!r}; did you mean {'*'.join(products[len(word)])}? A product needs its *"
    return unknown("name", word, [key for key in known if key != TIME])
