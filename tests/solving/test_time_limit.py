"""``time_limit`` covers the whole call. The clock is a fake, which only the solvers move."""

import types
from functools import partial

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import shapeqp as sq
from shapeqp import _clock
from shapeqp._backends import lines, qp
from shapeqp._compiler import farkas

X = np.linspace(0, 1, 30)
Y = np.sin(9 * X) + np.random.default_rng(0).normal(0, 0.3, X.size)


@pytest.fixture
def clock(monkeypatch):
    """Each call of Clarabel or of the small solver takes a second."""
    fake = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(_clock, "time", types.SimpleNamespace(perf_counter=lambda: fake.now))

    def slow(honest, *arguments):
        result = honest(*arguments)
        fake.now += 1
        return result

    monkeypatch.setattr(qp, "_solve", partial(slow, qp._solve))
    monkeypatch.setattr(lines, "minimise", partial(slow, lines.minimise))
    return fake


def test_the_time_limit_covers_the_search_for_a_conflict(clock, monkeypatch):
    def endless(*arguments, options, **others):
        clock.now += options["time_limit"]
        return OptimizeResult(x=None)

    monkeypatch.setattr(farkas, "linprog", endless)
    shape = [sq.Convex(), sq.Slope(upper=0.5), sq.Through(x=0, y=0), sq.Through(x=1, y=1)]
    with pytest.raises(sq.ConvergenceError, match="time limit of 5 s"):
        sq.fit(X, shape, x=X, time_limit=5)
    assert clock.now == 5


@pytest.mark.parametrize(
    "statement",
    [
        {"penalty": sq.Roughness("cv")},
        {"constraints": [sq.Unimodal(), sq.Slope(lower=-3, upper=3)]},
        {"constraints": [sq.Slope(lower=-3, upper=3)], "verify": True},
    ],
    ids=["cross-validation", "the search for a peak", "verification"],
)
def test_the_time_limit_covers_every_solve_on_the_way(statement, clock):
    with pytest.raises(sq.ConvergenceError, match=r"time limit of 0\.5 s"):
        sq.fit(Y, x=X, time_limit=0.5, **statement)
    assert clock.now <= 2
    assert sq.fit(Y, x=X, time_limit=1000, **statement).certificate.ok
