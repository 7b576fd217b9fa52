"""Ways in which a process could be left stuck. Each runs in a process of its own."""

import os
import signal
import subprocess
import sys

import pytest

# Clarabel starts threads for a dense enough problem, and a forked worker then waits for them for ever.
FORK_AFTER_A_SOLVE = """
import multiprocessing, numpy as np, shapeqp as sq
from concurrent.futures import ProcessPoolExecutor
rng, x = np.random.default_rng(0), np.linspace(0, 1, 400)
rows = sq.Linear({0: rng.uniform(size=(300, 400)) / 400}, upper=0.25)
problem = sq.Problem(sq.Data(x + rng.normal(0, 0.1, 400), x=x), [sq.Increasing(), rows])
problem.solve("qp")
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    assert sq.fit_many([problem], pool, backend="qp")[0].certificate.ok
"""

FORK_AFTER_THREADS = """
import multiprocessing, os, numpy as np, shapeqp as sq
os.environ["SHAPEQP_THREADS_PER_FIT"] = "2"
problem = sq.Problem(sq.Data(np.random.default_rng(0).normal(size=(2, 300_000))), [sq.Chain()])
problem.solve()
child = multiprocessing.get_context("fork").Process(target=problem.solve)
child.start()
child.join()
assert child.exitcode == 0
"""

# OSQP keeps the old SIGINT handler in one global, so overlapping solves leave its own installed.
CTRL_C_AFTER_OSQP = """
import signal, sys, time, numpy as np, shapeqp as sq
signal.signal(signal.SIGINT, signal.default_int_handler)
rng, x = np.random.default_rng(0), np.linspace(0, 1, 20000)
problems = [sq.Problem(sq.Data(x + rng.normal(0, 0.01, x.size), x=x), [sq.Increasing()]) for _ in range(4)]
sq.fit_many(problems, threads=2, backend="osqp")
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(0.2)
except KeyboardInterrupt:
    sys.exit(0)
sys.exit(1)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and signals")
@pytest.mark.parametrize(
    "script", [FORK_AFTER_A_SOLVE, FORK_AFTER_THREADS, CTRL_C_AFTER_OSQP], ids=["fork", "fork after threads", "ctrl-c"]
)
def test_it_ends_well(script):
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True) as process:
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0
