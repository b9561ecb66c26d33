"""Colours and axes that the papers' figures share."""

from collections.abc import Sequence
from typing import Any

import syconia

# Okabe and Ito's palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
MARKERS = "os^Dvp"
DASHES = ("-", "--", "-.", ":")
INK = "#111111"
ENGINE_NAMES = {"gillespie": "exact simulation", "agents": "Mesa agents"}
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "mu": "μ", "sigma": "σ"}


def axis_label(model: syconia.Model, key: str) -> str:
    """Such as "wasps, P (per tree)", from the model's [labels]."""
    label = model.to_dict().get("labels", {}).get(key, {})
    text = f"{label['label']}, {_GREEK.get(key, key)}" if "label" in label else key
    return f"{text} ({label['unit']})" if "unit" in label else text


def words(model: syconia.Model, key: str) -> str:
    return str(model.to_dict().get("labels", {}).get(key, {}).get("label", key))


def run_label(result: Any) -> str:
    size = f"size {result.model.size:g}"
    return f"{size}, agents" if result.engine == "agents" else size


def size_axis(axes: Any, sizes: Sequence[float]) -> None:
    axes.set(xlabel="size", xscale="log")
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.set_xticks([], minor=True)
