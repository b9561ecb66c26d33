"""The command line: a thin layer over the Python API."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from typing import Any

import click

from syconia.cli import files, studies
from syconia.errors import Notice, SyconiaError
from syconia.portable import command_line


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            ordinary = warnings.showwarning

            def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
                if issubclass(category, Notice):
                    click.echo(f"note: {message}", err=True)
                else:
                    ordinary(message, category, *rest, **named)

            warnings.showwarning = show
            warnings.simplefilter("default", Notice)
            try:
                return super().invoke(ctx)
            except SyconiaError as error:
                click.echo(f"error: {error}", err=True)
                ctx.exit(2)
            except MemoryError:
                click.echo(
                    "error: out of memory; ask for fewer output times, kept trajectories or individuals", err=True
                )
                ctx.exit(2)
            except KeyboardInterrupt:
                folder = ctx.meta.get("out")
                resume = f" To continue, repeat the command with --out {command_line([folder])}" if folder else ""
                click.echo(f"\ninterrupted.{resume}", err=True)
                ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="syconia")
def commands() -> None:
    """Does a deterministic population model's prediction survive when the population is made of individuals?

    MODEL is a shipped name (see `syconia list`), or a path to a model, scenario or SBML file.
    Try: syconia run fig-wasp
    """


for _command in (*studies.COMMANDS, *files.COMMANDS):
    commands.add_command(_command)


def main() -> None:
    gc.set_threshold(100_000)  # at the default, collecting takes a sixth of the time spent importing and drawing
    atexit.register(gc.freeze)  # and there is no need to collect on the way out
    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show must not lose the result
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    commands(prog_name="syconia")
