"""One call inside a user's own loop, with new values of the parameters each time."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from statistics import median

import syconia
from benchmarks.measuring import show, timed
from benchmarks.peers import POINTS
from benchmarks.workloads import SMALL

_STARTS, _, _UNTIL = SMALL["sir"]


def _ours() -> Callable[[float, int], object]:
    events = {
        "infection": {"rate": "beta*S*I", "change": {"S": -1, "I": 1}},
        "recovery": {"rate": "0.01*I", "change": {"I": -1, "R": 1}},
    }
    model = syconia.Model(species=_STARTS, parameters={"beta": 1e-6}, events=events)
    return lambda beta, replicates: syconia.simulate(model, until=_UNTIL, replicates=replicates, set={"beta": beta})


def _rebop(beta: float, replicates: int) -> object:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(beta, ["S", "I"], ["I", "I"])
    system.add_reaction(0.01, ["I"], ["R"])
    return [system.run(_STARTS, tmax=_UNTIL, nb_steps=POINTS - 1) for _ in range(replicates)]


def calls() -> None:
    rates = (1e-6 * (1 + step * 1e-6) for step in count())
    simulators = _ours(), _rebop
    rows = []
    for replicates, rounds in ((1, 200), (100, 9)):

        def milliseconds(simulate: Callable[[float, int], object], replicates: int = replicates) -> float:
            return 1e3 * timed(lambda: simulate(next(rates), replicates))[0]

        times = [list(map(milliseconds, simulators)) for _ in range(rounds)]
        ours, theirs = map(median, zip(*times, strict=True))
        rows.append([replicates, ours, theirs, ours / theirs])
    show(["replicates of sir", "simulate, ms", "rebop, ms", "ratio"], rows)
