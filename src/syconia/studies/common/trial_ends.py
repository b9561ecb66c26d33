"""Say how the trial solutions from scattered starts ended."""

from __future__ import annotations

from collections import Counter

from syconia.theory.attractors.basins import Basins
from syconia.theory.attractors.fates import Loose
from syconia.theory.kinds import EquilibriumKind, FateKind

_LOOSE_ENDS = {
    Loose.ON_LINE: "come to rest on the continuum",
    Loose.CIRCLING: "keep circling, each on a path of its own",
    Loose.CRASHED: "swing so widely that a species falls to zero, or too low to compute",
    Loose.NEGATIVE: "go below zero, where they are not followed",
    Loose.BEYOND: "pass a point at which a rate is infinite",
    Loose.FAILED: "defeat the solver",
    Loose.MOVING: "had not settled when their budget ended",
}


def trial_ends(basins: Basins) -> str:
    """Such as "20 end at a stable state and 6 grow without bound"."""
    ends: Counter[str] = Counter()
    for label, count in basins.trials.items():
        if label < 0:
            ends[_LOOSE_ENDS[Loose(label)]] += count
            continue
        fate = basins.fates[label]
        if fate.kind == FateKind.GROWTH:
            verb = "run off" if basins.model.ode_only else "grow"
            ends[f"{verb} without bound, or too far to follow"] += count
        elif fate.kind == FateKind.OSCILLATION:
            ends["settle into a lasting oscillation"] += count
        elif basins.register.equilibria[label].kind == EquilibriumKind.HELD:
            ends["end with a species held at zero"] += count
        elif fate.attractor:
            ends["end at a listed stable state"] += count
        elif basins.model.cutoff is not None and fate.absent.any():
            ends["lose a species below the cutoff"] += count
        else:
            ends["end at a state that is not stable"] += count
    if len(ends) == 1:
        return f"all {next(iter(ends))}"
    return " and ".join(f"{count / ends.total():.0%} {end}" for end, count in ends.most_common())
