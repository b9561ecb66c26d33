"""Going on from the end of the data. Bands are 4 standard errors: a false alarm in 15,000."""

import numpy as np
import pytest
from helpers import one_species
from scipy import stats

import syconia
from syconia.model.later import from_time

SETTINGS = {"species": "N", "replicates": 10_000, "sensitivity": False, "seed": 1, "jobs": 1, "from_last": True}


def near(chance):
    return pytest.approx(chance, abs=4 * (chance * (1 - chance) / 10_000) ** 0.5)


def fresh_each_year(**weather):
    return syconia.Model(
        species={"N": 100_000},
        parameters={"unused": 1},
        environment={"e": {"draw": "normal(0, 0.1)"} | weather},
        next={"N": "poisson(100000*exp(e))"},
        observations={"count": "lognormal(log(N), 0.03)"},
        uncertainty={"unused": "normal(1, 1)"},
    )


def test_viability_from_the_last_state():
    draws = {"N": [50, 50], "last N": [1, 3], "last t": [4, 4]}
    dead = 1 - np.exp(-1)
    risk = syconia.viability(one_species(50, "0", "N"), draws=draws, until=1, **SETTINGS).risk
    assert risk == near((dead + dead**3) / 2)


@pytest.mark.parametrize(("weather", "kept"), [({"correlation": 0.8}, 0.8), ({"every": 3}, 1)])
def test_a_bad_year_is_not_forgotten(weather, kept):
    """One count measures the year's score, so its posterior is normal."""
    model = fresh_each_year(**weather)
    data = {"t": [1], "count": [100_000 * np.exp(-0.15)]}
    fitted = syconia.fit(model, data=data, origin=0, seed=1, jobs=1, compare=False, particles=200, iterations=200)
    scores = fitted.draws["last score of e"]
    learnt = 1 / (1 + 0.3**2 + 0.034**2)
    mean, sd = -1.5 * learnt * kept, (1 - learnt * kept**2) ** 0.5
    assert scores.mean() == pytest.approx(mean, abs=4 * sd / 400**0.5)
    assert scores.std() == pytest.approx(sd, rel=4 / 800**0.5)

    draws = fitted.draws.assign(**{"last N": 100_000})
    risk = syconia.viability(model, draws=draws, until=1, below=90_000, **SETTINGS).risk
    assert risk == near(stats.poisson.cdf(90_000, 100_000 * np.exp(0.1 * scores)).mean())


def test_the_first_spell_has_its_own_score_and_length():
    model = fresh_each_year(every=3, first_lasts=2, first_score=-2, correlation=0.5)
    made = syconia.simulate(model, until=6, points=7, replicates=2000, seed=1)
    scores = np.log(made["N"].to_numpy().reshape(-1, 7)[:, 1:] / 100_000) / 0.1
    assert scores.mean(axis=0) == pytest.approx([-2, -2, -1, -1, -1, -0.5], abs=4 / 2000**0.5)

    data = {"t": [1, 2, 3], "count": 100_000 * np.exp([-0.2, -0.2, -0.1])}
    errors = 0.03**2 + 1.15e-5  # with the Poisson noise
    exact = stats.norm.logpdf(0, 0, np.sqrt([errors, errors, errors + 0.0075])).sum() - np.log(data["count"]).sum()
    found = syconia.likelihood(model, data=data, origin=0, seed=1, jobs=1)
    assert found.log_likelihood == pytest.approx(exact, abs=4 * found.standard_error + 0.002)


def test_weather_that_was_not_recorded_is_noticed():
    draws = {"unused": [1], "last N": [3], "last t": [4]}
    with pytest.warns(syconia.Notice, match="how e stood at the end"):
        syconia.viability(fresh_each_year(correlation=0.9), draws=draws, until=1, **SETTINGS | {"replicates": 10})


