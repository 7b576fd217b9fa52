import gc

import numpy as np
import pytest
from hypothesis import settings

import shapeqp as sq
from shapeqp._backends import registry
from shapeqp._kernels.jit import stop_interpreting
from tests.support.cases import shared_file

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

# Tests exercise the compiled kernels. The processes that they start begin by interpreting, as a user's do.
stop_interpreting()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The tests and the libraries that they import stay to the end, so the garbage collector need not visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def noisy_pair():
    """Two simulated curves that cross again and again."""
    x = np.linspace(0, 1, 300)
    y = np.array([x, 0.9 * x]) + np.random.default_rng(1).normal(0, 0.2, (2, x.size))
    return sq.Problem(sq.Data(y, x), [sq.Chain()])


@pytest.fixture
def paper_problem():
    x, slow, fast = np.loadtxt(shared_file("data/stress_strain.csv"), delimiter=",", skiprows=1).T
    return sq.Problem(sq.Data({"slow": slow, "fast": fast}, x), [sq.Chain()])


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
