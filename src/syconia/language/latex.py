"""Recognise a formula pasted as LaTeX, and say how to write it here.

It is not simply read, because LaTeX leaves out the signs of products, so only its author can be sure of them.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from syconia.errors import ModelError
from syconia.language.parser import FUNCTION_NAMES, NAME, parse
from syconia.language.spelling import factors_of, greek_letter, with_backslashes

# In quotes, TOML and Python take the start of these commands for a control character.
_SWALLOWED = re.compile(r"[\a\b\f\v]|\t(?:imes|heta|au|ext|frac|anh?)\b|\r(?:ho|ight)\b|\nu\b")
_OPERATORS = {"cdot": "*", "times": "*", "div": "/", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "neq": "!="}
_GROUP = r"\s*\{([^{}]*)\}"
_PIECE = re.compile(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|{NAME}|[<>=!]=|\S")
_LONGEST = 2000


def latex_advice(source: str, known: Collection[str]) -> str | None:
    """What to write instead, or None if this is not LaTeX."""
    source = _SWALLOWED.sub(lambda command: with_backslashes(command[0]), source)
    if not re.search(r"\\[A-Za-z]", source):
        return None
    try:
        example = parse(_with_products(_without_commands(source[:_LONGEST], known), known))
    except ModelError:
        example = None
    if example is None or len(source) > _LONGEST:
        return r"this is LaTeX; write \frac{a}{b} as a/b, \alpha as alpha, and a * in every product"
    return f'this is LaTeX; write it as "{example}"'


def _without_commands(source: str, known: Collection[str]) -> str:
    text = re.sub(r"\\(?:left|right|[Bb]igg?[lr]?)\b|\\[,;:! ]|\$", " ", source)
    text = re.sub(rf"\\(?:mathrm|mathit|text|operatorname){_GROUP}", r"\1", text)
    text = re.sub(r"\\(?![dt]?frac)([A-Za-z]+)", lambda command: " " + _meaning(command[1], known), text)
    text = re.sub(r"_\{\s*(\w+)\}", r"_\1", text)
    while True:
        # Innermost braces first, leaving those that may be a fraction's until both halves are plain.
        simpler = re.sub(rf"\\[dt]?frac{_GROUP}{_GROUP}", r"((\1)/(\2))", text)
        simpler = re.sub(r"(?<!frac)(?<!\})\{([^{}]*)\}", r"(\1)", simpler)
        if simpler == text:
            return text
        text = simpler


def _meaning(command: str, known: Collection[str]) -> str:
    """An operator, a function or a name. A Greek letter is spelled as the model spells it."""
    letter = greek_letter(command)
    if letter is not None and letter in known:
        return letter
    return _OPERATORS.get(command, command)


def _with_products(text: str, known: Collection[str]) -> str:
    written = []
    after_value = False
    for piece in _PIECE.findall(text):
        is_value = piece[0].isalnum() or piece[0] in "._"
        if after_value and (is_value or piece in "([{"):
            written.append("*")
        is_function = piece in FUNCTION_NAMES and piece not in known
        factors = None if is_function else factors_of(piece, known)
        written.append("*".join(factors or [piece]))
        after_value = (is_value and not is_function) or piece in ")]}"
    return " ".join(written)
