"""The rule that turns the shares that leave each attractor into a verdict, and how that verdict changes with time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from syconia.studies.equivalence import UNDECIDED
from syconia.studies.residence import Residence
from syconia.studies.wording import roughly

BISTABLE, MONOSTABLE, SWITCHING = "bistable", "monostable", "switching"
OFTEN, MOSTLY = 0.1, 0.5
Bounds = Sequence[float]  # the least and the most that a share can be


def verdict_on(left: Sequence[Bounds], switched: Mapping[tuple[str, str], Bounds], unbounded: int) -> str:
    """Growth without bound is never left, so it counts as a state that holds."""

    def mutual(end: int) -> bool:
        often = {pair for pair, share in switched.items() if share[end] > OFTEN}
        return any((target, source) in often for source, target in often)

    if mutual(0):
        return SWITCHING
    if mutual(1):
        return UNDECIDED
    if sum(share[1] < MOSTLY for share in left) + unbounded > 1:
        return BISTABLE
    if sum(share[0] < MOSTLY for share in left) + unbounded < 2:
        return MONOSTABLE
    return UNDECIDED


def time_scales(residences: Sequence[Residence], unbounded: int, until: float) -> list[dict[str, Any]]:
    """The verdict over longer and longer horizons, from the estimated shares. The last may be undecided."""
    shortest = min(home.stays.lengths[home.stays.lengths > 0].min(initial=until) for home in residences)
    times = np.concatenate([np.geomspace(shortest / 2, 1e6 * until, 1000), np.geomspace(1.1e6 * until, 1e300, 3000)])
    slow, fast = ([home.shares_at(times, fastest) for home in residences] for fastest in (False, True))

    def verdict_at(moment: int) -> str:
        left, switched = [], {}
        for home, least, most in zip(residences, slow, fast, strict=True):
            left.append((least[:, moment].sum(), most[:, moment].sum()))
            for index, target in enumerate(home.targets):
                switched[home.fate.label, target] = least[index, moment], most[index, moment]
        return verdict_on(left, switched, unbounded)

    stretches = []
    for verdict, moments in groupby(range(len(times)), verdict_at):
        last = max(moments)
        endless = verdict == UNDECIDED or last == len(times) - 1
        stretches.append({"verdict": verdict, "until": None if endless else roughly(times[last])})
        if endless:
            break
    return stretches
