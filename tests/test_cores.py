"""A large fit may use several threads, and nothing but the time may show it."""

import threading

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _cores
from shapeqp._reductions.order import isotonic

LARGE = 64 * _cores.WORTH_A_THREAD


@pytest.fixture
def started(monkeypatch):
    """The helper threads that are started, on a machine with four processors and no limit."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("SHAPEQP_THREADS_PER_FIT", raising=False)
    monkeypatch.setattr(_cores, "processors", lambda: 4)
    threads, start = [], threading.Thread.start

    def noting(thread):
        threads.extend([thread] * (thread.name == "shapeqp"))
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", noting)
    return threads


def simulated(curves, points, constraints=()):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, points)
    y = np.sqrt(x) + 0.01 * np.arange(curves)[:, None] * x + rng.normal(0, 0.3, (curves, points))
    return sq.Problem(sq.Data(y, x, rng.uniform(0.5, 2, y.shape)), [sq.Chain(), *constraints])


@pytest.mark.parametrize(("curves", "bounds"), [(2, []), (20, [sq.Bounded(upper=lambda x: 0.2 + x)]), (600, [])])
def test_a_fit_does_not_depend_on_the_number_of_threads(curves, bounds, started, monkeypatch):
    problem = simulated(curves, 600_000 // curves, bounds)
    together = problem.solve().values
    assert started and not any(thread.is_alive() for thread in started)
    monkeypatch.setenv("SHAPEQP_THREADS_PER_FIT", "1")
    assert np.array_equal(problem.solve().values, together)


@pytest.mark.parametrize("bounds", [[], [sq.Bounded(upper=lambda x: 0.2 + x)]])
def test_a_fit_does_not_depend_on_how_often_its_work_is_shared_out(bounds, monkeypatch):
    problem = simulated(9, 200, bounds)
    at_once = problem.solve().values
    monkeypatch.setattr(isotonic, "_EFFORT", 1)
    assert np.array_equal(problem.solve().values, at_once)


@pytest.mark.parametrize(
    ("environment", "threads"),
    [
        ({}, 4),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "2,1"}, 2),
        ({"OMP_NUM_THREADS": "99"}, 4),
        ({"OMP_NUM_THREADS": "many"}, 4),
        ({"OMP_NUM_THREADS": "1", "SHAPEQP_THREADS_PER_FIT": "3"}, 3),
    ],
)
def test_the_environment_limits_the_threads(environment, threads, started, monkeypatch):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert _cores.parallel_map(str, range(9), LARGE) == list("012345678")
    assert len(started) == threads - 1


@pytest.mark.parametrize("limit", ["0", "-1", "two"])
def test_a_limit_that_is_no_count_is_refused(limit, monkeypatch):
    monkeypatch.setenv("SHAPEQP_THREADS_PER_FIT", limit)
    with pytest.raises(sq.DataError, match="SHAPEQP_THREADS_PER_FIT"):
        _cores.parallel_map(str, range(9), LARGE)


@pytest.mark.parametrize(("count", "threads", "helped"), [(1, 2, True), (1, 1, False), (2, 2, False)])
def test_fit_many_uses_no_more_threads_than_it_is_given(count, threads, helped, started):
    problems = [simulated(2, 300_000)] * count
    started.clear()
    assert all(fit.certificate for fit in sq.fit_many(problems, threads=threads))
    assert bool(started) == helped


def test_ctrl_c_drops_the_waiting_work_and_leaves_no_thread(started, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    caller, done, joining, join = threading.current_thread(), [], threading.Event(), threading.Thread.join
    monkeypatch.setattr(threading.Thread, "join", lambda thread: (joining.set(), join(thread)))

    def work(item):
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        done.append(joining.wait(30))

    with pytest.raises(KeyboardInterrupt):
        _cores.parallel_map(work, range(9), LARGE)
    assert len(done) <= 1 and not started[0].is_alive()


def test_the_caller_does_the_work_if_no_thread_can_start(started, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert _cores.parallel_map(str, range(3), LARGE) == list("012")
