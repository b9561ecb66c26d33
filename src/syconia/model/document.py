"""A TOML file as people type it, and the line that each of its keys is on."""

from __future__ import annotations

import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syconia.model.errors import ModelError, Notice
from syconia.model.spelling import DASHES, INVISIBLE

_PIECES = re.compile(
    r"""(?P<string>\"\"\"(?:\\.|[^\\])*?(?:\"{3,5}|\Z)|'''.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|(?<!\w)'[^'\n]*+'?)"""
    r"""|(?P<comment>[#＃][^\n]*)|[“”„＂](?P<curly>[^“”＂"\n]*+)[“”＂"]?|‘(?P<single>[^’\n]*+)’?"""
    r"""|(?P<bare>(?:[^"'#＃“”„＂‘]|(?<=\w)')++)""",
    re.DOTALL,
)
_SYNTAX = str.maketrans(INVISIBLE | DASHES | {"【": "[", "】": "]"})
_UNUSUAL_KEY = re.compile(r"(?<![\w-])(?:d\w++/dt|[\w-]++'|(?=[\w-]*[^\x00-\x7f])[\w-]++)(?=[ \t]*[=.\]])")


@dataclass(frozen=True)
class Document:
    """A model or a scenario, read but not yet interpreted. `text` is standard TOML with the comments removed."""

    path: Path
    text: str
    data: dict[str, Any]

    def line_of(self, key: tuple[str, ...]) -> int | None:
        position = None
        for part in key:
            spelled = re.escape(part).replace("_", "[-_]")
            start = r"^[ \t]*\[*[ \t]*" if position is None else r"(?<![\w-])"
            patterns = (
                re.compile(rf"""{start}["']?(?:d{spelled}/dt|{spelled})["']*[ \t]*[=.\]]""", re.M | case)
                for case in (0, re.I)
            )
            match = next((match for pattern in patterns if (match := pattern.search(self.text, position or 0))), None)
            if match is None:
                break
            position = match.end()
        return None if position is None else self.text.count("\n", 0, position) + 1

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this file, and the line, in any model error raised inside."""
        try:
            yield
        except ModelError as error:
            line = self.line_of(error.key)
            raise ModelError(
                error.cause, error.key, error.source or f"{self.path}" + f", line {line}" * bool(line)
            ) from None


def parse_document(path: Path, text: str, guessed: str | None) -> Document:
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
        return Document(path, standard, tomllib.loads(standard))
    except RecursionError:
        raise ModelError("its tables are nested far too deeply to be a model", source=str(path)) from None
    except ValueError as error:
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        lines = standard.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        cause = _diagnose(str(error)[: place.start()] if place else str(error), lines[number - 1].strip()[:200])
        raise ModelError(cause, source=f"{path}, line {number}") from None


def _standardise(match: re.Match[str]) -> str:
    if match["bare"] is None:
        quoted = match["curly"] if match["single"] is None else match["single"]
        return match["string"] or ("" if quoted is None else f'"{quoted}"')
    text = match["bare"]
    if not text.isascii():  # full-width punctuation and odd spaces; letters are left to the names' own rules
        text = re.sub(r"[^\w\x00-\x7f]|[０-９]", lambda m: unicodedata.normalize("NFKC", m[0]), text).translate(_SYNTAX)
        text = unicodedata.normalize("NFC", text)
    if not text.isascii() or "/" in text or "'" in text:
        text = _UNUSUAL_KEY.sub(lambda m: f'"{m[0]}"', text)
    text = re.sub(r"(=[ \t]*[-+]?)(\.[0-9])", r"\g<1>0\2", text)
    return re.sub(r"(=[ \t]*[-+]?[0-9]+\.)(?![0-9])", r"\g<1>0", text)


def _diagnose(complaint: str, line: str) -> str:
    if re.search(r"overwrite|twice|[Dd]uplicate|redefine|immutable", complaint):
        return f"a key or a section is repeated in `{line}`; keep one, or rename the other"
    if comma := re.search(r"=\s*([-+]?[0-9][0-9.]*,[0-9][0-9,.]*)", line):
        return (
            f"{comma[1]} has a comma, which could be a decimal comma or a separator; write it with a point, or without"
        )
    if line.count('"') % 2:
        return f"a quotation mark is missing in `{line}`"
    if "=" not in line and not line.startswith("["):
        return f"`{line}` is not of the form name = value; start a comment with #"
    if re.search(
        r"""=\s*(?![-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?\s*(?:[,}]|$))[^\s"'{\[]""", re.sub(r'"[^"]*"', '""', line)
    ):
        return (
            f'cannot read the value in `{line}`; write a plain number, or put a formula or text in quotes, as in "r*N"'
        )
    return f"cannot read `{line}` ({complaint}); check its brackets, commas and quotation marks"
