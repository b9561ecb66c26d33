"""The public function."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from syconia.errors import ModelError, at_key
from syconia.model.loss.losses import members_of
from syconia.studies.common.call import Call
from syconia.studies.common.horizon import until_across
from syconia.studies.common.sampling import begin_sampling, choose_horizon, choose_replicates
from syconia.studies.common.verb import study
from syconia.studies.threshold.loss_trials import Search
from syconia.studies.threshold.method import locate
from syconia.studies.threshold.result import Threshold
from syconia.studies.threshold.settings import Settings


@study(Settings)
def threshold(call: Call[Settings]) -> Threshold:
    """Find the parameter value or start at which half of the replicates lose `species` by `until`.

    Returns:
        A result with the `deterministic` and `stochastic` thresholds, the `interval` of the second, the `width` from
        10% to 90% lost, and the table `curve`.

    Example:
        >>> found = syconia.threshold("prey-no-refuge", vary={"Pk": (30, 60)}, until=200, replicates=200, seed=1)
        >>> round(found.deterministic, 2), found.extinct_side
        (48.59, 'above')
    """
    model = call.model
    ranges = call.needs("vary", call.settings.vary, "NAME=FROM:TO")
    first, *others = model.species
    if call.settings.species is None and not others:
        call.settings = replace(call.settings, species=first)
    subject = call.needs("species", call.settings.species, first)
    with at_key("species"):
        members = members_of(model, subject)
    if len(ranges) > 1:
        raise ModelError("vary one parameter or start, not more", ("vary",))
    ((varied, (low, high)),) = ranges.items()
    with at_key("vary"):
        model.values({varied: low})
    horizon = choose_horizon(call, partial(until_across, varied=varied, span=(low, high)))
    search = Search(subject, members, varied, (low, high), horizon, choose_replicates(call, 1000))
    return locate(model, begin_sampling(call), search)
