"""The models that are timed, in a form that every peer can take."""

from collections.abc import Sequence

import syconia

Workload = tuple[dict[str, int], list[tuple[str, dict[str, int]]], float]  # starts, events, end time

SMALL: dict[str, Workload] = {
    "sir": (
        {"S": 99_900, "I": 100, "R": 0},
        [("0.000001*S*I", {"S": -1, "I": 1}), ("0.01*I", {"I": -1, "R": 1})],
        250.0,
    ),
    # The shipped syconia-trees at size 100, and fig-wasp at size 1,000, written in counts.
    "syconia": (
        {"n": 900, "x": 500, "y": 8000},
        [
            ("0.01*y*max(1 - 0.001*n, 0)", {"n": 1}),
            ("0.0025*n", {"n": -1}),
            ("2*n", {"x": 1}),
            ("0.0004*x*y", {"x": -1, "y": 1}),
            ("0.5*x", {"x": -1}),
            ("0.2*y", {"y": -1}),
        ],
        40.0,
    ),
    "fig-wasp": (
        {"F": 10_848, "P": 1515},
        [
            ("0.5*F", {"F": 1}),
            ("0.0005*F*F", {"F": -1}),
            ("0.005*P*F", {"F": 1}),
            ("0.015*P*F/(1 + 0.005*P)", {"F": -1}),
            ("0.015*P*F/((1 + 0.015*P)*(1 + 0.005*P))", {"P": 1}),
            ("0.8*P", {"P": -1}),
        ],
        1.0,
    ),
    "predator-prey": (
        {"H": 6000, "P": 4000},
        [("1.0*H", {"H": 1}), ("0.0002*H*P", {"H": -1, "P": 1}), ("1.0*P", {"P": -1})],
        12.0,
    ),
    "allee": ({"N": 5000}, [("2*N*N/(1000 + N)", {"N": 1}), ("0.5*N", {"N": -1}), ("0.0002*N*N", {"N": -1})], 10.0),
}


def as_model(workload: Workload) -> syconia.Model:
    events = {f"e{index}": {"rate": rate, "change": change} for index, (rate, change) in enumerate(workload[1])}
    return syconia.Model(species=workload[0], events=events, until=workload[2])


def patches(count: int, directions: Sequence[int], until: float) -> Workload:
    """A ring of logistic patches, with three local events and one move per direction in each."""
    events = []
    for index in range(count):
        own = f"N{index}"
        events += [(f"1.0*{own}", {own: 1}), (f"0.5*{own}", {own: -1}), (f"0.001*{own}*{own}", {own: -1})]
        events += [(f"0.1*{own}", {own: -1, f"N{(index + step) % count}": 1}) for step in directions]
    return {f"N{index}": 500 for index in range(count)}, events, until
