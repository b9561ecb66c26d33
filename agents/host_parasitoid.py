"""Hosts and parasitoids, in one patch or on a grid.

Each parasitoid meets hosts at random as she covers her area of discovery. Nicholson and Bailey's exp(-aP) emerges
as the chance that none of them meets a given host. With `width = 1` this is exactly the `nicholson-bailey` model.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

from syconia import AgentModel, Individual


class Insect(Individual, CellAgent):  # type: ignore[misc]
    def __init__(self, model: HostsAndParasitoids, cell: Any, parent: Insect | None = None, wander: float = 0) -> None:
        super().__init__(model, parent)
        self.cell = (
            cell.neighborhood.select_random_cell() if model.width > 1 and model.random.random() < wander else cell
        )


class Host(Insect):
    attacker: Parasitoid | None = None

    def finish(self) -> None:
        model = self.model
        if self.attacker:
            Parasitoid(model, self.cell, self.attacker, model.parasitoid_dispersal)
            self.die("parasitised")
        else:
            for _ in range(model.rng.poisson(model.fecundity)):
                Host(model, self.cell, self, model.host_dispersal)
            self.die("bred")


class Parasitoid(Insect):
    def search(self, hosts: list[Host]) -> None:
        """She cannot tell which hosts are taken, and only the first egg in a host develops."""
        for host in self.random.choices(hosts, k=self.model.rng.poisson(self.model.area * len(hosts))) if hosts else ():
            host.attacker = host.attacker or self
        self.die("searched")


class HostsAndParasitoids(AgentModel):
    """The whole grid has the model's size, so each cell is like the paper's population when size is width squared."""

    def __init__(
        self,
        start: Mapping[str, int],
        parameters: Mapping[str, float],
        size: float = 1,
        rng: int | None = None,
        life_table: bool = False,
        *,
        width: int = 1,
        host_dispersal: float = 0.1,  # share of the young that move to a neighbouring cell. Assumed
        parasitoid_dispersal: float = 0.5,  # likewise
    ) -> None:
        super().__init__(rng, life_table)
        if not (width >= 1 and 0 <= host_dispersal <= 1 and 0 <= parasitoid_dispersal <= 1):
            raise ValueError("width is at least 1, and the dispersals are shares")
        self.width, self.host_dispersal, self.parasitoid_dispersal = (width, host_dispersal, parasitoid_dispersal)
        self.fecundity, self.area = parameters["F"], parameters["a"] * width**2 / size
        self.grid = OrthogonalMooreGrid((width, width), torus=False, random=self.random)
        for kind, number in ((Host, start["H"]), (Parasitoid, start["P"])):
            for _ in range(number):
                kind(self, self.grid.all_cells.select_random_cell())
        self.after(1, self.generation)

    def generation(self) -> None:
        residents = [list(cell.agents) for cell in self.grid.all_cells]  # before any young arrive
        for insects in residents:
            hosts = [insect for insect in insects if isinstance(insect, Host)]
            for insect in insects:
                if isinstance(insect, Parasitoid):
                    insect.search(hosts)
            for host in hosts:
                host.finish()
        self.after(1, self.generation)

    def counts(self) -> dict[str, int]:
        return {key: len(self.agents_by_type.get(kind, ())) for key, kind in (("H", Host), ("P", Parasitoid))}
