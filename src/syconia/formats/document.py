"""A TOML file as people type it, and the line that each of its keys is on."""

from __future__ import annotations

import json
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syconia.errors import ModelError, Notice
from syconia.formats.diagnosis import diagnose
from syconia.language.spelling import DASHES, INVISIBLE, with_backslashes

_PIECES = re.compile(
    r"""(?P<string>\"\"\"(?:\\.|[^\\])*?(?:\"{3,5}|\Z)|'''.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|(?<!\w)'[^'\n]*+'?)"""
    r"""|(?P<comment>[#＃][^\n]*)|[“”„＂](?P<curly>[^“”＂"\n]*+)[“”＂"]?|‘(?P<single>[^’\n]*+)’?"""
    r"""|(?P<bare>(?:[^"'#＃“”„＂‘]|(?<=\w)')++)""",
    re.DOTALL,
)
_SYNTAX = str.maketrans(INVISIBLE | DASHES | {"【": "[", "】": "]"})
_UNUSUAL_KEY = re.compile(r"(?<![\w-])(?:d\w++/dt|[\w-]++'|(?=[\w-]*[^\x00-\x7f])[\w-]++)(?=[ \t]*[=.\]])")

# Such as dN / dt or N(t+1), at the start of a line.
_LEFT_SIDE = re.compile(r"(\n[ \t]*+)(?=[^=\n]{0,80}[/(\[{+'′’])([\w\\∂][^=\n.,]{0,80}?)(?=[ \t]*=)")
_ESCAPE = re.compile(r"""\\(?:[btnfr"\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n)""")


@dataclass(frozen=True)
class Document:
    """A model or a scenario, read but not yet interpreted. `text` is standard TOML with the comments removed."""

    path: Path
    text: str
    data: dict[str, Any]

    @property
    def is_scenario(self) -> bool:
        return any(key.casefold() == "model" for key in self.data)

    def line_of(self, key: tuple[str, ...]) -> int | None:
        position = None
        for part in key:
            match = self._find(part, position)
            if match is None:
                break
            position = match.end()
        return None if position is None else self.text.count("\n", 0, position) + 1

    def _find(self, part: str, after: int | None) -> re.Match[str] | None:
        """One part of a key, in any of its spellings. The first part begins a line."""
        spelled = re.escape(part).replace("_", "[-_]").replace("\\\\", "\\\\+")
        spelled = rf"(?:d ?{spelled} ?/ ?dt|{spelled}(?:[′’]|\(t ?\+ ?1\))?)"
        start = r"^[ \t]*\[*[ \t]*" if after is None else r"(?<![\w-])"
        pattern = rf"""{start}["']?{spelled}["']*[ \t]*[=.\]]"""
        same_case = re.compile(pattern, re.M).search(self.text, after or 0)
        return same_case or re.compile(pattern, re.M | re.I).search(self.text, after or 0)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this file, and the line, in any model error raised inside."""
        try:
            yield
        except ModelError as error:
            line = self.line_of(error.key)
            place = f"{self.path}, line {line}" if line else str(self.path)
            raise ModelError(error.cause, error.key, error.source or place) from None


def parse_document(path: Path, text: str, guessed: str | None) -> Document:
    if text.lstrip().startswith("```"):  # copied from Markdown with its fences
        text = re.sub(r"(?m)^[ \t]*```.*$", "", text)
    standard = _PIECES.sub(_standardise, text)
    if guessed and not standard.isascii():
        warnings.warn(
            f"{path} is not UTF-8, and was read as {guessed}. If names look wrong, save it as UTF-8.",
            Notice,
            stacklevel=2,
        )
    skeleton = _PIECES.sub(lambda match: match["bare"] or "x", standard)
    try:
        if re.search(r"(?:\.[ \t]*+[\w-]++[ \t]*+){20}", skeleton):  # these take the parser quadratic time
            raise RecursionError
        document = Document(path, standard, tomllib.loads(standard))
    except RecursionError:
        raise ModelError("its tables are nested far too deeply to be a model", source=str(path)) from None
    except ValueError as error:
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        lines = standard.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        cause = diagnose(str(error)[: place.start()] if place else str(error), lines[number - 1].strip())
        raise ModelError(cause, source=f"{path}, line {number}") from None
    if document.is_scenario:
        _mend_paths(document.data, path.parent)
    return document


def _mend_paths(table: dict[str, Any], beside: Path) -> None:
    """Windows paths, in which TOML takes the start of a name such as \\ricker for a control character."""
    for key, value in table.items():
        if key.casefold() == "agents" and isinstance(value, dict):
            _mend_paths(value, beside)
        elif key.casefold() in ("model", "out", "file", "data") and isinstance(value, str):
            folder = Path() if key.casefold() == "out" else beside
            if not os.path.exists(folder / value):
                table[key] = with_backslashes(value).replace("\\", "/")


def _with_plain_backslashes(string: str) -> str:
    """If any backslash in a quoted string is no TOML escape, none was meant as one: it is a path, or LaTeX."""
    if not string.startswith('"') or "\\" not in _ESCAPE.sub("", string):
        return string
    return re.sub(r'\\\\|\\(?!")', lambda slashes: slashes[0] * 2, string)


def _standardise(match: re.Match[str]) -> str:
    if match["bare"] is None:
        quoted = match["curly"] if match["single"] is None else match["single"]
        return _with_plain_backslashes(match["string"] or ("" if quoted is None else f'"{quoted}"'))
    text = match["bare"]
    if not text.isascii():  # full-width punctuation and odd spaces; letters are left to the names' own rules
        text = re.sub(r"[^\w\x00-\x7f]|[０-９]", lambda m: unicodedata.normalize("NFKC", m[0]), text).translate(_SYNTAX)
        text = unicodedata.normalize("NFC", text)
    text = _LEFT_SIDE.sub(lambda m: m[1] + json.dumps(m[2], ensure_ascii=False), text)
    if not text.isascii() or "/" in text or "'" in text:
        text = _UNUSUAL_KEY.sub(lambda m: f'"{m[0]}"', text)
    text = re.sub(r"(=[ \t]*[-+]?)(\.[0-9])", r"\g<1>0\2", text)
    return re.sub(r"(=[ \t]*[-+]?[0-9]+\.)(?![0-9])", r"\g<1>0", text)
