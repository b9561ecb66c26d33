"""Flags that several commands share. Values are passed on as text, and checked by the API."""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Callable
from itertools import count
from typing import Any

import click

Decorator = Callable[[Any], Any]


def option(flag: str, value: str, text: str, multiple: bool = False) -> Decorator:
    return click.option(flag, metavar=value, help=text, multiple=multiple)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
values = together(
    option("--set", "NAME=VALUE", "Change a parameter or a start. Repeatable.", multiple=True),
    option("--size", "NUMBER", "Individuals per unit of density."),
)
model = together(click.argument("model"), values, as_json)
output = together(
    option("--out", "DIR", "Where to write, or a run to continue. Default: a new folder in runs/."),
    click.option("--no-report", is_flag=True, help="Skip the page and its figures."),
)
workers = together(
    option("--seed", "N", "Default: one is drawn and recorded."),
    option("--jobs", "N", "Workers. Default: all cores."),
    option("--cluster", "ADDRESS", "Run on this Dask scheduler."),
)
until = option("--until", "TIME", "How long to run.")
sampling = together(
    option("--engine", "NAME", "gillespie, generations, agents or leap."),
    option("--replicates", "N", "How many. By default `run` adds them until it can decide."),
    until,
    workers,
    option("--max-events", "N", "End a replicate after this many events."),
    option("--max-count", "N", "End a replicate when a species passes this count."),
    output,
)


def settings(flags: dict[str, Any], label: str, default_out: str | None = None) -> dict[str, Any]:
    """The API's keyword arguments for the flags that were given."""
    found = {key: value for key, value in flags.items() if value not in (None, (), False)}
    if found.pop("no_report", False):
        found["report"] = False
    found.setdefault("out", default_out or _new_folder(label))
    click.get_current_context().meta["out"] = found["out"]
    return found


def _new_folder(label: str) -> str:
    stem = re.sub(r"[^\w-]+", "-", label)[:60].strip("-") + time.strftime("-%Y%m%d-%H%M%S")
    names = (os.path.join("runs", stem + f"-{n}" * (n > 1)) for n in count(1))
    return next(name for name in names if not os.path.exists(name))


def emit(data: dict[str, Any], text: str, wants_json: bool) -> None:
    click.echo(json.dumps(data, allow_nan=False) if wants_json else text)
