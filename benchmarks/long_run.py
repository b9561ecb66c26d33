"""Whole commands about the long run, each with its report."""

from __future__ import annotations

from benchmarks.measuring import seconds_of_command, show

_COMMANDS = (
    "attractors rosenzweig-macarthur --set K=4",
    "attractors food-chain --set b1=3",
    "bifurcations rosenzweig-macarthur --vary K=1:8",
    "bifurcations ricker --vary r=1.5:3.5",
    "bifurcations rosenzweig-macarthur --vary K=1:8 --vary m=0.05:0.45",
    "run rosenzweig-macarthur --set K=4 --seed 1",
    "stationary sirs",
    "stationary rosenzweig-macarthur --seed 1",
    "bistability two-sources --seed 1",
    "passage sis --to I<=0 --method action --seed 1",
    "passage sirs --to I<=0 --method action --seed 1",
)


def long_run() -> None:
    show(["command", "s"], ([f"`{command}`", seconds_of_command(command.split())] for command in _COMMANDS))
