"""Studies with exact answers. A case runs one seed, and yields a `Check` for each interval that it printed."""

from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

import syconia

from . import fitting, long_run
from .checks import Check
from .exact import BirthsAndDeaths, PoissonGenerations, linear_loss


def one_species(start, birth, death, **rest):
    events = {"birth": {"rate": birth, "change": {"N": 1}}, "death": {"rate": death, "change": {"N": -1}}}
    return syconia.Model(species={"N": start}, events=events, **rest)


def refuge_deaths(n):
    exposed = np.maximum(0, n - 10)
    return 0.23 * n * n / 500 + 49 * exposed / (exposed + 150)


LINEAR = one_species(10, "b*N", "d*N", parameters={"b": 1, "d": 1})
LOGISTIC = one_species(3, "N", "N^2/12"), BirthsAndDeaths(lambda n: n, lambda n: n * n / 12, 60)
CRASH = one_species(60, "N", "N^2/4"), BirthsAndDeaths(lambda n: n, lambda n: n * n / 4, 80)
ALLEE = (
    one_species(12, "N^2/20", "N/2 + N^3/1000"),
    BirthsAndDeaths(lambda n: n * n / 20, lambda n: n / 2 + n**3 / 1000, 130),
)
BOTTOM = ALLEE[0].with_values(N=1), ALLEE[1]
RICKER = (
    syconia.Model(species={"N": 20}, next={"N": "poisson(N*exp(0.3*(1 - N/20)))"}),
    PoissonGenerations(lambda n: n * np.exp(0.3 * (1 - n / 20)), 120),
)
REFUGE = (
    syconia.load("prey-refuge").with_values(Nm=10, Pk=49),
    BirthsAndDeaths(lambda n: 0.23 * n, refuge_deaths, 560),
)
SCHLOGL = (
    one_species(20, "16.8 + 0.48*N^2", "5.96*N + 0.01*N^3"),
    BirthsAndDeaths(lambda n: 16.8 + 0.48 * n * n, lambda n: 5.96 * n + 0.01 * n**3, 100),
)
SATURATING = (one_species(3, "3*(1 - exp(-N))", "N"), BirthsAndDeaths(lambda n: 3 * (1 - np.exp(-n)), lambda n: n, 40))


def _of_run(result, means, lost):
    """`means` and `lost` are exact, at each recorded time."""
    rows = result.summary
    known = rows["mean"].notna().to_numpy()
    yield Check("band", means[known], *(rows[key][known].to_numpy() for key in ("mean", "band_low", "band_high")))
    yield Check("share lost", lost[-1], result.lost["N"]["share"], *result.lost["N"]["interval"])
    if result.survivors["N"]["interval"]:
        among = result.survivors["N"]
        yield Check("mean among survivors", means[-1] / (1 - lost[-1]), among["mean"], *among["interval"])
    early = len(rows) // 10
    step = result.survival.iloc[result.survival["time"].searchsorted(rows["time"][early], "right") - 1]
    yield Check("survival curve", 1 - lost[early], step["surviving"], step["low"], step["high"])


def linear_run(b, seed, **settings):
    result = syconia.run(LINEAR, set={"b": b}, **seed, **settings)
    times = result.summary["time"].to_numpy()
    yield from _of_run(result, 10 * np.exp((b - 1) * times), linear_loss(b, 1, times) ** 10)


@cache
def _course(chain, start, until, points):
    return chain.course(start, np.linspace(0, until, points))


def chain_run(subject, seed, boundary=None, **settings):
    """`boundary` is the count above which the upper basin begins, in a model with two."""
    model, chain = subject
    result = syconia.run(model, **seed, **settings)
    chances = _course(chain, int(model.species["N"]), result.until, len(result.summary))
    yield from _of_run(result, chances @ chain.counts, chances[:, 0])
    if boundary:
        upper = np.where(chain.counts > boundary, chances[-1], 0)
        (basin,) = [basin for basin in result.basins if not basin["extinct"]]
        yield Check("share in a basin", upper.sum(), basin["share"], *basin["interval"])
        last = result.basin_means[result.basin_means["basin"] == basin["basin"]].iloc[-1]
        yield Check("mean in a basin", upper @ chain.counts / upper.sum(), last["mean"], last["low"], last["high"])


def size_sweep(seed):
    """Counts are Poisson, so the bias of their square is exactly in proportion to 1/size."""
    model = one_species(0, "1", "N", observables={"square": "N^2"})
    fit = syconia.run(model, sweep="size=2:16:4:log", until=3, replicates=5000, keep=0, **seed).convergence
    yield Check("order of the bias", 1, fit["order"], *fit["interval"])
    fit = syconia.run(one_species(0, "1", "N"), sweep="size=2:16:4:log", until=3, replicates=200, **seed).convergence
    yield Check("order of the spread", 0.5, fit["spread_order"], *fit["spread_interval"])


