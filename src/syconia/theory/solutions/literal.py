"""Withhold whatever our rules for individuals have changed in an ODE that was written without them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from syconia.language.expression import TIME, Expr, name
from syconia.language.numeric import Array, evaluate
from syconia.language.tree import fold
from syconia.model.loss.vanishing import set_parameters
from syconia.model.model import Model
from syconia.model.points import Points
from syconia.model.signed import signed_species
from syconia.theory.solutions.field import finest_share, overdrawn
from syconia.theory.solutions.solution import Solution
from syconia.theory.solutions.trajectory import solve

_AGREEMENT = 1e-5  # relative
_SLIGHT = 1e-8  # of a species' largest value


def literally(solution: Solution, model: Model, point: Points, times: Array) -> Solution:
    """The solution from one point, with nan wherever it stopped at zero or took 0/0 as 0."""
    observed = solution.observed.copy()
    undefined = _is_undefined(list(model.observables.values()), model, solution.densities[0], times)
    observed[0, undefined.T] = np.nan
    solution = replace(solution, observed=observed)

    states = np.vstack([point.densities, solution.densities[0]])
    clock = np.append(0.0, times)
    rates = [event.rate for event in model.events]
    for row, event in np.argwhere(_is_undefined(rates, model, states, clock).T)[:1]:
        doubt = (
            f"The ODE is undefined at t={clock[row]:.6g}, where the rate {rates[event]} is 0/0. "
            "Say in the model what it is then, or start from a little above zero."
        )
        solution = _cut(solution, (times >= clock[row]) & (times > 0), doubt)
    if model.ode_only or not signed_species(model):
        return solution
    return _until_held(solution, model, point, times)


def _is_undefined(exprs: list[Expr], model: Model, states: Array, times: Array) -> Array:
    """For each expression and state, whether it has a value only because 0/0 counts as 0."""

    def strict(node: Expr, args: list[Expr]) -> Expr:
        rebuilt = Expr(node.op, *args, value=node.value)
        return Expr("if", Expr("or", *args), rebuilt, Expr("sqrt", -1)) if node.op == "/" else rebuilt

    values = {**dict(zip(model.species, states.T, strict=True)), **model.parameters, TIME: times}
    undefined = np.isnan(evaluate(fold(exprs, strict), values)) & ~np.isnan(evaluate(exprs, values))
    changed = set_parameters(model)
    for row, expr in zip(undefined, exprs, strict=True):
        if expr.names & changed:  # their later values are not recorded
            row[times > 0] = False
    return np.asarray(undefined)


def _until_held(solution: Solution, model: Model, point: Points, times: Array) -> Solution:
    """Solve again with no guard, up to the moment at which a species is clearly below zero."""
    unguarded = Model(**model.to_dict() | {"ode_only": "it is solved as written"})
    ours = solution.densities[0]
    slight = _SLIGHT * np.nan_to_num(ours).max(axis=0) + 1e-10 * finest_share(model) / model.size
    signed = signed_species(model)
    below = [Expr("<", name(key), -2 * own) for key, own in zip(model.species, slight, strict=True) if key in signed]
    theirs = solve(unguarded, point, times, below).densities[0]
    apart = ~(theirs >= -slight)
    if any(overdrawn(model)):  # these fade out a little above zero
        apart |= np.abs(ours - theirs) > _AGREEMENT * np.abs(ours) + slight
    apart &= ~np.isnan(ours)
    if not apart.any():
        return solution
    row = int(apart.any(axis=1).argmax())
    key = list(model.species)[int(np.where(apart[row], np.nan_to_num(theirs[row]), np.inf).argmin())]
    doubt = (
        f"The ODE of this file is not followed from t={times[row]:.6g}: it takes {key} to zero, where individuals "
        "stop and it does not. Export the model as .toml to let it stop there, and add `ode_only` to let it go on."
    )
    return _cut(solution, times >= times[row], doubt)


def _cut(solution: Solution, withheld: Array, doubt: str) -> Solution:
    return replace(
        solution,
        densities=np.where(withheld[:, None], np.nan, solution.densities),
        observed=np.where(withheld[:, None], np.nan, solution.observed),
        doubts=(*solution.doubts, doubt),
    )
