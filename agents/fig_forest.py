"""A fig forest: trees, their syconia, and the wasps that pollinate them.

It is compared with Shang's models, and takes their parameters. Its counts are theirs: `n` trees, `x` receptive
syconia that no wasp has entered, and `y` entered syconia that have not yet fallen.
The scenario forest-as-shang has the options under which it is exactly Shang's jump process.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import Enum

from syconia import AgentModel, Individual, Pool

# Field figures, from section 2 of Duan (2025).
FLOWERS = (187, 294)  # female flowers in a syconium
LONE_BROOD = 65.64  # offspring of a lone foundress
LONE_SEEDS = 51.94  # seeds that she sets
SECOND_GAIN = 49 / 43 - 1  # a second foundress raises the galled share only from 43% to 49%
WASP_DAYS = (1.0, 2.0)  # an adult's lifetime

# A mechanism that gives those figures. It is assumed: only some flowers can take an egg, each foundress finds most
# of those that are still free, and she pollinates a share of the others.
_MEAN_FLOWERS = sum(FLOWERS) / 2
FINDS = 1 - SECOND_GAIN
LAYABLE = LONE_BROOD / FINDS / _MEAN_FLOWERS
POLLINATES = LONE_SEEDS / (_MEAN_FLOWERS * (1 - LAYABLE))

DAYS_PER_UNIT = 7.0  # assumed, since Shang gives no unit: a syconium is then receptive for two weeks


class Phase(Enum):
    PREFEMALE = 1
    FEMALE = 2  # the only phase in which wasps can enter
    INTERFLORAL = 3
    MALE = 4  # the young wasps leave
    POSTFLORAL = 5


class FigTree(Individual):
    """Each tree has its own clock, so the forest fruits out of step although a tree's crop is in step."""

    def __init__(self, model: FigForest, parent: FigTree | None = None) -> None:
        super().__init__(model, parent)
        self.position = (model.random.random(), model.random.random())
        model.trees.add(self)
        model.after(model.wait(model.crop_interval), self.fruit)
        model.after(model.wait(model.tree_life), self.fall)

    def fruit(self) -> None:
        for _ in range(self.model.crop):
            bud = Syconium(self.model, self)
            self.model.after(self.model.phase_length(self.model.prefemale), bud.open)
        self.model.after(self.model.wait(self.model.crop_interval), self.fruit)

    def fall(self) -> None:
        self.model.trees.discard(self)
        self.die("old age")


class Syconium(Individual):
    """As in Shang's model, a syconium runs its course even if its tree dies."""

    def __init__(self, model: FigForest, tree: FigTree | None) -> None:
        super().__init__(model, tree)
        self.tree, self.phase = tree, Phase.PREFEMALE
        self.position = tree.position if tree else (model.random.random(), model.random.random())
        flowers = model.random.randint(*FLOWERS)
        self.free = round(LAYABLE * flowers)
        self.unpollinated = flowers - self.free
        self.seeds = 0.0
        self.broods: dict[Wasp | None, float] = {}  # eggs, by mother

    def open(self) -> None:
        self.phase = Phase.FEMALE
        self.model.receptive.add(self)
        self.model.empty.add(self)
        self.model.after(self.model.phase_length(self.model.receptive_time), self.wither)

    def wither(self) -> None:
        if not self.broods:
            self.drop("never entered")

    def admit(self, wasp: Wasp) -> None:
        model, is_first = self.model, not self.broods
        if model.count_flowers:
            # A cheat spends no time on pollen, and so finds every free flower (assumed).
            eggs = self.free if wasp.cheats else model.rng.binomial(self.free, FINDS)
            seeds = 0 if wasp.cheats else model.rng.binomial(self.unpollinated, POLLINATES)
            self.free, self.unpollinated = self.free - eggs, self.unpollinated - seeds
        else:
            eggs, seeds = LONE_BROOD * is_first, LONE_SEEDS * (not wasp.cheats and not self.seeds)
        self.broods[wasp], self.seeds = eggs, self.seeds + seeds
        if is_first:
            model.empty.discard(self)
            model.entered.add(self)
            model.after(model.open_time, self.close)

    def close(self) -> None:
        model = self.model
        model.receptive.discard(self)
        if not self.seeds and model.random.random() < model.sanctions:
            self.drop("aborted by the tree")
        else:
            self.phase = Phase.INTERFLORAL
            model.after(model.phase_length(model.interfloral), self.mature)

    def mature(self) -> None:
        model, self.phase = self.model, Phase.MALE
        length = model.phase_length(model.male)
        for _ in range(model.rng.poisson(sum(self.broods.values()) * model.dispersers * length / model.male)):
            model.after(model.random.uniform(0, length), self.release_wasp)
        model.after(length, self.ripen)
        if not model.postfloral:
            self.shed_seeds(length, model.male)

    def release_wasp(self) -> None:
        (mother,) = self.random.choices(list(self.broods), list(self.broods.values()))
        Wasp(self.model, mother, self.position)

    def ripen(self) -> None:
        self.phase, length = Phase.POSTFLORAL, self.model.phase_length(self.model.postfloral)
        if self.model.postfloral:
            self.shed_seeds(length, self.model.postfloral)
        self.model.after(length, self.drop)

    def shed_seeds(self, length: float, usual_length: float) -> None:
        for _ in range(self.model.rng.poisson(self.seeds * self.model.germination * length / usual_length)):
            self.model.after(self.random.uniform(0, length), self.sow)

    def sow(self) -> None:
        if self.random.random() > self.model.crowding * len(self.model.trees):
            FigTree(self.model, self.tree)

    def drop(self, cause: str = "ripened") -> None:
        for pool in (self.model.receptive, self.model.empty, self.model.entered):
            pool.discard(self)
        self.broods = {}
        self.die(cause)


