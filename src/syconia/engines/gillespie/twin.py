"""The direct method in plain Python, on the same random stream: the oracle for the compiled engine.

It shares no rate code with that engine, and covers constant rates without interventions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import accumulate

from syconia.engines.streams import Streams, uniforms
from syconia.language.numeric import scalar_function
from syconia.model.model import Model


def events(model: Model, stream: Streams, until: float) -> Iterator[tuple[float, str, dict[str, int]]]:
    """Yield the time and name of each event, and the counts after it."""
    rates_at = scalar_function([event.rate for event in model.events], [*model.species, *model.parameters])
    counts = {key: round(density * model.size) for key, density in model.species.items()}
    state = stream.reshape(1, 4).copy()
    clock = 0.0
    while True:
        rates = rates_at(*(count / model.size for count in counts.values()), *model.parameters.values())
        totals = list(
            accumulate(
                model.size * rate if all(counts[key] + step >= 0 for key, step in event.change.items()) else 0.0
                for event, rate in zip(model.events, rates, strict=True)
            )
        )
        if totals[-1] == 0:
            return
        clock -= math.log(uniforms(state)[0]) / totals[-1]
        if clock >= until:
            return
        pick = uniforms(state)[0] * totals[-1]
        event = next(event for event, total in zip(model.events, totals, strict=True) if pick <= total)
        counts = {key: count + event.change.get(key, 0) for key, count in counts.items()}
        yield clock, event.name, counts
