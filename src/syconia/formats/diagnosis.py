"""Say what is wrong with a line that is not TOML, and give the corrected line where there is one."""

from __future__ import annotations

import json
import re
import tomllib

_STRING = r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'"""
_LONGEST = 2000


def diagnose(complaint: str, whole_line: str) -> str:
    """`complaint` is what the TOML parser said."""
    line = whole_line[:200]
    if re.search(r"overwrite|twice|[Dd]uplicate|redefine|immutable", complaint):
        key, equals, value = line.partition("=")
        if equals and "." in key:
            return f"a name cannot hold a dot; write `{key.replace('.', '_')}={value}`, and use _ in formulas too"
        return f"a key or a section is repeated in `{line}`; keep one, or rename the other"
    if comma := re.search(r"=\s*([-+]?[0-9][0-9.]*,[0-9][0-9,.]*)", line):
        return (
            f"{comma[1]} has a comma, which could be a decimal comma or a separator; write it with a point, or without"
        )
    if whole_line.count('"') % 2:
        return f"a quotation mark is missing in `{line}`"
    if line.endswith('\\"'):
        return f'a backslash hides the closing quotation mark; write `{line[:-2].rstrip(chr(92))}"`'
    if "=" not in line and not line.startswith("["):
        return f"`{line}` is not of the form name = value; start a comment with #"
    if len(whole_line) <= _LONGEST and whole_line.count("[") + whole_line.count("{") < 50:
        mended = _entry(whole_line)
        if _is_toml(mended) and not _is_toml(whole_line):
            return (
                f"cannot read the value in `{line}`; write a plain number, or put a formula or text in quotes: "
                f"`{mended}`"
            )
    return (
        f"cannot read `{line}` ({complaint}); check its brackets and commas, "
        'and that any formula or text is in quotes, as in "r*N"'
    )


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def _entry(text: str) -> str:
    key, _, value = text.partition("=")
    return f"{key.strip()} = {_value(value.strip())}"


def _value(text: str) -> str:
    """The same value, with quotes round whatever needs them."""
    if _is_toml(f"key = {text}"):
        return text
    if text.casefold() in ("true", "false"):
        return text.casefold()
    if text.startswith("{") and text.endswith("}"):
        return "{ " + ", ".join(map(_entry, _items(text[1:-1]))) + " }"
    if re.fullmatch(r"\[[^][]*\]", text):
        return "[" + ", ".join(map(_value, _items(text[1:-1]))) + "]"
    if not text or text.startswith("{") or '"' in text or re.search(r"(?<![<>=!])=(?!=).*=", text):
        return text  # something else is wrong, which quotes would only hide
    return json.dumps(text, ensure_ascii=False)


def _items(text: str) -> list[str]:
    """Split at the commas that are outside all brackets and quotes."""
    items = [""]
    depth = 0
    for piece in re.findall(rf"{_STRING}|.", text):
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items if item.strip()]
