"""BLAS keeps to one thread during our calls, and gets its own setting back afterwards."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (so that the limits of the tests reach its BLAS)
import threadpoolctl

import shapeqp as sq


def blas_threads():
    """The most of any. Some solvers bring one that has no threads."""
    return max(
        (each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"), default=0
    )


pytestmark = pytest.mark.skipif(not blas_threads(), reason="this BLAS has no setting for its threads")


def additive():
    rng = np.random.default_rng(0)
    columns = {f"x{i}": rng.uniform(size=5000) for i in range(8)}
    y = sum(map(np.sqrt, columns.values())) + rng.normal(0, 0.3, 5000)
    return sq.Additive(columns | {"y": y}, y="y", terms=[sq.Term(name, [sq.Increasing()]) for name in columns])


def curve(loss, **options):
    rng = np.random.default_rng(0)
    x = rng.random(30_000)
    return sq.Problem(sq.Data(rng.poisson(1 + 3 * np.sqrt(x)), x), [sq.Concave()], loss, **options)


USES = {
    "additive fit": lambda: sq.fit_many([additive()], threads=1)[0].fitted,
    "fits side by side": lambda: sq.fit_many([curve(sq.Poisson(), basis=sq.Spline())] * 2, threads=2)[1].values,
    "additive interval": lambda: additive().solve().interval().lower,
    "additive test": lambda: additive().test({"x0": [sq.Straight()]}, draws=9).statistic,
    "exported program": lambda: additive().to_qp().P.data,
    "spline of counts": lambda: curve(sq.Poisson(), basis=sq.Spline()).solve().values,
    "spline interval": lambda: curve(sq.Squared(), basis=sq.Spline()).solve().interval().upper,
    "objective": lambda: curve(sq.Squared()).solve().objective,
}


@pytest.mark.parametrize("use", USES)
def test_results_do_not_depend_on_the_threads_of_blas(use):
    results = []
    for threads in 1, 2:
        with threadpoolctl.threadpool_limits(threads):
            results.append(USES[use]())
            assert blas_threads() == threads
    assert np.array_equal(*results)


def test_the_setting_comes_back_after_calls_that_overlap_or_fail():
    def solve(limit):
        seen = set()
        with pytest.raises(sq.ConvergenceError):
            problem.solve("dykstra", tol=1e-300, max_iter=limit, progress=lambda _: seen.add(blas_threads()))
        return seen

    problem = sq.Problem(sq.Data(np.random.default_rng(0).random((9, 300))), [sq.Chain()])
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        assert solve(1) == {1} and list(pool.map(solve, range(1, 7))) == [{1}] * 6
        assert blas_threads() == 2


@pytest.mark.parametrize(
    "call",
    [
        "sq.fit_many([sq.Additive(frame, y='y', terms=[sq.Term(k) for k in 'ab'])], threads=1)",
        "sq.fit(frame['y'], [sq.Convex()], backend='qp')",
    ],
)
def test_a_blas_that_loads_during_the_call_keeps_to_one_thread_too(call):
    """In a process without the limits that ``make test`` sets."""
    script = f"""
import numpy as np, shapeqp as sq, threadpoolctl
from shapeqp._solving import pipeline
threads = lambda: max(each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
frame, before, seen = dict(zip("aby", np.random.default_rng(0).random((3, 30)))), threads(), set()
pipeline.certify = lambda *given, honest=pipeline.certify: (seen.add(threads()), honest(*given))[1]
{call}
assert seen == {{1}} and threads() == before, (before, seen, threads())
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
