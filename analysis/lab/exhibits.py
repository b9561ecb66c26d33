"""Figures of the deterministic models, each with the data behind it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

import syconia


@dataclass(frozen=True)
class Exhibit:
    """A figure, with the data behind it."""

    name: str
    caption: str
    draw: Callable[[list[Any]], Any]
    data: pd.DataFrame
    panels: int = 1
    columns: int = 3


def portraits(
    name: str, caption: str, model: syconia.Model, cases: Mapping[str, Mapping[str, float]], columns: int = 3
) -> Exhibit:
    results = {title: syconia.equilibria(model, set=values) for title, values in cases.items()}

    def draw(panels: list[Any]) -> None:
        for axes, (title, result) in zip(panels, results.items(), strict=True):
            result.plot("portrait", axes)
            axes.set_title(title)

    rows = [
        {"panel": t, **r.model.parameters, **e["state"], "kind": e["kind"]}
        for t, r in results.items()
        for e in r.equilibria
    ]
    return Exhibit(name, caption, draw, pd.DataFrame(rows), len(cases), columns)


def branches(name: str, caption: str, diagram: Any) -> Exhibit:
    return Exhibit(
        name, caption, lambda panels: diagram.plot("branches", panels), diagram.branches, len(diagram.model.species)
    )


def regimes(name: str, caption: str, maps: Mapping[str, Any]) -> Exhibit:
    def draw(panels: list[Any]) -> None:
        for axes, (title, result) in zip(panels, maps.items(), strict=True):
            result.plot("regimes", axes)
            axes.set_title(title)

    return Exhibit(
        name, caption, draw, pd.concat(r.regimes.assign(panel=title) for title, r in maps.items()), len(maps)
    )
