"""Exact answers for one species, from dense matrices. Nothing here imports syconia."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import poisson


class BirthsAndDeaths:
    """The master equation on the counts 0 to `top`."""

    def __init__(self, birth, death, top):
        self.counts = np.arange(top + 1.0)
        moves = np.diag(birth(self.counts)[:-1], 1) + np.diag(death(self.counts)[1:], -1)
        self.generator = moves - np.diag(moves.sum(axis=1))

    def course(self, start, times):
        """The distribution at each of some evenly spaced times, from 0."""
        step = expm(self.generator * times[1])
        return _iterated(step, start, len(times))

    def exit_chance(self, start, inside, time):
        """Of having left the counts where `inside` holds."""
        block = self.generator[np.ix_(inside, inside)]
        return 1 - expm(block * time)[self.counts[inside] == start].sum()

    def mean_stay(self, start, inside):
        block = self.generator[np.ix_(inside, inside)]
        return np.linalg.solve(-block, np.ones(len(block)))[self.counts[inside] == start][0]


class PoissonGenerations:
    def __init__(self, mean, top):
        self.counts = np.arange(top + 1.0)
        self.step = poisson.pmf(self.counts, mean(self.counts)[:, None])

    def course(self, start, times):
        return _iterated(self.step, start, len(times))


def _iterated(step, start, count):
    chances = [np.eye(len(step))[start]]
    for _ in range(count - 1):
        chances.append(chances[-1] @ step)
    return np.array(chances)


def linear_loss(b, d, time):
    """The chance that the line of one individual has died out (Kendall 1948)."""
    if b == d:
        return d * time / (1 + d * time)
    growth = np.exp((b - d) * time)
    return d * (growth - 1) / (b * growth - d)
