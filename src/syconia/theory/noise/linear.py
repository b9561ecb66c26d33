"""The linear noise approximation: the spread around the deterministic solution when the size is large."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from syconia.language.calculus import derivatives
from syconia.language.expression import TIME, ZERO, Expr, name, substitute
from syconia.language.numeric import Array, scalar_function
from syconia.model.model import Model
from syconia.model.points import Points
from syconia.theory.solutions.calendar import Calendar
from syconia.theory.solutions.effort import CAREFUL, BlewUp, Budget, Effort, GaveUp, one_at_a_time
from syconia.theory.solutions.field import Field
from syconia.theory.solutions.stepper import Stepper
from syconia.theory.solutions.strides import Walk

MAX_SPECIES = 12
_EFFORT = Effort(error=1e-7, steps=150_000, spare=0, evaluations=0)


def linear_noise(model: Model, point: Points, times: Array) -> Array:
    """Standard deviations with shape (time, species), for a model without interventions. nan where it fails."""
    model.require_individuals()
    n = len(model.species)
    names = [*model.species, *model.parameters, TIME]
    dynamics = list(model.dynamics.values())
    jacobian = [entry for key in model.species for entry in derivatives(dynamics, key)]
    variances, effects = draw_noise(model) if model.discrete else ([event.rate for event in model.events], [])
    function = scalar_function([*dynamics, *jacobian, *variances, *effects], names)
    parameters = point.parameters[0].tolist()

    def advance(packed: Array, time: float) -> Array:
        values = np.array(function(*np.maximum(packed[:n], 0).tolist(), *parameters, time))
        change, slopes, noise, steps = np.split(values, np.cumsum([n, n * n, len(variances)]))
        steps = steps.reshape(-1, n) if model.discrete else model.stoichiometry
        slopes = slopes.reshape(n, n).T
        covariance = packed[n:].reshape(n, n)
        carried = slopes @ covariance @ slopes.T if model.discrete else slopes @ covariance + covariance @ slopes.T
        return np.append(change, carried + steps.T @ (noise[:, None] * steps))

    states = [np.append(point.densities[0], np.zeros(n * n))]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if model.discrete:
            for generation in range(int(times[-1])):
                states.append(advance(states[-1], float(generation)))
            solved = np.array(states)[times.astype(int)]
        else:
            solved = _integrate(model, point, times, advance, states[0])
        spread: Array = np.sqrt(np.maximum(solved[:, n :: n + 1], 0) / point.sizes[0])
    return np.where(np.isfinite(spread), spread, np.nan)


@one_at_a_time
def _integrate(
    model: Model, point: Points, times: Array, advance: Callable[[Array, float], Array], start: Array
) -> Array:
    """The densities and covariances at each time, and nan once the state meets what slopes cannot describe."""
    field = Field.of(model, point.parameters)
    n = len(model.species)
    stops, smooth_until = _rough_places(field, point, times)
    budget = Budget(_EFFORT)
    parameters = point.parameters[0].tolist()
    individual = np.append(np.full(n, 1 / point.sizes[0]), np.full(n * n, np.inf))
    walk = Walk(Calendar(model, float(times[-1]), budget), budget, start, _EFFORT.error, individual)
    floor = np.append(field.absolute_error(point.sizes, _EFFORT.error)[0], np.full(n * n, 1e-12))
    solved = np.full((len(times), len(start)), np.nan)
    solved[times == 0] = start
    upcoming = 0.0
    with suppress(BlewUp, GaveUp):
        for end in [*(stop for stop in stops if stop < smooth_until), smooth_until]:
            for _ in walk.strides(lambda time, packed: advance(packed, time), parameters, floor, end):
                if walk.clock >= upcoming:
                    upcoming = walk.record(times, solved, walk.elapsed)
            solved[times == end] = walk.state
    solved[(times >= walk.clock) & (times > 0) & (walk.clock < smooth_until)] = np.nan
    return solved


def _rough_places(field: Field, point: Points, times: Array) -> tuple[list[float], float]:
    """When the solution passes a narrow peak in a rate, and when it first meets a jump or runs out of a species."""
    until = float(times[-1])
    if not (field.switches or field.centres) and field.endless.all():
        return [], until
    # Leaving zero is no jump: only running out is.
    ending = [name(key) for key, endless in zip(field.model.species, field.endless, strict=True) if not endless]
    jumps = [switch for switch in field.switches if switch.scale is not ZERO]
    if any(switch.periodic for switch in jumps):
        return [], 0.0
    # A harvest from a pool that starts empty cannot happen, although the slopes count it.
    if (point.counts[0] < field.empty_below).any():
        return [], 0.0
    stepper = Stepper(field, point, times, (), CAREFUL._replace(steps=_EFFORT.steps))
    stepper.conditions += ending
    peaks: list[float] = []

    def note(gaps: set[Expr]) -> None:
        peaks.append(stepper.walk.clock)
        fell = dict(zip(field.model.species, stepper.walk.state < stepper.walk.previous, strict=True))
        run_out = any(field.as_counted(pool) in gaps and fell[pool.value] for pool in ending)
        if run_out or any(switch.gap in gaps for switch in jumps):
            raise GaveUp

    stepper.on_crossing = note
    stepper.run()
    return peaks, min(until, stepper.walk.clock)


def draw_noise(model: Model) -> tuple[list[Expr], list[Expr]]:
    """Each draw's variance, and the effect on each species of a unit of surprise in each draw."""
    draws = model.generation.draws
    values = dict[str, Expr]()
    variances = []
    for draw in draws:
        mean = substitute(draw.mean, values)
        other = substitute(draw.args[-1], values)
        spread = {"binomial": mean - mean * other, "poisson": mean, "negative_binomial": mean + mean * mean / other}
        variances.append(spread[draw.kind])
        values[draw.name] = mean + name(draw.name)
    following = [substitute(expr, values) for expr in model.generation.next.values()]
    effects = [effect for draw in draws for effect in derivatives(following, draw.name)]
    calm = {draw.name: Expr("number", value=0.0) for draw in draws}
    return [substitute(e, calm) for e in variances], [substitute(e, calm) for e in effects]
