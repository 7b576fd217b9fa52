"""``time_limit`` covers the whole call. The clock is a fake, which only the solvers move."""

import os
import signal
import threading
import types
from functools import partial

import numpy as np
import pytest
from scipy.optimize import OptimizeResult
from scipy.sparse import linalg

import shapeqp as sq
from shapeqp import _clock, _interruptible
from shapeqp._backends.piecewise_linear import lines
from shapeqp._backends.qp import interior, reference
from shapeqp._reductions.infeasibility import farkas
from shapeqp._smoothing.pilot import PilotFit

X = np.linspace(0, 1, 30)
Y = np.sin(9 * X) + np.random.default_rng(0).normal(0, 0.3, X.size)


@pytest.fixture
def clock(monkeypatch):
    """Each call of Clarabel or of the small solver takes a second."""
    fake = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(_clock, "time", types.SimpleNamespace(perf_counter=lambda: fake.now))

    def slow(honest, *arguments, **options):
        result = honest(*arguments, **options)
        fake.now += 1
        return result

    monkeypatch.setattr(reference, "_solve", partial(slow, reference._solve))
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


def test_no_factorisation_starts_after_the_limit_and_the_best_point_is_kept(clock, monkeypatch):
    monkeypatch.setattr(linalg, "splu", lambda *_, **__: pytest.fail("SuperLU started after the deadline"))
    with pytest.raises(sq.ConvergenceError, match="time limit") as caught:
        sq.fit(Y, [sq.Convex()], x=X, backend="qp", time_limit=0.5)
    np.testing.assert_allclose(caught.value.best, sq.fit(Y, [sq.Convex()], x=X).values, atol=1e-4)


def test_the_double_double_factorisation_stops_between_its_batches(clock, monkeypatch):
    calls, honest = [], sq._kernels.double_double.factorise

    def slow(*arguments):
        clock.now += 1
        calls.append(done := honest(*arguments))
        return done

    monkeypatch.setattr(reference, "polish", lambda *_, **__: False)
    monkeypatch.setattr(interior, "_BATCH", 0)
    monkeypatch.setattr(sq._kernels.double_double, "factorise", slow)
    with pytest.raises(sq.ConvergenceError, match="time limit"):
        sq.fit(Y, [sq.Convex()], x=X, backend="qp", time_limit=3.5)
    assert len(calls) == 3 and calls[-1] < X.size


@pytest.fixture(params=["SuperLU", "Clarabel", "HiGHS"])
def hanging(request, monkeypatch):
    """Solves a problem on which a library does something, and then does not return until the test is over."""
    import clarabel

    owner, name, shape = {
        "SuperLU": (linalg, "splu", [sq.Convex()]),
        "Clarabel": (clarabel, "DefaultSolver", [sq.Convex()]),
        "HiGHS": (farkas, "linprog", [sq.Convex(), sq.Slope(upper=0.5), sq.Through(x=0, y=0), sq.Through(x=1, y=1)]),
    }[request.param]
    over = threading.Event()

    def solve(meanwhile, **limits):
        monkeypatch.setattr(owner, name, lambda *_, **__: (meanwhile(), over.wait(60), pytest.fail("it was awaited")))
        sq.fit(Y, shape, x=X, backend="qp", **limits)

    monkeypatch.setattr(_interruptible, "_BRIEF", 0)
    yield solve
    over.set()


def test_the_time_limit_does_not_wait_for_a_library(hanging, clock):
    with pytest.raises(sq.ConvergenceError, match="time limit of 50 s"):
        hanging(lambda: setattr(clock, "now", 100), time_limit=50)


def test_ctrl_c_does_not_wait_for_a_library(hanging):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hanging(lambda: os.kill(os.getpid(), signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_library_gives_the_same_fit_on_another_thread(monkeypatch):
    expected = sq.fit(Y, [sq.Convex()], x=X, backend="qp").values
    monkeypatch.setattr(_interruptible, "_BRIEF", 0)
    assert np.array_equal(sq.fit(Y, [sq.Convex()], x=X, backend="qp").values, expected)


def test_a_smoothness_that_is_half_chosen_is_neither_used_nor_kept(clock, monkeypatch):
    def slow(*arguments, honest=PilotFit._solve):
        clock.now += 1
        honest(*arguments)

    def model():
        return sq.Additive({"a": X, "b": np.cos(40 * X), "y": Y}, y="y", terms=[sq.Term("a"), sq.Term("b")])

    monkeypatch.setattr(PilotFit, "_solve", slow)
    with pytest.raises(sq.ConvergenceError, match=r"time limit of 1\.5 s"):
        (hurried := model()).solve(time_limit=1.5)
    assert np.array_equal(hurried.solve().fitted, model().solve().fitted)
