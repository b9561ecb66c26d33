from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import logistic, run

import syconia
from syconia.engines.native import driver
from syconia.ensemble import blocks
from syconia.ensemble.moments import Moments, summarise
from syconia.ensemble.request import Block

CASES = [
    ("commensalism", "gillespie"),
    ("commensalism", "leap"),
    ("commensalism", "agents"),
    ("nicholson-bailey", "generations"),
]


@pytest.mark.parametrize(("source", "engine"), CASES)
def test_a_replicate_depends_only_on_the_seed_and_its_number(source, engine):
    settings = {"engine": engine, "size": 300 if engine == "leap" else 1}
    ten = run(source, replicates=10, times=[0, 1, 3], **settings).trajectories
    hundred = run(source, replicates=100, times=[0, 1, 2, 3], jobs=2, **settings).trajectories
    pd.testing.assert_frame_equal(ten, hundred.query("replicate < 10 and time != 2").reset_index(drop=True))
    assert len({tuple(path.to_numpy()[:, 2:].ravel()) for _, path in ten.groupby("replicate")}) == 10
    assert not ten.equals(run(source, replicates=10, times=[0, 1, 3], seed=2, **settings).trajectories)


def test_a_sweep_point_has_the_replicates_of_a_run_with_those_values():
    sweep = run(logistic(), sweep=["r=0.1:0.5:5", "size=1:4:3:log"], until=2, points=3, replicates=30)
    alone = run(logistic(), set={"r": 0.3}, size=1, until=2, points=3, replicates=30)
    assert sweep.summary.columns[:8].tolist() == [
        "r",
        "size",
        "time",
        "species",
        "mean",
        "sd",
        "deterministic",
        "extinct",
    ]
    assert sweep.summary.query("r == 0.3 and size == 1")["mean"].tolist() == alone.summary["mean"].tolist()
    assert sweep.event_log(4, point=6).equals(alone.event_log(4))


def test_batches_and_kernel_returns_change_nothing(monkeypatch):
    built = logistic(observables={"share": "N/K/3"}, size=30)
    whole = run(built, until=3, replicates=300)
    monkeypatch.setattr(blocks, "_MAX_VALUES", 3000)
    monkeypatch.setattr(driver, "_SLICE", 1e-5)
    pieces = run(built, until=3, replicates=300, jobs=2)
    assert pieces.summary.equals(whole.summary)
    assert pieces.outcomes.equals(whole.outcomes)


def test_a_seed_is_drawn_and_recorded():
    first = run(logistic(), until=1, replicates=5, seed=None)
    assert first.seed != run(logistic(), until=1, replicates=5, seed=None).seed
    assert run(logistic(), until=1, replicates=5, seed=first.seed).summary.equals(first.summary)


def test_keep_limits_the_trajectories_but_not_the_summary():
    few, every = (run(logistic(), until=1, replicates=50, keep=keep) for keep in (3, 50))
    assert few.trajectories["replicate"].unique().tolist() == [0, 1, 2]
    np.testing.assert_allclose(few.summary["sd"], every.trajectories.groupby("time")["N"].std(), atol=1e-12)


@pytest.mark.parametrize("scale", [10, 1e14, 1e40])
def test_moments_are_exact_in_any_order(scale):
    values = np.rint(np.random.default_rng(0).random((1, 60, 1, 1)) * scale) + 8e14
    results = []
    for cuts in ([60], [7, 20, 33], [59, 1]):
        moments = Moments((1, 1, 1))
        for part in np.split(values, np.cumsum(cuts)[:-1], axis=1)[::-1]:
            moments.add(slice(0, 1), summarise(part))
        results.append((moments.mean().item(), moments.sd().item()))
    whole = [Fraction(int(value)) for value in values.ravel()]
    mean = sum(whole) / 60
    assert set(results) == {(float(mean), float(sum((value - mean) ** 2 for value in whole) / 59) ** 0.5)}


def test_blocks_cover_what_is_missing_exactly_once():
    done, covered = [Block(0, 3, 0, 40), Block(2, 9, 50, 70), Block(5, 6, 0, 7)], np.zeros((11, 100), int)
    for block in [*done, *blocks.Cutter(10_000, 32, 2, 1e-3).cut(blocks.missing(done, 11, 100))]:
        covered[block.points, block.first : block.last] += 1
    assert (covered == 1).all()


def test_calls_from_threads():
    def work(key):
        return run(logistic(), until=2, replicates=200, jobs=2, out=f"in thread {key}").summary

    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(work, range(2))
    assert first.equals(second)


@pytest.mark.filterwarnings("error::syconia.Notice")
def test_a_very_long_run_says_so_at_the_start():
    with pytest.raises(syconia.Notice, match=r"long time.*leap"):
        run("commensalism", size=1e7)
