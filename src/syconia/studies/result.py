"""What every study returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from syconia.ensemble.simulator import Simulator
from syconia.model.model import Model
from syconia.studies.horizon import Horizon


def table() -> Any:
    """A field that holds a DataFrame. It is saved as a file of its own, rather than in the JSON."""
    return field(default_factory=pd.DataFrame, repr=False, metadata={"table": True})


@dataclass(kw_only=True, eq=False)
class Study:
    """Apart from the model, a field is either a table or plain data. New fields need defaults, for older folders."""

    model: Model
    verdict: str
    explanation: str
    notices: list[str] = field(default_factory=list)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that this result has filled, by name."""
        found = {item.name: getattr(self, item.name) for item in fields(self) if item.metadata.get("table")}
        return {name: frame for name, frame in found.items() if len(frame.columns)}

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, in which a number that is not finite is None."""
        data = {item.name: getattr(self, item.name) for item in fields(self) if not item.metadata}
        return {
            key: plain_data(value)
            for key, value in (data | {"model": self.model.name, "size": self.model.size}).items()
        }


@dataclass(kw_only=True, eq=False)
class Sampled(Study):
    engine: str | None = None
    approximate: bool = False
    seed: int | None = None
    replicates: int | None = None
    until: float | None = None
    horizon: str | None = None  # where `until` came from: "given", "model" or "dynamics"
    events: int = 0
    status: dict[str, int] = field(default_factory=dict)


def sampled_by(simulator: Simulator, replicates: int, horizon: Horizon | None) -> dict[str, Any]:
    """The fields of `Sampled`, once the sampling is over."""
    return {
        "engine": simulator.engine,
        "approximate": simulator.engine == "leap",
        "seed": simulator.seed,
        "replicates": replicates,
        "until": horizon and horizon.until,
        "horizon": horizon and horizon.source,
        "events": simulator.events,
        "status": simulator.status,
        "notices": simulator.notices,
    }


def plain_data(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def joined(own: Mapping[str, Any], named: Mapping[str, Any], named_first: bool = False) -> pd.DataFrame:
    """A table of our columns and the user's. One of theirs that has the name of one of ours gets a trailing dot."""
    theirs = {f"{key}." if key in own else key: column for key, column in named.items()}
    return pd.DataFrame({**theirs, **own} if named_first else {**own, **theirs}, copy=False)


def column(frame: pd.DataFrame, key: str) -> Any:
    """The user's column in a table made by `joined`."""
    return frame[f"{key}." if f"{key}." in frame else key].to_numpy()
