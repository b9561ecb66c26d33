import warnings

import pytest

import syconia


@pytest.fixture
def reef():
    """Macroalgae and coral (Mumby, Hastings and Edwards 2007), with turf written as 1 - M - C."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", syconia.Notice)
        return syconia.Model(
            species={"M": 0.1, "C": 0.5},
            parameters={"a": 0.1, "gamma": 0.8, "r": 1.0, "d": 0.44, "g": 0.3},
            equations={"M": "a*M*C - g*M/(1 - C) + gamma*M*(1 - M - C)", "C": "r*(1 - M - C)*C - d*C - a*M*C"},
        )
