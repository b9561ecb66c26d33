"""Random small models, each with its dense transition matrix. The matrices share no code with the package.

Every model caps its own counts, so that no matrix is truncated. `chances(scales)` gives the matrix for one step
between records, with each rate multiplied by its scale.
"""

from itertools import product

import numpy as np
from helpers import model
from scipy import linalg, signal, stats

import syconia

# Each as the model's text, and in NumPy.
SHAPES = [
    ("1", lambda x, y: 1 + 0 * x),  # goes on in an empty pool, where only the rule on counts stops it
    ("{x}", lambda x, y: x),
    ("{x}^2", lambda x, y: x**2),
    ("{x}*(1 + {y})", lambda x, y: x * (1 + y)),
    ("{x}/(2 + {y})", lambda x, y: x / (2 + y)),
    ("{x}*exp(-{y}/4)", lambda x, y: x * np.exp(-y / 4)),
    ("sqrt({x} + {y})", lambda x, y: np.sqrt(x + y)),
    ("min({x}, 2)", lambda x, y: np.minimum(x, 2)),
]


class RandomEvents:
    """One to three species, with births, deaths and conversions in steps of up to three."""

    step = 0.25

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.names = list("XYZ"[: 1 + seed % 3])
        self.size = int(rng.choice([1, 2, 4]))
        self.room = [40, 16, 9][len(self.names) - 1]  # nothing is added to this total or more
        boxed = product(range(self.room + 3), repeat=len(self.names))
        self.states = np.array([state for state in boxed if sum(state) < self.room + 3])
        self.start = np.full(len(self.names), self.room // (len(self.names) + 1))
        self.changes = self._changes(rng)
        self.texts, self.rates = zip(*(self._rate(rng, change) for change in self.changes), strict=True)
        self.count = len(self.changes)

    def _changes(self, rng):
        """Every species has a way in and a way out."""
        unit = np.eye(len(self.names), dtype=int)
        changes = [rng.integers(1, 4) * unit[0], -rng.integers(1, 3) * unit[-1]]
        for source in range(len(unit) - 1):
            changes.append(rng.integers(1, 3) * unit[source + 1] - rng.integers(1, 3) * unit[source])
        changes.append(rng.choice([-1, 1]) * rng.choice(unit))
        return [changes[index] for index in rng.permutation(len(changes))]

    def _rate(self, rng, change):
        """Its text, and how often the event fires in each state."""
        text, shape = SHAPES[rng.integers(len(SHAPES))]
        own = np.argmin(change) if change.min() < 0 else np.argmax(change)
        other = rng.integers(len(self.names))
        text = text.format(x=self.names[own], y=self.names[other])
        rates = self.size * shape(self.states[:, own] / self.size, self.states[:, other] / self.size)
        if change.sum() > 0:
            text += f"*max(0, 1 - ({' + '.join(self.names)})/{self.room / self.size})"
            rates = rates * np.maximum(0, 1 - self.states.sum(axis=1) / self.room)
        # All events start about as busy, or a wrong rate could hide in a rare one.
        factor = rng.uniform(2, 4) / rates[(self.states == self.start).all(axis=1)].item()
        return f"{factor:.17g}*{text}", factor * rates * (self.states + change >= 0).all(axis=1)

    def model(self, scales):
        events = [
            (f"{scale}*{text}", {key: int(step) for key, step in zip(self.names, change, strict=True) if step})
            for scale, text, change in zip(scales, self.texts, self.changes, strict=True)
        ]
        return model(dict(zip(self.names, (self.start / self.size).tolist(), strict=True)), *events, size=self.size)

    def chances(self, scales):
        generator = np.zeros((len(self.states), len(self.states)))
        for scale, rates, change in zip(scales, self.rates, self.changes, strict=True):
            sources = np.flatnonzero(rates)
            generator[sources, numbered(self.states, self.states[sources] + change)] += scale * rates[sources]
        return linalg.expm((generator - np.diag(generator.sum(axis=1))) * self.step)


class RandomGenerations:
    """X survives and breeds. With two species, some of the X that did not survive become Y, which harms X."""

    step = 1

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.names = list("XY"[: 1 + seed % 2])
        self.size = int(rng.choice([1, 2, 4]))
        self.top = [40, 10][len(self.names) - 1]
        self.states = np.array(list(product(range(self.top + 1), repeat=len(self.names))))
        self.start = np.full(len(self.names), self.top // 2)
        self.k = rng.uniform(0.5, 3) if seed % 4 < 2 else None  # otherwise the young are Poisson
        self.harm = rng.uniform(0.2, 0.6) * self.size / self.top
        # Survival of X and its fecundity; then the share that converts, and survival of Y.
        self.count = 2 * len(self.names)
        self.values = rng.uniform([0.5, 0.8, 0.5, 0.3], [0.8, 1.6, 0.8, 0.7])[: self.count]

    def model(self, scales):
        top = self.top / self.size
        mean = f"f*X/(1 + 3*X/{top})"
        young = f"poisson({mean})" if self.k is None else f"negative_binomial({mean}, {self.k})"
        following = {"X": f"min({top}, stay + {young})", "Y": f"min({top}, binomial(X - stay, c) + binomial(Y, u))"}
        return syconia.Model(
            species=dict.fromkeys(self.names, self.start[0].item() / self.size),
            parameters=dict(zip("sfcu", (self.values * scales).tolist(), strict=False)),
            draws={"stay": f"binomial(X, s*exp(-{self.harm}*{self.names[-1]}))"},
            next={key: following[key] for key in self.names},
            size=self.size,
        )

    def chances(self, scales):
        survival, fecundity, *others = self.values * scales
        n, x, last = np.arange(self.top + 1), self.states[:, :1], self.states[:, -1:]
        stay = stats.binom.pmf(n, x, survival * np.exp(-self.harm * last / self.size))
        mean = fecundity * x / (1 + 3 * x / self.top)
        if self.k is None:
            young = stats.poisson.pmf(n, mean)
        else:
            young = stats.nbinom.pmf(n, self.k * self.size, self.k * self.size / (self.k * self.size + mean))
        young[:, -1] = 1 - young[:, :-1].sum(axis=1)
        if others:
            moved = stats.binom.pmf(n, np.maximum(x - n, 0)[:, :, None], others[0])
            of_x = stay[:, :, None] * moved
            added = young[:, :, None] * stats.binom.pmf(n, last, others[1])[:, None, :]
        else:
            of_x, added = stay, young
        return np.array(
            [self._capped(signal.convolve(*pair, method="direct")) for pair in zip(of_x, added, strict=True)]
        )

    def _capped(self, chances):
        for axis in range(chances.ndim):
            chances = np.add.reduceat(chances, np.arange(self.top + 1), axis=axis)
        return chances.ravel()


def numbered(states, counts):
    """The position in `states` of each row of counts."""
    positions = np.full(states.max(axis=0) + 1, -1)
    positions[tuple(states.T)] = np.arange(len(states))
    assert ((counts >= 0) & (counts < positions.shape)).all(), "a count is outside the model's range"
    found = positions[tuple(np.moveaxis(counts, -1, 0))]
    assert (found >= 0).all(), "a state is outside the model's range"
    return found