@pytest.mark.parametrize(
    "plan",
    [
        {"at": [1, 2.5, 4, "late"], "release": {"N": "1 + t"}},
        {"every": 0.5, "until": 4, "cull": {"N": 0.2}},
        {"at": "late", "every": 0.7, "release": {"N": 1}},
        {"at": 0.1, "every": 0.8, "release": {"N": 1}},
        {"at": 3, "set": {"r": 0.1}},
        {"when": "N > 6 and t > 3", "cull": {"N": 0.5}},
        {"when": "is_open and N > 6", "cull": {"N": 0.5}},
        {"at": 0.3, "every": 1, "until": "late", "release": {"N": 1}},
        {"when": "t > 1", "release": {"N": 2}},
    ],
)
@pytest.mark.parametrize("patches", [False, True])
def test_the_clock_goes_on(plan, patches):
    """Its solution is the rest of the whole one."""
    name, indices = ("N[patch]", {"patch": 2}) if patches and "when" not in plan else ("N", None)
    plan = {key: {name: own["N"]} if key in ("release", "cull") else own for key, own in plan.items()}
    model = syconia.Model(
        indices=indices,
        species={name: 5},
        parameters={"r": 1, "late": 3.3},
        observables={"season": "1 + sin(2*t)/2 + (t > 4)", "is_open": "t > 3"},
        equations={name: f"r*season*{name} - {name}^2/(9 + t)"},
        interventions={"plan": plan},
    )
    whole = syconia.solve(model, times=np.linspace(0, 5, 21))[list(model.species)].iloc[10:]
    later, _ = from_time(model, 2.5)
    rest = syconia.solve(later.with_values(whole.iloc[0].to_dict()), times=np.linspace(0, 2.5, 11))
    assert rest[list(model.species)].to_numpy() == pytest.approx(whole.to_numpy(), rel=1e-6)


def test_plans_keep_the_clock_of_the_data():
    plans = {"past": {"at": "day", "release": {"N": 50}}, "coming": {"at": 4.5, "release": {"N": 1}}}
    model = one_species(5, "0", "(t > 4.25)*N", parameters={"day": 1}, interventions=plans)
    with pytest.warns(syconia.Notice, match="past can act no more"):
        result = syconia.viability(model, draws={"N": [5], "last N": [1], "last t": [4]}, until=1, **SETTINGS)
    assert result.risk == near((1 - np.exp(-0.75)) * (1 - np.exp(-0.5)))


@pytest.mark.parametrize("plan", [{"at": 1, "set": {"d": 2}}, {"when": "N < 3", "once": True, "release": {"N": 5}}])
def test_what_was_not_recorded_is_refused(plan):
    model = one_species(5, "0", "d*N", parameters={"d": 1}, interventions={"plan": plan})
    with pytest.raises(syconia.SyconiaError, match="is not recorded"):
        syconia.viability(model, draws={"N": [5], "last N": [1], "last t": [4]}, until=1, **SETTINGS)


def test_a_time_that_is_set_decides_what_is_over():
    model = one_species(
        5, "0", "d*N", parameters={"d": 1, "day": 9}, interventions={"a": {"at": "day", "set": {"d": 3}}}
    )
    with pytest.raises(syconia.SyconiaError, match="is not recorded"):
        syconia.viability(model, draws={"N": [5], "last N": [1], "last t": [4]}, until=1, set={"day": 2}, **SETTINGS)


def test_a_trigger_remembers_the_weather_that_it_last_met():
    """It acts unless all of the three scores up to t = 2 are above 0."""
    model = syconia.Model(
        species={"N": 1000},
        parameters={"unused": 1},
        environment={"e": "normal(0, 1)"},
        next={"N": "N"},
        interventions={"frost": {"when": "e < 0", "cull": {"N": 0.9}}},
        observations={"count": "normal(unused, 1)"},
        uncertainty={"unused": "normal(1, 1)"},
    )
    draws = syconia.fit(model, data={"t": [1], "count": [1]}, origin=0, seed=1, jobs=1, compare=False).draws
    risk = syconia.viability(model, draws=draws, until=1, below=500, **SETTINGS).risk
    assert risk == pytest.approx(7 / 8, abs=4 * (7 / 64 / 400) ** 0.5)
