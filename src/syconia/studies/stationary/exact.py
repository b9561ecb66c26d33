"""The long run from the master equation."""

from __future__ import annotations

import numpy as np

from syconia.model.loss.survival import Survival
from syconia.model.points import Points
from syconia.studies.common.histograms import marginals, plane_of
from syconia.studies.common.settled import exact_modes
from syconia.studies.stationary.question import Peak, Question, clearest
from syconia.studies.stationary.result import Stationary
from syconia.studies.stationary.settings import Method
from syconia.theory.master.stationary import Fluctuations, settled_law
from syconia.theory.noise.spectrum import peak_of


def exactly(question: Question, most_states: float) -> Stationary:
    model = question.model
    solved = settled_law(model, question.survival.conditions, most_states)
    settled = solved.answer
    densities = settled.chain.counts / model.size
    mean = settled.chances @ densities
    sd = np.sqrt(settled.chances @ (densities - mean) ** 2)

    frequencies = question.frequencies()
    fluctuations = Fluctuations(settled, question.pace)
    curves = [fluctuations.spectrum(values, frequencies) for values in densities.T]
    power = np.column_stack([np.full(len(frequencies), np.nan) if curve is None else curve for curve in curves])
    column = clearest(power)
    top = peak_of(frequencies, power[:, column])
    notices = list(Points.of(model).notices)
    if np.isnan(power).any():
        notices.append("The spectrum did not converge for every species, so a period may be missed; try particles.")

    can_end = bool(settled.chain.exits.any())
    question.survival = question.survival if can_end else Survival([], [])
    return question.result(
        Method.EXACT,
        exact_modes(model, settled, question.survival),
        frequencies,
        np.stack([power, power * np.nan, power * np.nan], axis=2),
        Peak(column, 2 * np.pi / top) if top and top < frequencies[-1] else None,
        mean=dict(zip(model.species, mean.tolist(), strict=True)),
        sd=dict(zip(model.species, sd.tolist(), strict=True)),
        loss_rate=settled.hazard if can_end else None,
        states=solved.states,
        truncation_error=solved.error,
        distribution=marginals(model, densities, settled.chances),
        plane=plane_of(model, densities, settled.chances),
        notices=notices,
    )
