"""The figures of `likelihood`."""

from __future__ import annotations

from functools import partial

from syconia.report.digest import Plot
from syconia.report.series import draw_data, draw_residuals, draw_states, panels_of
from syconia.studies.likelihood.result import Likelihood


def plots(result: Likelihood) -> dict[str, Plot]:
    predictions, filtered, time = result.predictions, result.filtered, result.time
    return {
        "predictions": Plot(
            "Each datum, and what the model expected from those before it.",
            partial(draw_data, predictions, time, "expected"),
            len(panels_of(predictions, "column")),
        ),
        "filtered": Plot(
            "The state, given the data so far.",
            partial(draw_states, result.model, filtered, time),
            len(panels_of(filtered, "species")),
        ),
        "residuals": Plot(
            "If the model is right, the residuals are independent and standard normal.",
            partial(draw_residuals, predictions, time),
            2,
        ),
    }
