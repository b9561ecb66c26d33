"""Cases for the intervals of the long run. Their exact answers come from dense matrices."""

from functools import cache

import numpy as np
from scipy import linalg, stats

import syconia
from syconia.studies.run.laps import Gate

from .checks import Check


def _leading(matrix):
    values, vectors = linalg.eig(matrix.T)
    lead = vectors[:, values.real.argmax()].real
    return values, lead / lead.sum()


@cache
def _survivors(crowding):
    n = np.arange(1.0, 61)
    values, chances = _leading(
        np.diag(n[:-1], 1) + np.diag(n[1:] ** 2 / crowding, -1) - np.diag(n * (n < 60) + n * n / crowding)
    )
    return chances @ n, (chances @ n**2 - (chances @ n) ** 2) ** 0.5, -values.real.max(), chances[2]


def survivors(crowding, seed, **settings):
    events = {"birth": {"rate": "N", "change": {"N": 1}}, "death": {"rate": f"N^2/{crowding}", "change": {"N": -1}}}
    result = syconia.stationary(syconia.Model(species={"N": 3}, events=events), method="particles", **seed, **settings)
    mean, sd, rate, of_three = _survivors(crowding)
    row = result.distribution.set_index("value").loc[3]
    yield Check("mean", mean, result.mean["N"], *result.mean_interval["N"])
    yield Check("sd", sd, result.sd["N"], *result.sd_interval["N"])
    yield Check("rate of loss", rate, result.loss_rate or 0, *result.loss_interval)
    yield Check("chance of a count", of_three, row["chance"], row["low"], row["high"])


def two_modes(seed):
    moves = {"to_x": ("X*Y + 0.01*Y", 1), "to_y": ("X*Y + 0.01*X", -1)}
    events = {key: {"rate": rate, "change": {"X": step, "Y": -step}} for key, (rate, step) in moves.items()}
    model = syconia.Model(species={"X": 6 / 11, "Y": 5 / 11}, events=events, size=11)
    result = syconia.stationary(model, method="particles", replicates=256, **seed)
    mode = max(result.modes, key=lambda own: own["state"]["X"])
    yield Check("share of a mode", 0.5, mode["share"], *mode["interval"])


def noise_cycle(seed):
    """With linear rates the spectrum is known. This is a second-order autoregression."""
    following = {"N": "poisson(max(0, 1000 + 0.6*(N - 1000) - 0.6*(M - 1000)))", "M": "N"}
    result = syconia.stationary(syconia.Model(species={"N": 1000, "M": 1000}, next=following), replicates=256, **seed)
    yield Check("period", 2 * np.pi / np.arccos(0.6 * 1.6 / 2.4), result.period, *result.period_interval)
    row = result.spectrum[result.spectrum["species"] == "N"].iloc[200]
    yield Check("power", 1000 / abs(1 - 0.6j - 0.6) ** 2, row["power"], row["low"], row["high"])


def broad_cycle(seed):
    """A strongly damped spiral in continuous time. Its rates are linear, and its peak is low and lopsided."""
    events = {
        "arrive": {"rate": "max(0, 200 - Y)", "change": {"X": 1}},
        "leave": {"rate": "0.5*X + 50", "change": {"X": -1}},
        "breed": {"rate": "X", "change": {"Y": 1}},
        "die": {"rate": "0.5*Y + 50", "change": {"Y": -1}},
    }
    model = syconia.Model(species={"X": 100, "Y": 100}, events=events)
    result = syconia.stationary(model, method="particles", replicates=256, **seed)
    # The power is as (w^2 + 1.25)/((1.25 - w^2)^2 + w^2), which is highest at w^2 = sqrt(5) - 1.25.
    yield Check("period", 2 * np.pi / (5**0.5 - 1.25) ** 0.5, result.period, *result.period_interval)


def tent(seed):
    start = np.random.default_rng(seed["seed"]).uniform(0.1, 0.9)
    model = syconia.Model(
        species={"x": start}, next={"x": "max(0, min(x/0.3, (1 - x)/0.7))*0.9999999 + 5e-8"}, size=1e6
    )
    (chaos,) = syconia.attractors(model, starts=1, progress=False).attractors
    yield Check("exponent", stats.entropy([0.3, 0.7]), chaos["exponent"], *chaos["exponent_interval"])


