"""The commands that run studies."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import syconia
from syconia.cli import options
from syconia.cli.options import option


def _study(command: str, model: str, as_json: bool, event_log: int | None = None, **flags: Any) -> None:
    from syconia.api.sources import as_scenario

    scenario = as_scenario(model)
    command = scenario.command if command == "run" else command
    settings = options.settings(flags, f"{Path(model).stem}-{command}", scenario.settings.get("out"))
    with redirect_stdout(sys.stderr):  # an agent's print() must not end up inside the JSON
        result = getattr(syconia, command)(scenario, **settings)
    if event_log is not None and command == "run":
        from syconia.report.page import write_csv

        write_csv(result.event_log(event_log), result.folder / f"events-{event_log}.csv")
    page = result.folder / "report.html"
    where = f"report: {page}" if page.exists() else f"results: {result.folder}"
    options.emit(result.to_dict() | {"folder": str(result.folder)}, f"{result}\n\n{where}", as_json)


@click.command()
@options.model
@option("--points", "N", "Evenly spaced output times, including 0 and --until.")
@option("--times", "A,B,...", "Exactly these output times.")
@option(
    "--sweep", "NAME=FROM:TO:STEPS", "A parameter, start or size; add :log for log steps. Once or twice.", multiple=True
)
@option("--stop", "CONDITION", 'End a replicate when, say, "N <= 0". Repeatable.', multiple=True)
@option("--keep", "N", "How many whole trajectories to keep.")
@option("--tolerance", "SHARE", "The relative gap that counts as agreement. Default: 0.05.")
@click.option("--life-table", is_flag=True, help="With agents: keep the first replicate's life histories.")
@click.option("--event-log", type=click.IntRange(0), metavar="I", help="Write every event of replicate I.")
@options.sampling
def run(**flags: Any) -> None:
    """Compare an ensemble with the deterministic model, or carry out a scenario."""
    _study("run", **flags)


@click.command()
@options.model
@options.output
def equilibria(**flags: Any) -> None:
    """Find the equilibria and their stability."""
    _study("equilibria", **flags)


@click.command()
@options.model
@option("--vary", "NAME=FROM:TO", "A parameter and its range. Once or twice.", multiple=True)
@options.output
def bifurcations(**flags: Any) -> None:
    """Follow the equilibria as one or two parameters change."""
    _study("bifurcations", **flags)


@click.command()
@options.model
@options.sampling
def bistability(**flags: Any) -> None:
    """Test whether bistability survives at this size and horizon."""
    _study("bistability", **flags)


@click.command()
@options.model
@option("--species", "NAME", "The species, or the sum of species, whose loss matters.")
@option("--vary", "NAME=FROM:TO", "A parameter or a start, and its range.", multiple=True)
@options.sampling
def threshold(**flags: Any) -> None:
    """Set the stochastic extinction threshold beside the deterministic one."""
    _study("threshold", **flags)


@click.command()
@options.model
@option("--to", "CONDITION", 'What to wait for, such as "N <= 0".')
@option("--before", "CONDITION", "Ask for the chance of --to coming before this.")
@option("--method", "NAME", "exact, simulate or splitting. Default: exact where possible.")
@option("--score", "EXPRESSION", "For splitting: a distance that falls to 0 at the target.")
@options.sampling
def passage(**flags: Any) -> None:
    """Find the mean time to a condition, or its chance."""
    _study("passage", **flags)


@click.command()
@click.argument("paper", required=False)
@click.option("--precise", is_flag=True, help="Ten times the replicates, with figures as PDF and their data as CSV.")
@options.workers
@options.output
@options.as_json
def reproduce(paper: str | None, as_json: bool, **flags: Any) -> None:
    """Check the shipped papers' claims, and test them with individuals."""
    result = syconia.reproduce(paper, **options.settings(flags, f"reproduce-{paper or 'all'}"))
    options.emit(result.to_dict(), str(result), as_json)


COMMANDS = (run, equilibria, bifurcations, bistability, threshold, passage, reproduce)
