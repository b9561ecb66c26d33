"""The comparison that ignores phase."""

import numpy as np
import pytest
from cycling import enriched, phase_diffusion, ricker
from helpers import logistic, run

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")


def test_the_mean_departs_although_each_replicate_keeps_the_rhythm():
    """The phase time has a standard error of 8%, so the false-alarm rate is about 1e-5."""
    result = run(enriched(size=1000), until=150, replicates=400, jobs=2)
    rhythm = result.rhythm
    assert (result.verdict, rhythm["kind"], rhythm["verdict"]) == ("departs", "cycle", "agrees")
    assert rhythm["period"]["deterministic"] == pytest.approx(18.43629)
    assert rhythm["period"]["ensemble"] == pytest.approx(18.43629, rel=0.02)
    expected = 2 * 1000 / ((2 * np.pi / 18.43629) ** 2 * phase_diffusion())
    assert np.log(rhythm["phase_time"] / expected) == pytest.approx(0, abs=0.36)


def test_neutral_cycles_swell():
    rhythm = run("lotka-volterra", size=8, replicates=200).rhythm
    assert (rhythm["verdict"], rhythm["lost"]["share"]) == ("departs", 0)
    assert rhythm["amplitude"]["H"]["interval"][0] > 1.2 * rhythm["amplitude"]["H"]["deterministic"]


@pytest.mark.parametrize(("size", "verdict"), [(5000, "agrees"), (30, "departs")])
def test_chaos_is_compared_by_distribution(size, verdict):
    result = run(ricker(3, size=size), until=30, replicates=300)
    assert (result.verdict, result.rhythm["kind"], result.rhythm["verdict"]) == ("departs", "chaos", verdict)


@pytest.mark.slow
def test_a_delay_equation_has_a_rhythm():
    rhythm = run("blowflies", until=20, replicates=20).rhythm
    assert rhythm["period"]["ensemble"] == pytest.approx(rhythm["period"]["deterministic"], rel=0.02)


def test_a_model_that_rests_has_none():
    assert run(logistic(), until=2, replicates=20).rhythm is None
    assert run("sirs", until=2, replicates=20).rhythm is None
