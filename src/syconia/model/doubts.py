"""Things in a valid model that are probably not what its author meant."""

from __future__ import annotations

from collections.abc import Iterator

from syconia.model.model import Model
from syconia.model.numeric import evaluate


def doubts(model: Model, sampled: bool) -> Iterator[str]:
    changed = {key for item in model.interventions for key in item.set if key in model.parameters}
    for key, formula in model.formulas.items():
        if key in model.parameters and (moving := formula.names & {*model.species, *changed}):
            yield (
                f"The parameter {key} is computed once, from the starting value of {min(moving)}. "
                "To make it follow that during a run, move it to [observables]."
            )
    used = set[str]().union(*(expr.names for expr in model.dynamics.values()))
    for key in sorted({"size", "until", "cutoff"} & model.parameters.keys() - used):
        yield f"{key} is an unused parameter here. To set the model's {key}, move its line above the first [section]."
    if not sampled:
        return
    if model.discrete and not model.generation.draws:
        yield "This model has no random draw, so its replicates differ from the map only by rounding. Try poisson(...)."
    for item in model.interventions:
        for key, amount in (*item.release.items(), *item.set.items()):
            if key in model.species and amount.names <= model.parameters.keys():
                individuals = float(evaluate([amount], model.parameters)[0]) * model.size
                if 1e-6 < individuals % 1 < 1 - 1e-6:
                    yield (
                        f"The intervention {item.name!r} gives {key} {individuals:g} individuals. "
                        "Replicates round that "
                        "and the deterministic model does not, so they may differ; raise the size."
                    )
