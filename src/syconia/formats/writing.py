"""Write model files."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

_ORDER: tuple[str, ...] = ("indices", "species", "parameters", "observables", "events", "equations", "draws", "next")
_ORDER += ("dispersal", "environment", "uncertainty", "observations", "interventions", "labels")
_ADVICE = {
    "size": "Individuals per unit of density. Larger sizes mean less noise.",
    "until": "How long to run, unless --until says otherwise.",
    "cutoff": "The map counts a density below this as extinct.",
    "ode_only": "Why it cannot be sampled. Without this line, its species are individuals and stop at zero.",
    "indices": "Patches or classes. An entry with a free index, such as N[patch], stands for one entry per member.",
    "dispersal": "An individual's rate of leaving for a neighbour; in generations, its chance.",
    "species": "Starting densities.",
    "parameters": "Change any of these for one run with --set NAME=VALUE.",
    "observables": "Further quantities to report. Rates can use them too.",
    "events": "What happens to individuals. A rate is exactly what is written, and is never negative.\n"
    "How gains and losses are split into events decides the noise, and so the time to extinction.",
    "equations": "Optional: the ODE, which the events must add up to. Without [events], they are derived from it.",
    "draws": "Random counts, in order: binomial(n, p), poisson(mean) or negative_binomial(mean, k).",
    "next": "Each species in the next generation.",
    "environment": "Drawn anew `every` so often (by default 1), and shared by all individuals.",
    "uncertainty": "Each replicate draws its own value of these, once.",
    "observations": "For `fit`: how each column of the data arises from the state.",
    "interventions": "Changes imposed `at` given times, `every` so often, at a random `rate`, or `when` a condition "
    "becomes true.",
    "labels": 'Optional: words and units for figures and sentences, as in N = "voles (per ha)" and t = "years".',
}
_CLOSING = """
# To release, cull or set something during a run:
# [interventions]
# restock = {{ at = 10, release = {{ {} = 5 }} }}
"""


def to_toml(definition: Mapping[str, Any], commented: bool = False) -> str:
    def advice(key: str) -> list[str]:
        return [f"# {line}" for line in _ADVICE[key].split("\n")] if commented and key in _ADVICE else []

    lines = []
    for key, value in definition.items():
        if key not in _ORDER and value != "":
            lines += [*advice(key), _entry(key, value)]
    for section in _ORDER:
        if definition.get(section):
            lines += ["", *advice(section), f"[{section}]", *(_entry(*item) for item in definition[section].items())]
    text = "\n".join(lines) + "\n"
    if commented and not definition.get("interventions"):
        text += _CLOSING.format(next(iter(definition["species"])).partition("[")[0])
    return text


def _entry(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        written = "{ " + ", ".join(_entry(*item) for item in value.items()) + " }"
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        written = str(int(value))
    else:
        written = _quoted(value)
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _quoted(key)} = {written}"


def _quoted(value: Any) -> str:
    """JSON's numbers, strings and lists are TOML's too, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