def _ricker(r, capacity):
    return syconia.Model(species={"N": capacity // 2}, next={"N": f"poisson(N*exp({r}*(1 - N/{capacity})))"})


@cache
def _window(r, capacity, first, last):
    """The chain's matrix among survivors, its counts, and their chances at each generation of the window."""
    n = np.arange(1, 4 * capacity)
    matrix = stats.poisson.pmf(n, (n * np.exp(r * (1 - n / capacity)))[:, None])
    chances = [np.eye(len(n))[capacity // 2 - 1]]
    for _ in range(last):
        chances.append(chances[-1] @ matrix)
    return matrix, n, np.array(chances[first:])


@cache
def _two_cycle(first, last):
    matrix, n, chances = _window(2.3, 60, first, last)
    count, ahead = len(chances), [n.astype(float)]
    for _ in chances:
        ahead.append(matrix @ ahead[-1])
    products = sum((2 - (a == b)) * (chances[a] * n) @ ahead[b - a] for a in range(count) for b in range(a, count))
    amplitude = np.sqrt((chances @ n**2).mean() - products / count**2)

    cycle = [30.0]
    for _ in range(999):
        cycle.append(cycle[-1] * np.exp(2.3 * (1 - cycle[-1] / 60)))
    gate = Gate.across(np.array(cycle[-8:])[:, None], is_discrete=True)  # it defines what is estimated
    period = _mean_lap(matrix, np.sqrt(n), gate, chances[0], last - first - 8)
    return amplitude, period, -1 / np.log(-_leading(matrix)[0].real.min())


def _mean_lap(matrix, roots, gate, chances, within):
    """Of the laps that begin within so many generations, however long they then take."""
    is_low, is_high = roots <= gate.low, roots >= gate.high
    rises = np.outer(~is_high, is_high)
    shares = np.divide(gate.high - roots[:, None], roots - roots[:, None], where=rises, out=np.zeros_like(matrix))

    def step(armed, idle):
        """A population is armed once it has been low, and until it is high."""
        armed, idle = armed @ matrix, idle @ matrix
        return armed * ~is_high + idle * is_low, idle * ~is_low, armed * is_high

    def wait(armed, idle):
        total = 0.0
        for generation in range(200):
            total += (armed @ (matrix * (generation + shares))) @ is_high
            armed, idle, _ = step(armed, idle)
        return total

    armed, idle = chances * is_low, chances * ~is_low
    laps, first = 0.0, wait(armed, idle)
    for _ in range(within):
        armed, idle, crossed = step(armed, idle)
        laps, idle = laps + crossed.sum(), idle + crossed
    return (within + wait(armed, idle) - first) / laps


def two_cycle(seed):
    rhythm = syconia.run(_ricker(2.3, 60), until=5, replicates=300, **seed).rhythm
    amplitude, period, phase_time = _two_cycle(*map(int, rhythm["window"]))
    yield Check("amplitude", amplitude, rhythm["amplitude"]["N"]["ensemble"], *rhythm["amplitude"]["N"]["interval"])
    yield Check("period", period, rhythm["period"]["ensemble"], *rhythm["period"]["interval"])
    if rhythm["phase_time"]:
        yield Check("phase time", phase_time, rhythm["phase_time"], *rhythm["phase_interval"])


@cache
def _distance(first, last):
    _, n, chances = _window(2.8, 200, first, last)
    path = np.random.default_rng(0).uniform(50, 300, 200_000)
    for _ in range(300):
        path = path * np.exp(2.8 * (1 - path / 200))
    path = np.append(path, path * np.exp(2.8 * (1 - path / 200)))  # it visits two bands in turn
    grid = np.arange(0.05, 800, 0.1)
    ours = np.append(0, np.cumsum(chances.mean(axis=0)))[np.searchsorted(n, grid)]
    return np.abs(ours - np.searchsorted(np.sort(path), grid) / len(path)).sum() * 0.1 / np.ptp(path)


def chaos(seed):
    rhythm = syconia.run(_ricker(2.8, 200), until=5, replicates=128, keep=0, **seed).rhythm
    found = rhythm["distance"]["N"]
    yield Check("distance", _distance(*map(int, rhythm["window"])), found["distance"], *found["interval"])
