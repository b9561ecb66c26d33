"""Prey with a refuge, and predators that search and then handle.

No rule here saturates. Zhao's term Pk*E/(E + d), for E exposed prey, emerges because a predator that is handling
one prey cannot search for the next. It holds best when predators are few and quick, as they are by default.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from syconia import AgentModel, Individual, Pool


class Prey(Individual):
    def __init__(self, model: PreyAndPredators, parent: Prey | None = None) -> None:
        super().__init__(model, parent)
        model.prey.add(self)
        (model.sheltered if len(model.sheltered) < model.places else model.exposed).add(self)

    def die(self, cause: str) -> None:
        model = self.model
        model.prey.discard(self)
        model.exposed.discard(self)
        if self in model.sheltered:
            model.sheltered.discard(self)
            if model.exposed:  # another takes its place at once
                newcomer = model.exposed.pick()
                model.exposed.discard(newcomer)
                model.sheltered.add(newcomer)
        super().die(cause)


class Predator(Individual):
    def __init__(self, model: PreyAndPredators) -> None:
        super().__init__(model)
        self.kills = 0
        self.search()

    def search(self) -> None:
        self.model.searching.add(self)

    def catch(self, prey: Prey) -> None:
        model = self.model
        prey.die("eaten")
        self.kills += 1
        model.searching.discard(self)
        model.after(model.wait(model.handling_time, model.handling_cv), self.search)


class PreyAndPredators(AgentModel):
    def __init__(
        self,
        start: Mapping[str, int],
        parameters: Mapping[str, float],
        size: float = 1,
        rng: int | None = None,
        life_table: bool = False,
        *,
        predators: float = 5,  # per unit of size. Assumed: Zhao gives only the product Pk
        handling_cv: float = 1.0,  # variation in handling time: 1 is exponential, and 0 is fixed
    ) -> None:
        super().__init__(rng, life_table)
        if not (predators > 0 and handling_cv >= 0 and parameters["d"] > 0):
            raise ValueError("predators and d must be above 0, and handling_cv must not be negative")
        number = max(1, round(predators * size)) if parameters["Pk"] else 0
        self.growth, self.capacity = parameters["r"], parameters["K"] * size
        self.places = round(parameters.get("Nm", 0) * size)
        self.handling_time, self.handling_cv = (number / (parameters["Pk"] * size) if number else 1, handling_cv)
        self.attack_rate = 1 / (self.handling_time * parameters["d"] * size)
        self.prey: Pool[Prey] = Pool(self)
        self.sheltered: Pool[Prey] = Pool(self)
        self.exposed: Pool[Prey] = Pool(self)
        self.searching: Pool[Predator] = Pool(self)
        for _ in range(start["N"]):
            Prey(self)
        for _ in range(number):
            Predator(self)

    def hazards(self) -> list[tuple[float, Callable[[], object]]]:
        births = self.growth * len(self.prey)
        return [
            (births, lambda: Prey(self, self.prey.pick())),
            (births * len(self.prey) / self.capacity, lambda: self.prey.pick().die("crowding")),
            (
                self.attack_rate * len(self.searching) * len(self.exposed),
                lambda: self.searching.pick().catch(self.exposed.pick()),
            ),
        ]

    def counts(self) -> dict[str, int]:
        return {"N": len(self.prey)}
