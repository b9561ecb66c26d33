"""The many ways in which one name or operator gets typed or pasted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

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

_ESCAPES = str.maketrans({"\a": r"\a", "\b": r"\b", "\f": r"\f", "\n": r"\n", "\r": r"\r", "\t": r"\t", "\v": r"\v"})


def standard_name(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and Greek mu, or N₁ and N1."""
    if name.isascii() or any(character in _SUPERSCRIPTS for character in name):
        return name.strip()
    return unicodedata.normalize("NFKC", name.translate(str.maketrans(INVISIBLE))).strip()


def is_name(name: str) -> bool:
    return bool(re.fullmatch(rf"(?!.*[{_SUPERSCRIPTS}])[^\W\d]\w*", name))


def factors_of(word: str, known: Collection[str]) -> list[str] | None:
    """The known names that spell `word`, as r and N spell rN."""
    if word in known:
        return [word]
    products: dict[int, list[str]] = {0: []}  # those that spell each prefix
    for end in range(1, min(len(word), 40) + 1):
        start = next((start for start in products if word[start:end] in known), None)
        if start is not None:
            products[end] = [*products[start], word[start:end]]
    return products.get(len(word))


def with_backslashes(text: str) -> str:
    """Control characters as they were typed."""
    return text.translate(_ESCAPES)


def standard_expression(source: str) -> str:
    if not source.isascii():
        source = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"^({match[0]})", source)
        source = re.sub("[¼-¾⅐-⅞]", lambda match: f"({match[0]})", source)
        source = unicodedata.normalize("NFKC", source).replace("√(", "sqrt(")
    return re.sub(r"\.(?=[*/^])", " ", source.translate(_OPERATORS))  # MATLAB's .* ./ and .^


def greek_letter(word: str) -> str | None:
    """The letter that a word such as alpha or Delta spells."""
    case = "CAPITAL" if word.istitle() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return None
