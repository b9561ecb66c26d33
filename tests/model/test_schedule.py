"""Many interventions at once."""

import numpy as np
from helpers import run

import syconia
from syconia.model.schedule import Schedule


def still(interventions):
    events = {"never": {"rate": "0*N", "change": {"N": 1}}}
    return syconia.Model(species={"N": 0}, parameters={"lag": 0}, events=events, interventions=interventions)


def test_shuffled_interventions_each_act_once_at_their_time():
    rng = np.random.default_rng(0)
    times, amounts = rng.permutation(150) // 2 + 0.5, rng.integers(1, 100, 150)
    interventions = {}
    for index, (time, amount) in enumerate(zip(times, amounts, strict=True)):
        timing = {"at": time} if index % 5 else {"when": f"t >= {time}"}
        interventions[f"release{index}"] = timing | {"release": {"N": amount}}
    summary = run(still(interventions), until=80, points=81, replicates=3).summary
    expected = [amounts[times <= time].sum() for time in range(81)]
    assert summary["mean"].tolist() == expected
    np.testing.assert_allclose(summary["deterministic"], expected)


def test_populations_keep_their_own_times_and_the_order_of_the_file():
    interventions = {f"set{n}": {"at": f"lag + {n // 2}", "set": {"N": n}} for n in range(20)}
    counts, lags, rows = np.zeros((2, 1)), np.array([[0.0], [3.0]]), np.arange(2)
    schedule = Schedule(still(interventions), [], counts, lags, np.ones(2))
    assert schedule.next_time(rows, np.array([4.0, 1.0])).tolist() == [5, 3]
    schedule.act(rows, np.array([4.0, 4.0]))
    assert counts[:, 0].tolist() == [9, 3]
    assert schedule.next_time(rows, np.array([9.0, 9.0])).tolist() == [np.inf, 10]
