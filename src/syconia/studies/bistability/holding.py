"""The rule that turns the shares that leave each attractor into a verdict, and how that verdict changes with time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from syconia.ensemble.statistics import rate_interval
from syconia.report.wording import roughly
from syconia.studies.bistability.residence import Residence
from syconia.studies.bistability.result import Stability, TimeScale

OFTEN = 0.1
MOSTLY = 0.5
Bounds = Sequence[float]  # the least and the most that a share can be


def verdict_on(left: Sequence[Bounds], switched: Mapping[tuple[str, str], Bounds], unbounded: int) -> Stability:
    """Growth without bound is never left, so it counts as a state that holds."""

    def mutual(end: int) -> bool:
        often = {pair for pair, share in switched.items() if share[end] > OFTEN}
        return any((target, source) in often for source, target in often)

    if mutual(0):
        return Stability.SWITCHING
    if mutual(1):
        return Stability.UNDECIDED
    if sum(share[1] < MOSTLY for share in left) + unbounded > 1:
        return Stability.BISTABLE
    if sum(share[0] < MOSTLY for share in left) + unbounded < 2:
        return Stability.MONOSTABLE
    return Stability.UNDECIDED


def time_scales(residences: Sequence[Residence], unbounded: int, until: float) -> list[TimeScale]:
    """The verdict over longer and longer horizons, from the estimated shares. The last may be undecided."""
    shortest = min(home.stays.lengths[home.stays.lengths > 0].min(initial=until) for home in residences)
    times = np.concatenate([np.geomspace(shortest / 2, 1e6 * until, 1000), np.geomspace(1.1e6 * until, 1e300, 3000)])
    slow, fast = ([home.shares_at(times, fastest) for home in residences] for fastest in (False, True))

    def verdict_at(moment: int) -> Stability:
        left = []
        switched = {}
        for home, least, most in zip(residences, slow, fast, strict=True):
            left.append((least[:, moment].sum(), most[:, moment].sum()))
            for index, target in enumerate(home.targets):
                switched[home.fate.label, target] = least[index, moment], most[index, moment]
        return verdict_on(left, switched, unbounded)

    stretches: list[TimeScale] = []
    for verdict, moments in groupby(range(len(times)), verdict_at):
        last = max(moments)
        if verdict == Stability.UNDECIDED or last == len(times) - 1:
            stretches.append({"verdict": verdict, "until": None, "interval": None})
            break
        interval = _around(times[last], residences, [shares[:, last].sum() for shares in slow])
        stretches.append({"verdict": verdict, "until": roughly(times[last]), "interval": interval})
    return stretches


def _around(time: float, residences: Sequence[Residence], left: Sequence[float]) -> list[float] | None:
    """The time by which a share has left is known about as well as a rate is from the exits seen until then."""
    pairs = zip(residences, left, strict=True)
    deciding = [home for home, share in pairs if OFTEN / 2 < share < 1 - OFTEN and not home.memoryless]
    if not deciding:
        return None
    exits = max(1, min(home.exits_by(time) for home in deciding))
    slowest, fastest = rate_interval(exits, exits)
    return [roughly(time / fastest), roughly(time / slowest)]
