"""Independent filters at one point. The mean of their likelihoods is unbiased."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from syconia.engines.interface import Tick
from syconia.ensemble.statistics import student_interval
from syconia.ensemble.workers import Task, Workers
from syconia.inference.examining import examine
from syconia.inference.filtering import Scores
from syconia.inference.maximum import log_mean
from syconia.inference.target import Target
from syconia.language.numeric import Array
from syconia.progress import progress_bar
from syconia.report.wording import counted, roughly
from syconia.studies.common.result import UNDECIDED
from syconia.studies.common.with_data import about_collapse, about_dropped, collapse_of
from syconia.studies.likelihood.result import Likelihood
from syconia.studies.likelihood.settings import Settings

_FIRST_PARTICLES = 500
_WANTED_ERROR = 0.02
_BUDGET = 8.0  # nominal seconds
_MOST_PARTICLES = 100_000
_TRUSTED_ERROR = 0.4  # beyond this, a few filters carry the mean, and the error is not known either
_EXAMINED = 200_000  # particles


def estimate(target: Target, workers: Workers, seed: int, settings: Settings) -> Likelihood:
    rng = np.random.default_rng(seed)
    filters = settings.replicates
    particles = settings.particles or _FIRST_PARTICLES
    scores = _filters(target, workers, rng, filters, particles)
    if settings.particles is None:  # the first were only a trial
        error = np.nan_to_num(log_mean(scores.log_likelihood)[1], nan=np.inf)
        wanted = min((error / _WANTED_ERROR) ** 2, _BUDGET / scores.seconds.sum(), _MOST_PARTICLES / particles)
        particles = int(max(particles, roughly(particles * wanted)))
        scores = _filters(target, workers, rng, filters, particles)
    value, error = log_mean(scores.log_likelihood)

    watched = min(particles, _EXAMINED)
    vectors = target.priors.vectors(np.empty((int(np.clip(_EXAMINED / 10 / watched, 1, filters)), 0)))
    examiner = examine(target, vectors, watched, rng)
    if examiner.fault and examiner.faults > 0.5:
        raise examiner.fault
    predictions, filtered = examiner.tables()
    is_sure = error <= _TRUSTED_ERROR
    collapse = collapse_of(target.data, predictions)
    doubts = [about_collapse(target.model, target.data, collapse)] if collapse else []
    if not is_sure and not collapse:
        doubts.append("The filters disagree too widely for their mean to be trusted; give more `particles`.")

    said = [
        *doubts,
        _in_full(target, value, error, filters, particles, bool(doubts)),
        *about_dropped(examiner, target.max_count),
    ]
    is_known = math.isfinite(value)
    return Likelihood(
        model=target.model,
        verdict=UNDECIDED if doubts else f"log likelihood {value:.2f}",
        explanation=" ".join(said),
        log_likelihood=value if is_known else None,
        standard_error=error if is_known else None,
        interval=None if doubts else student_interval(value, error, filters).tolist(),
        particles=particles,
        replicates=filters,
        observations=target.data.count,
        collapse=collapse,
        doubts=doubts,
        engine=target.engine,
        approximate=target.engine == "leap",
        seed=seed,
        time=target.data.time,
        predictions=predictions,
        filtered=filtered,
    )


def _filters(target: Target, workers: Workers, rng: np.random.Generator, filters: int, particles: int) -> Scores:
    keys = rng.integers(2**64, size=filters, dtype=np.uint64)
    parts = np.array_split(keys, int(np.clip(filters * particles / 16_384, 1, filters)))
    found = {}
    tasks = (Task(partial(_numbered, number, target, part, particles)) for number, part in enumerate(parts))
    with progress_bar("filters", filters) as bar, workers.doing(tasks, in_processes=False) as finished:
        for number, scores in finished:
            found[number] = scores
            bar.update(len(scores.seconds))
    return Scores.join([found[number] for number in range(len(parts))])


def _numbered(number: int, target: Target, keys: Array, particles: int, tick: Tick) -> tuple[int, Scores]:
    return number, target(np.empty((len(keys), 0)), keys, particles, tick)


def _in_full(target: Target, value: float, error: float, filters: int, particles: int, in_doubt: bool) -> str:
    each = f"{counted(filters, 'filter')} of {counted(particles, 'particle')}"
    if not math.isfinite(value):
        return f"All {each} collapsed, so the likelihood is zero or too small to measure."
    data = counted(target.data.count, "observation")
    if in_doubt:
        return f"From {each}, the log likelihood of the {data} comes to {value:.1f}, which is probably too low."
    return f"From {each}, the log likelihood of the {data} is {value:.3f}, with a standard error of {error:.2g}."
