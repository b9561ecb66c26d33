import numpy as np
import pandas as pd
import pytest
from helpers import logistic, one_species, run

import syconia
from syconia.language import parser
from syconia.native import compiler


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("fig-wasp", {"until": 1, "points": 5, "set": {"alpha": 6}, "size": 30}),
        ("prey-release", {"until": 20, "points": 3}),
        ("nicholson-bailey", {"until": 8}),
        ("commensalism", {"times": [0, 0.3], "engine": "agents"}),
        ("commensalism", {"times": [0, 0.3], "engine": "leap", "size": 100}),
    ],
)
def test_a_seed_gives_the_replicates_of_run(source, settings):
    found = syconia.simulate(source, replicates=7, seed=1, **settings)
    pd.testing.assert_frame_equal(
        found, run(source, replicates=7, **settings).trajectories[found.columns], check_dtype=False
    )


def test_new_values_are_neither_parsed_nor_compiled(write, monkeypatch):
    path = syconia.export(logistic(), "model.toml")
    for rate in (1, -0.0, 2):
        syconia.simulate(path, until=1, replicates=20, set={"r": rate}, size=1 + rate)
    monkeypatch.setattr(compiler.Compiled, "__init__", None)
    monkeypatch.setattr(parser, "parse", None)
    monkeypatch.setattr(syconia.Model, "__init__", None)
    means = [syconia.simulate(path, until=9, replicates=20, set={"K": k}, seed=1)["N"].mean() for k in (20, 200)]
    assert means[1] > 4 * means[0]


def test_a_file_that_changes_is_read_again(write):
    for start in (3, 4):
        path = syconia.export(logistic(start), "model.toml", overwrite=True)
        assert syconia.simulate(path, until=1)["N"][0] == start


def test_the_seed_that_was_drawn_repeats_it_and_nothing_is_written(tmp_path):
    first = syconia.simulate(logistic(), until=5)
    assert first.equals(syconia.simulate(logistic(), until=5, seed=first.attrs["seed"]))
    assert not first.equals(syconia.simulate(logistic(), until=5))
    assert not list(tmp_path.iterdir())


def test_growth_is_followed_as_far_as_the_ode_goes_and_an_explosion_is_named():
    assert syconia.simulate(one_species(100, "N", "0"), until=9, seed=1)["N"].iloc[-1] > 500_000
    with pytest.warns(syconia.Notice, match="went over a limit"):
        assert np.isnan(syconia.simulate(one_species(5, "N^2", "0"), until=9, seed=1)["N"].iloc[-1])


def test_a_value_that_reverses_a_derived_rate_is_followed():
    with pytest.warns(syconia.Notice):
        model = syconia.Model(species={"N": 50}, parameters={"r": 1}, equations={"N": "r*N"})
    assert syconia.simulate(model, until=30, set={"r": -1}, seed=1)["N"].iloc[-1] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "give `until`"), ({"until": 1, "set": {"k": 1}}, "did you mean 'K'"), ({"until": 1, "times": [1]}, "either")],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(syconia.SyconiaError, match=message):
        syconia.simulate(logistic(), **settings)
