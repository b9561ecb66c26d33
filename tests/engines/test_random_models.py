"""The ensemble matches the master equation, on random small models.

Each model gets a chi-square test of its last state, and for each rate a score test on every recorded step. They
share one false-alarm rate of FALSE_ALARM. The replicates are set from the oracle alone, so that any one rate that is
5% too high (10% for agents, which are slow) is caught 99 times in 100.

At these counts leaping takes exact steps. Its long leaps are approximate, and are tested in `test_leap.py`.
"""

import numpy as np
import pytest
from helpers import FALSE_ALARM, fit, run
from random_chains import RandomEvents, RandomGenerations, numbered
from scipy import stats

STEPS, POWER = 8, 0.99


class Oracle:
    def __init__(self, chain, error):
        self.chain = chain
        self.level = FALSE_ALARM / (chain.count + 1)
        self.chances = chain.chances(np.ones(chain.count))
        np.testing.assert_allclose(self.chances.sum(axis=1), 1)
        self.possible = self.chances > 1e-14
        wrong = np.array([chain.chances(scales) for scales in 1 + error * np.eye(chain.count)])
        # A step's score has a mean of zero. If that rate is wrong, its mean is its variance instead.
        self.scores = np.where(self.possible, wrong / np.maximum(self.chances, 1e-14) - 1, 0)
        self.variances = (self.chances * self.scores**2).sum(axis=2)
        self.laws = [(chain.states == chain.start).all(axis=1).astype(float)]
        for _ in range(STEPS):
            self.laws.append(self.laws[-1] @ self.chances)

    def replicates(self):
        information = self.variances @ np.sum(self.laws[:-1], axis=0)
        shift = stats.norm.isf(self.level / 2) + stats.norm.ppf(POWER)
        return max(1000, int(np.ceil(shift**2 / information.min())))

    def sample(self, engine, scales, seed):
        """The number of each replicate's state at each record."""
        chain, replicates = self.chain, self.replicates()
        times = (chain.step * np.arange(1, STEPS + 1)).tolist()
        result = run(chain.model(scales), times=times, engine=engine, replicates=replicates, keep=replicates, seed=seed)
        counts = np.rint(result.trajectories[chain.names].to_numpy() * chain.size).astype(int)
        paths = np.insert(counts.reshape(replicates, STEPS, -1), 0, chain.start, axis=1)
        return numbered(chain.states, paths)

    def rate_pvalues(self, paths):
        before, after = paths[:, :-1].ravel(), paths[:, 1:].ravel()
        assert self.possible[before, after].all(), "a replicate took an impossible step"
        z = self.scores[:, before, after].sum(axis=1) / np.sqrt(self.variances[:, before].sum(axis=1))
        return 2 * stats.norm.sf(np.abs(z))


def assert_matches(chain, engine, seed):
    oracle = Oracle(chain, 0.1 if engine == "agents" else 0.05)
    paths = oracle.sample(engine, np.ones(chain.count), seed)
    assert oracle.rate_pvalues(paths).min() > oracle.level, chain.model(np.ones(chain.count)).to_dict()
    assert fit(paths[:, -1], oracle.laws[-1]) > oracle.level


@pytest.mark.parametrize(
    ("engine", "seed"),
    [
        *(("gillespie", seed) for seed in range(9)),
        *(("leap", seed) for seed in range(9, 12)),
        *(("agents", seed) for seed in range(12, 15)),
    ],
)
def test_the_ensemble_matches_the_master_equation(engine, seed):
    assert_matches(RandomEvents(seed), engine, seed)


@pytest.mark.parametrize(("engine", "seed"), [*(("generations", seed) for seed in range(4)), ("agents", 5)])
def test_generations_match_their_transition_matrix(engine, seed):
    assert_matches(RandomGenerations(seed), engine, seed)


@pytest.mark.parametrize(("kind", "engine"), [(RandomEvents, "gillespie"), (RandomGenerations, "generations")])
def test_a_rate_that_is_a_twentieth_off_is_caught(kind, engine):
    """The rate that is made wrong is the one that is hardest to see, so a seed has a 1% chance of missing it."""
    oracle = Oracle(kind(1), 0.05)
    hardest = np.argmin(oracle.variances @ np.sum(oracle.laws[:-1], axis=0))
    paths = oracle.sample(engine, 1 + 0.05 * np.eye(oracle.chain.count)[hardest], seed=1)
    assert oracle.rate_pvalues(paths)[hardest] < oracle.level
