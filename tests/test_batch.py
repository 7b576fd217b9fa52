import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._batch import pickling


def simulated(count, size=10):
    rng = np.random.default_rng(0)
    return [sq.Problem(sq.Data(rng.normal(size=(2, size + number % 7))), [sq.Chain()]) for number in range(count)]


def is_solved(outcome, problem):
    return isinstance(outcome, sq.Fit) and np.array_equal(outcome.values, problem.solve().values)


def unsolved(outcomes, problems):
    return [index for index, pair in enumerate(zip(outcomes, problems, strict=True)) if not is_solved(*pair)]


def infeasible(lower=1):
    return sq.Problem(sq.Data([1.0, 2.0]), [sq.Bounded(lower=lower), sq.Bounded(upper=0)])


def scripted(action):
    """A problem that calls ``action`` when it is solved. Local, so that cloudpickle sends it by value."""

    class Scripted(sq.Problem):
        def solve(self, **options):
            action()
            return super().solve(**options)

    return Scripted(sq.Data(np.arange(30_000.0)), [sq.Increasing()])


def bounded_by(attachment):
    """A problem that can be pickled only if ``attachment`` can."""
    return sq.Problem(sq.Data([1.0, 2.0]), [sq.Bounded(lower=lambda x: 0 if attachment else 1)])


class FailsOnArrival:
    def __reduce__(self):
        return int, ("no number",)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    # The scheduler serves HTTP even without a dashboard, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["default", "threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "dask":
        yield request.getfixturevalue("client").get_executor()
    else:
        yield request.getfixturevalue("processes") if request.param == "processes" else None


def test_results_keep_their_order_and_bad_problems_lose_no_others(executor):
    problems = simulated(200)
    problems[3], problems[4], problems[150] = infeasible(), "text", scripted(lambda: 1 / 0)
    outcomes = sq.fit_many(iter(problems), executor)
    assert unsolved(outcomes, problems) == [3, 4, 150]
    assert set(outcomes[3].constraints) == set(problems[3].constraints)
    assert [type(outcomes[index]) for index in (3, 4, 150)] == [sq.InfeasibleError, sq.DataError, sq.ShapeQPError]
    assert type(outcomes[150].__cause__) is ZeroDivisionError


def test_options_reach_every_solve_and_progress_counts_up(executor):
    calls = []
    outcomes = sq.fit_many(simulated(3), executor, lambda *call: calls.append(call), backend="dykstra", tol=1e-4)
    assert [(fit.backend, fit.certificate.tol) for fit in outcomes] == [("dykstra", 1e-4)] * 3
    assert calls == [(1, 3), (2, 3), (3, 3)]


def test_no_problems_give_no_results(executor):
    assert sq.fit_many([], executor) == []


@pytest.mark.parametrize("executor", ["processes", "dask"], indirect=True)
def test_what_cannot_be_pickled_loses_no_others(executor):
    def fail_with_a_lock():
        raise sq.InfeasibleError("no way", (threading.Lock(),)) from OSError(threading.Lock())

    problems = simulated(200)
    problems[:4] = bounded_by(threading.Lock()), bounded_by(FailsOnArrival()), scripted(fail_with_a_lock), bounded_by(1)
    outcomes = sq.fit_many(problems, executor)
    assert unsolved(outcomes, problems) == [0, 1, 2]
    assert [type(error.__cause__) for error in outcomes[:2]] == [pickle.PicklingError, pickle.UnpicklingError]
    assert (type(outcomes[2]), str(outcomes[2])) == (sq.InfeasibleError, "no way")


def test_without_cloudpickle_a_lambda_fails_alone(processes, monkeypatch):
    monkeypatch.setattr(pickling, "_pickler", lambda: pickle)
    problems = [bounded_by(1), *simulated(200)]
    outcomes = sq.fit_many(problems, processes)
    assert unsolved(outcomes, problems) == [0]
    assert "could not be sent to a worker" in str(outcomes[0])


def deadly():
    class Deadly(sq.Problem):
        def solve(self, **options):
            os._exit(1)

    return Deadly(sq.Data([1.0]))


