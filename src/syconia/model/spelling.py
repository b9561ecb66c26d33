"""The many ways in which one name or operator gets typed or pasted."""

from __future__ import annotations

import re
import unicodedata

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
INVISIBLE = dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", "")
DASHES = dict.fromkeys("−–—‐‑‒﹣", "-")
_OPERATORS = str.maketrans(
    INVISIBLE
    | DASHES
    | dict.fromkeys("×·⋅∙•∗・✕\u2062", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("[{【〔", "(")
    | dict.fromkeys("]}】〕", ")")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
)


def standard_name(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and Greek mu, or N₁ and N1."""
    if name.isascii() or any(character in _SUPERSCRIPTS for character in name):
        return name.strip()
    return unicodedata.normalize("NFKC", name.translate(str.maketrans(INVISIBLE))).strip()


def is_name(name: str) -> bool:
    return bool(re.fullmatch(rf"(?!.*[{_SUPERSCRIPTS}])[^\W\d]\w*", name))


def standard_expression(source: str) -> str:
    if not source.isascii():
        source = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"^({match[0]})", source)
        source = re.sub("[¼-¾⅐-⅞]", lambda match: f"({match[0]})", source)
        source = unicodedata.normalize("NFKC", source).replace("√(", "sqrt(")
    return source.translate(_OPERATORS)
