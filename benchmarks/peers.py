"""Other exact simulators. Each function sets one up, and returns a function that runs so many replicates."""

from __future__ import annotations

import os
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.workloads import Workload

POINTS = 101
Runner = Callable[[int], Any]


def _without_max(rate: str) -> str:
    """Neither library has max(). In the one workload that uses it, the bracket never goes negative."""
    return re.sub(r"max\((.*), 0\)", r"(\1)", rate)


def _mass_action(rate: str, change: dict[str, int]) -> tuple[float, Counter[str], Counter[str]] | None:
    if not re.fullmatch(r"[0-9.]+(\*\w+)+", rate):
        return None
    constant, *factors = rate.split("*")
    products = Counter(factors)
    products.update(change)
    return float(constant), Counter(factors), +products


def _sides(change: dict[str, int]) -> tuple[Counter[str], Counter[str]]:
    return -Counter(change), +Counter(change)


def rebop(workload: Workload) -> Runner:
    import rebop

    (starts, events, until), system = workload, rebop.Gillespie()
    for rate, change in events:
        law, reactants, products = _mass_action(rate, change) or (_without_max(rate), *_sides(change))
        system.add_reaction(law, list(reactants.elements()), list(products.elements()))
    return lambda replicates: [
        system.run(starts, tmax=until, nb_steps=POINTS - 1, rng=seed) for seed in range(replicates)
    ]


def gillespy2(workload: Workload) -> Runner:
    import gillespy2

    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]  # for SCons
    (starts, events, until), model = workload, gillespy2.Model(name="workload")
    model.add_species(
        [gillespy2.Species(name=key, initial_value=value, mode="discrete") for key, value in starts.items()]
    )
    for index, (rate, change) in enumerate(events):
        reactants, products = map(dict, _sides(change))
        model.add_reaction(
            gillespy2.Reaction(
                name=f"e{index}", reactants=reactants, products=products, propensity_function=_without_max(rate)
            )
        )
    model.timespan(np.linspace(0, until, POINTS))
    solver = gillespy2.SSACSolver(model=model)
    return lambda replicates: solver.run(number_of_trajectories=replicates, seed=1)


_LOOP = """
def uniform(s):
    output, shifted = s[0] + s[3], s[1] << np.uint64(17)
    s[2] ^= s[0]; s[3] ^= s[1]; s[1] ^= s[2]; s[0] ^= s[3]; s[2] ^= shifted
    s[3] = (s[3] << np.uint64(45)) | (s[3] >> np.uint64(19))
    return np.int64(output >> np.uint64(11)) * 2.0**-53

def loop(replicates, times, stream):
    paths = np.empty((replicates, len(times), {count}))
    for replicate in range(replicates):
        {species}, = {starts},
        clock, cursor = 0.0, 0
        while cursor < len(times):
{totals}
            clock += -np.log(1 - uniform(stream)) / total{last} if total{last} > 0 else np.inf
            while cursor < len(times) and times[cursor] < clock:
                paths[replicate, cursor] = ({species},)
                cursor += 1
            pick = uniform(stream) * total{last}
{choices}
    return paths
"""


def numba(workload: Workload) -> Runner:
    """The loop that one would write by hand, with the model's rates and changes spelled out, and a fast generator."""
    import numba

    starts, events, until = workload
    totals, choices = [], []
    for index, (rate, change) in enumerate(events):
        so_far = f"total{index - 1} + " if index else ""
        totals.append(f"total{index} = {so_far}{rate}")
        steps = "; ".join(f"{key} += {step}" for key, step in change.items())
        choices.append(f"{'elif' if index else 'if'} pick < total{index}: {steps}")
    source = _LOOP.format(
        count=len(starts),
        species=", ".join(starts),
        starts=", ".join(str(float(value)) for value in starts.values()),
        last=len(events) - 1,
        totals=textwrap.indent("\n".join(totals), " " * 12),
        choices=textwrap.indent("\n".join(choices), " " * 12),
    )
    scope: dict[str, Any] = {"np": np}
    exec(source, scope)
    scope["uniform"] = numba.njit(inline="always")(scope["uniform"])
    stream = np.random.SeedSequence(1).generate_state(4, np.uint64)
    loop = numba.njit(error_model="numpy")(scope["loop"])
    return lambda replicates: loop(replicates, np.linspace(0, until, POINTS), stream)
