"""What noise does to Ma's oscillations."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..lab import Finding, Lab


def on_oscillations(lab: Lab) -> list[Finding]:
    return [_neutral_cycles(lab), _focus(lab)]


def _neutral_cycles(lab: Lab) -> Finding:
    results = lab.series("ma-lotka-rhythm", (1, 16), {})

    def draw(panels: list[Any]) -> None:
        for axes, result in zip(panels, results, strict=True):
            result.plot("rhythm", axes)
            axes.set_title(f"size {result.model.size:g}")

    data = pd.concat(result.long_run.assign(size=result.model.size) for result in results)
    lab.show("ma-lotka-rhythm", "Lotka-Volterra cycles wander in amplitude and in phase.", draw, data, 2)
    parts = []
    for result in results:
        rhythm = result.rhythm
        hosts = rhythm["amplitude"]["H"]
        parts.append(
            f"at size {result.model.size:g}, {rhythm['lost']['share']:.0%} lose a species, and the others swing "
            f"{hosts['ensemble'] / hosts['deterministic']:.2g} times as widely"
            + (f" and lose their phase in {rhythm['phase_time']:.0f} time units" if rhythm["phase_time"] else "")
        )
    answer = "; ".join(parts)
    question = "What twelve Lotka-Volterra cycles come to"
    return Finding(f"Over twelve Lotka-Volterra cycles, {answer}.", question, "they repeat exactly", answer)


def _focus(lab: Lab) -> Finding:
    result = lab.study("ma-noise-cycles")
    caption = "Noise sustains cycles around the ODE's stable focus."
    lab.show("ma-noise-cycles", caption, lambda panels: result.plot("spectrum", panels), result.spectrum, 2)
    answer = f"no clear cycle at size {result.model.size:g}"
    if result.period:
        answer = (
            f"cycles with a period of {result.period:.3g} at size {result.model.size:g}, against "
            f"{result.linear_noise['period']:.3g} by the linear noise approximation"
        )
    question = "Whether the spiral into the focus dies away"
    return Finding(f"The ODE comes to rest at its focus, but noise sustains {answer}.", question, "it does", answer)