class Wasp(Individual):
    """A female that has left her syconium. She follows her mother in pollinating or cheating."""

    def __init__(self, model: FigForest, mother: Wasp | None, position: tuple[float, float]) -> None:
        super().__init__(model, mother)
        self.position = position
        self.cheats: bool = mother.cheats if mother else model.random.random() < model.cheats
        self.flights_left = model.flights
        self.flight_time = model.random.uniform(*model.wasp_days) / DAYS_PER_UNIT / model.flights
        model.after(self.flight_time, self.land)

    def land(self) -> None:
        model, self.flights_left = self.model, self.flights_left - 1
        if self.random.random() < model.search * len(model.receptive):
            target = model.receptive.pick()
            if self.random.random() < math.exp(-math.dist(self.position, target.position) / model.dispersal):
                target.admit(self)
                self.die("laid her eggs")
                return
        if self.flights_left:
            model.after(self.flight_time, self.land)
        else:
            self.die("found no syconium")


class FigForest(AgentModel):
    """Every option is assumed, apart from `wasp_days`. Times are in Shang's unit unless they say days."""

    def __init__(
        self,
        start: Mapping[str, int],
        parameters: Mapping[str, float],
        size: float = 1,
        rng: int | None = None,
        life_table: bool = False,
        *,
        phase_cv: float = 1.0,  # variation in the length of each phase: 1 is exponential, and 0 is fixed
        prefemale: float = 2.0,
        interfloral: float = 0.7,  # share of the time from entry to fall
        postfloral: float = 0.15,  # likewise; the male phase has the rest
        open_days: float = 1.0,  # more foundresses can enter for this long after the first
        crop: int = 4,  # syconia that a tree sets at once
        count_flowers: bool = True,  # if not, each syconium yields the field means of a lone foundress
        dispersers: float = 0.2,  # share of a brood that are females and get away from the tree
        wasp_days: tuple[float, float] = WASP_DAYS,
        flights: int = 2,  # searches in a wasp's life
        dispersal: float = math.inf,  # the distance at which a wasp's chance falls to 1/e, in a forest of side 1
        cheats: float = 0.0,  # share of the first wasps that do not pollinate
        sanctions: float = 1.0,  # chance that a tree aborts an entered syconium with no seed
    ) -> None:
        super().__init__(rng, life_table)
        if not (min(interfloral, postfloral) >= 0 and interfloral + postfloral < 1):
            raise ValueError("interfloral and postfloral are shares that must leave room for the male phase")
        if not (0 <= cheats <= 1 and 0 <= sanctions <= 1 and 0 < dispersers <= 1 and min(crop, flights) >= 1):
            raise ValueError("cheats, sanctions and dispersers are shares, and crop and flights are at least 1")
        self.phase_cv, self.prefemale, self.crop, self.count_flowers = (phase_cv, prefemale, crop, count_flowers)
        self.dispersers, self.wasp_days, self.flights, self.dispersal = (dispersers, wasp_days, flights, dispersal)
        self.cheats, self.sanctions, self.open_time = cheats, sanctions, open_days / DAYS_PER_UNIT

        # Shang's rates set the means of the behaviour. Without b, c and d the trees are fixed, as in his eq. 1.
        gamma = parameters["gamma"]
        self.crop_interval, self.receptive_time = crop * _mean(parameters["mu"]), _mean(parameters["delta"])
        self.interfloral, self.postfloral = interfloral / gamma, postfloral / gamma
        self.male = 1 / gamma - self.interfloral - self.postfloral
        self.search = parameters["alpha"] / (size * gamma * LONE_BROOD * dispersers * flights)
        self.germination = parameters.get("b", 0) / (gamma * LONE_SEEDS)
        self.crowding, self.tree_life = parameters.get("c", 0) / size, _mean(parameters.get("d", 0))

        self.trees: Pool[FigTree] = Pool(self)
        self.receptive: Pool[Syconium] = Pool(self)
        self.empty: Pool[Syconium] = Pool(self)
        self.entered: Pool[Syconium] = Pool(self)
        for _ in range(start["n"] if "n" in start else round(parameters["n0"] * size)):
            FigTree(self)
        for index in range(start["x"] + start["y"]):
            syconium = Syconium(self, self.trees.pick() if self.trees else None)
            if index < start["x"]:
                syconium.open()
            else:  # part of the way through its development, so that the first broods do not all leave at once
                syconium.broods, syconium.seeds, syconium.phase = ({None: LONE_BROOD}, LONE_SEEDS, Phase.INTERFLORAL)
                self.entered.add(syconium)
                self.after(self.random.uniform(0, self.interfloral), syconium.mature)

    def phase_length(self, mean: float) -> float:
        return self.wait(mean, self.phase_cv)

    def counts(self) -> dict[str, int]:
        return {"n": len(self.trees), "x": len(self.empty), "y": len(self.entered)}


def _mean(rate: float) -> float:
    return 1 / rate if rate else math.inf