def test_a_problem_that_kills_its_dask_worker_loses_no_others(client):
    problems = simulated(130)
    problems[4] = deadly()
    outcomes = sq.fit_many(problems, client.get_executor())
    assert unsolved(outcomes, problems) == [4]
    assert type(outcomes[4].__cause__).__name__ == "KilledWorker"


def test_a_broken_process_pool_keeps_what_was_done_and_reports_the_rest():
    problems = [*simulated(2), deadly(), *simulated(2)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        outcomes = sq.fit_many(problems, pool)
    assert unsolved(outcomes, problems) == [2, 3, 4]
    assert {type(error.__cause__).__name__ for error in outcomes[2:]} == {"BrokenProcessPool"}


class Recording(Executor):
    """Runs each task at once, but cancels the one with the number ``cancelled``."""

    def __init__(self, cancelled=None):
        self.sizes, self.cancelled = [], cancelled

    def submit(self, function, request):
        future = Future()
        if len(self.sizes) == self.cancelled:
            future.cancel()
        else:
            future.set_result(function(request))
        self.sizes.append(len(request.tasks))
        return future


def test_small_problems_travel_in_batches_and_large_ones_alone():
    sq.fit_many(simulated(640) + simulated(2, 30_000), executor := Recording())
    assert executor.sizes == [11] * 58 + [2, 1, 1]


def test_a_cancelled_task_is_reported_and_not_run_again():
    problems = simulated(3)
    outcomes = sq.fit_many(problems, executor := Recording(cancelled=1))
    assert (unsolved(outcomes, problems), len(executor.sizes)) == ([1], 3)
    assert "cancelled" in str(outcomes[1])


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_do_not_depend_on_the_number_of_threads(threads):
    problems = simulated(4, 12_000) + simulated(4) + simulated(2, 15_000)
    assert unsolved(sq.fit_many(problems, threads=threads), problems) == []


def test_large_problems_run_at_once_on_no_more_threads_than_allowed():
    meeting, seen = threading.Barrier(2), set()

    def meet():
        seen.add(threading.get_ident())
        meeting.wait(20)

    outcomes = sq.fit_many([scripted(meet) for _ in range(6)], threads=2)
    assert ({type(outcome) for outcome in outcomes}, len(seen)) == ({sq.Fit}, 2)


def test_tiny_problems_start_no_threads():
    before, during = set(threading.enumerate()), set()
    sq.fit_many(simulated(20), progress=lambda *_: during.update(threading.enumerate()), threads=4)
    assert not [thread for thread in during - before if thread.name.startswith("shapeqp")]


def test_an_interruption_cancels_the_waiting_work():
    release, started = threading.Event(), []

    def interrupt(done, total):
        raise KeyboardInterrupt

    problems = simulated(1) + [scripted(lambda: started.append(release.wait(20))) for _ in range(5)]
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            sq.fit_many(problems, pool, interrupt)
        release.set()
    assert len(started) <= 1


def test_a_bar_is_shown_only_on_request(capsys):
    sq.fit_many(simulated(2))
    assert capsys.readouterr() == ("", "")
    sq.fit_many(simulated(2), progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problems": infeasible()}, "list of Problem"),
        ({"problems": {"a": infeasible()}}, "list of Problem"),
        ({"executor": 4}, "concurrent.futures"),
        ({"executor": ThreadPoolExecutor}, "concurrent.futures"),
        ({"executor": Recording(), "threads": 2}, "not both"),
        ({"threads": 0}, "threads"),
        ({"progress": "yes"}, "progress"),
        ({"tol": -1}, "tol"),
        ({"backend": "none"}, "backend"),
        ({"backend": "sweep"}, "backend"),  # which only a Distribution has
    ],
)
def test_a_mistake_in_the_call_is_raised_once(arguments, cause):
    with pytest.raises(sq.ShapeQPError, match=cause):
        sq.fit_many(**{"problems": simulated(2), **arguments})


def test_a_closed_executor_and_a_bare_client_are_refused(client):
    (pool := ThreadPoolExecutor(1)).shutdown()
    for executor, cause in (pool, "accepts no work"), (client, "get_executor"):
        with pytest.raises(sq.DataError, match=cause):
            sq.fit_many(simulated(1), executor)
