"""The public function."""

from __future__ import annotations

from syconia.studies.common.call import Call
from syconia.studies.common.verb import study
from syconia.studies.equilibria.method import steady_states
from syconia.studies.equilibria.result import Equilibria
from syconia.studies.equilibria.settings import Settings


@study(Settings)
def equilibria(call: Call[Settings]) -> Equilibria:
    """Find every non-negative equilibrium or fixed point, with its eigenvalues and kind.

    Returns:
        A result whose `equilibria` each have a `state`, `stable`, `kind` and `eigenvalues`. `exhaustive` says
        whether it is proved that there are no others.

    Example:
        >>> found = syconia.equilibria("commensalism")
        >>> [state["kind"] for state in found.equilibria if state["stable"]]
        ['stable node']
    """
    call.begin()
    return steady_states(call.model)