def founders(seed, **settings):
    result = syconia.threshold(LINEAR, set={"b": 1.3}, vary="N=1:10", until=8, **seed, **settings)
    yield Check("threshold", np.log(0.5) / np.log(linear_loss(1.3, 1, 8)), result.stochastic, *result.interval)


def birth_rate(seed, **settings):
    result = syconia.threshold(LINEAR, vary="b=0.2:1.3", **seed, **settings)

    def rate_for(share):
        return brentq(lambda b: linear_loss(b, 1, result.until) ** 10 - share, 0.01, 1.9)

    yield Check("threshold", rate_for(0.5), result.stochastic, *result.interval)
    if result.width_interval:
        yield Check("width", rate_for(0.1) - rate_for(0.9), result.width, *result.width_interval)
    first = result.curve.iloc[(result.curve["value"] - 0.75).abs().argmin()]
    yield Check(
        "share at a value", linear_loss(first["value"], 1, result.until) ** 10, *first[["extinct", "low", "high"]]
    )


@cache
def _leaving(chain, start, goal, until):
    inside = chain.counts < goal if goal > start else chain.counts > goal
    inside &= chain.generator.diagonal() < 0  # extinction ends a stay too
    return chain.exit_chance(start, inside, until), chain.mean_stay(start, inside)


def switching(subject, seed, **settings):
    model, chain = subject
    result = syconia.bistability(model, **seed, **settings)
    counts = {home["label"]: round(home["state"]["N"]) for home in result.attractors}
    ways = [way for way in result.switching if way["to"] in counts] or result.switching
    for direction, way in zip(("first", "second"), ways, strict=False):
        share, stay = _leaving(chain, counts[way["from"]], counts.get(way["to"], 0), result.until)
        yield Check(f"{direction} rate", 1 / stay, way["rate"], *way["interval"])
        yield Check(f"{direction} share", share, way["share"], *way["share_interval"])


def linear_patches(seed):
    """Where its individuals go makes no difference to their total."""
    events = {"birth": {"rate": "N[cell]", "change": {"N": 1}}, "death": {"rate": "N[cell]", "change": {"N": -1}}}
    model = syconia.Model(
        indices={"cell": {"grid": [6, 6]}},
        species={"N[cell]": "if(cell == 1, 3, 0)"},
        events=events,
        dispersal={"N": 1},
    )
    result = syconia.run(model, until=10, points=21, replicates=200, **seed)
    times = result.summary["time"].to_numpy()
    yield from _of_run(result, np.full(len(times), 3.0), linear_loss(1, 1, times) ** 3)


def independent_patches(seed):
    events = {"arrival": {"rate": 5, "change": {"N[cell]": 1}}, "death": {"rate": "N[cell]", "change": {"N": -1}}}
    model = syconia.Model(indices={"cell": {"ring": 6}}, species={"N[cell]": 5}, events=events)
    nearest = syconia.run(model, until=20, replicates=50, **seed).synchrony.iloc[0]
    yield Check("synchrony", 0, nearest["correlation"], nearest["low"], nearest["high"])


def timed_stage(seed):
    events = {"arrival": {"rate": 2, "change": {"N": 1}}, "leaving": {"after": 1.5, "change": {"N": -1}}}
    rows = syconia.run(syconia.Model(species={"N": 0}, events=events), until=5, replicates=200, **seed).summary
    yield Check("band", 2 * np.minimum(rows["time"], 1.5), rows["mean"], rows["band_low"], rows["band_high"])


def simulated_passage(subject, seed, until=None, **settings):
    model, chain = subject
    result = syconia.passage(model, to="N <= 0", until=until, **{"method": "simulate"} | settings, **seed)
    chance, time = _leaving(chain, int(model.species["N"]), 0, until or 1)
    if until:
        yield Check("chance", chance, result.probability, *result.interval)
    else:
        yield Check("mean time", time, result.mean_time, *result.interval)


def weathered_ricker(sigma):
    return syconia.Model(
        species={"N": 20},
        parameters={"K": 20},
        environment={"e": f"normal(0, {sigma})"},
        next={"N": "poisson(N*exp(0.3*(1 - N/K) + e))"},
    )


def weathered_chain(sigma, K=20):
    return PoissonGenerations(lambda n: n * np.exp(0.3 * (1 - n / K)), 200, sigma)


@cache
def ricker_fall(sigma, until, level=0, K=20):
    return weathered_chain(sigma, K).fall_chance(20, level, until)


