"""The figure of `equilibria`."""

from __future__ import annotations

from syconia.report.digest import Plot
from syconia.report.portrait import Portrait
from syconia.studies.equilibria.result import Equilibria
from syconia.theory.equilibria.lift import Lift


def plots(result: Equilibria) -> dict[str, Plot]:
    dimensions = len(result.model.species) - len(result.conserved)
    if dimensions < 2:
        caption = "The change against the density. The population rests where the curve meets zero."
    elif dimensions == 2:
        caption = "The phase portrait. A species is unchanging along its nullcline."
    else:
        caption = "The phase portrait, projected onto two species."
    return {"portrait": Plot(caption, lambda axes: Portrait(Lift(result.model).model).draw(axes[0]))}