def risk_in_weather(sigma, until, seed, **settings):
    model = weathered_ricker(sigma)
    result = syconia.viability([model, model.with_values(K=25)], until=until, **seed, **settings)
    fall = partial(ricker_fall, sigma, until)
    yield Check("risk", fall(), 0 if result.is_bound else result.risk, *result.interval)
    least = sum(1 - fall(level) for level in range(20))
    yield Check("expected minimum", least, result.expected_minimum, *result.minimum_interval)
    yield Check("growth when rare", 0.3, result.growth_rate, *result.growth_interval)
    own, other = result.sensitivity["K"], result.plans[1]
    yield Check("sensitivity", fall(K=21) - fall(K=19), own["change"], *own["interval"])
    yield Check("between plans", fall(K=25) - fall(), other["difference"], *other["difference_interval"])


def founders_at_risk(seed):
    result = syconia.threshold(LINEAR, set={"b": 1.3}, vary="N=1:20", until=8, risk=0.05, **seed)
    yield Check("threshold", np.log(0.05) / np.log(linear_loss(1.3, 1, 8)), np.mean(result.interval), *result.interval)


def birth_rate_at_risk(seed):
    result = syconia.threshold(LINEAR, vary="b=0.2:2", until=3, risk=0.05, **seed)
    exact = brentq(lambda b: linear_loss(b, 1, 3) ** 10 - 0.05, 0.01, 1.9)
    yield Check("threshold", exact, result.stochastic, *result.interval)


WEATHERED = weathered_ricker(0.3), weathered_chain(0.3)
CASES = {
    "run": {
        "b = d, 200 replicates": partial(linear_run, 1, replicates=200),
        "b = d to t = 1,000, 200 replicates": partial(linear_run, 1, until=1000, replicates=200),
        "declining to zero": partial(linear_run, 0.5, until=20),
        "declining to zero, 200 replicates": partial(linear_run, 0.5, until=20, replicates=200),
        "logistic from 3": partial(chain_run, LOGISTIC),
        "crash from above": partial(chain_run, CRASH),
        "Allee, at its threshold": partial(chain_run, ALLEE, boundary=25 - np.sqrt(125), until=10),
        "Allee, from 1": partial(chain_run, BOTTOM, until=20, replicates=2000),
        "Ricker": partial(chain_run, RICKER, until=100),
        "Ricker in weather, 200 replicates": partial(chain_run, WEATHERED, until=100, replicates=200),
        "sweep of the size": size_sweep,
        "patches: b = d on a grid, 200 replicates": linear_patches,
        "patches: independent, 50 replicates": independent_patches,
        "a timed stage, 200 replicates": timed_stage,
        "rhythm of a two-cycle, 300 replicates": long_run.two_cycle,
        "rhythm of chaos, 128 replicates": long_run.chaos,
    },
    "likelihood": {"Ricker with Poisson counts": fitting.likelihood},
    "attractors": {"a skew tent map": long_run.tent},
    "stationary": {
        "logistic that lasts, 256 particles": partial(long_run.survivors, 10, replicates=256),
        "logistic that is soon lost, 512 particles": partial(long_run.survivors, 4, replicates=512),
        "two sources, 256 particles": long_run.two_modes,
        "a damped cycle, 256 particles": long_run.noise_cycle,
        "a broad peak, 256 particles": long_run.broad_cycle,
    },
    "threshold": {
        "1 to 10 founders": founders,
        "1 to 10 founders, 10,000 replicates": partial(founders, replicates=10_000),
        "birth rate": birth_rate,
        "birth rate to t = 8, 100 replicates": partial(birth_rate, until=8, replicates=100),
        "founders, at a risk of 5%": founders_at_risk,
        "birth rate, at a risk of 5%": birth_rate_at_risk,
    },
    "viability": {
        "Ricker in weather, 2,000 replicates": partial(risk_in_weather, 0.3, 100, replicates=2000),
        "a risk near 1%, 200 replicates": partial(risk_in_weather, 0.2, 12, replicates=200),
    },
    "bistability": {
        "prey with a refuge": partial(switching, REFUGE),
        "prey with a refuge to t = 50": partial(switching, REFUGE, until=50),
        "Schlögl": partial(switching, SCHLOGL),
        "saturating births": partial(switching, SATURATING),
    },
    "passage": {
        "saturating births": partial(simulated_passage, SATURATING),
        "Allee from 1, 200 replicates": partial(simulated_passage, BOTTOM, replicates=200),
        "logistic to t = 1": partial(simulated_passage, LOGISTIC, until=1),
        "splitting, logistic from 12": partial(
            simulated_passage, (LOGISTIC[0].with_values(N=12), LOGISTIC[1]), until=2, method="splitting"
        ),
        "splitting, Allee from 30 against the clock": partial(
            simulated_passage, (ALLEE[0].with_values(N=30), ALLEE[1]), until=1.5, method="splitting"
        ),
    },
}
