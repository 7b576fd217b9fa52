"""Kernels run as plain Python at first, and nothing but the time may show it."""

import math
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from shapeqp._kernels import jit


def simulated(curves, points=40):
    rng = np.random.default_rng(curves)
    x = rng.random(points)
    return np.sin(2.5 * x) + rng.normal(0, 0.3, (curves, points)), x, 10 ** rng.uniform(-1, 1, (curves, points))


def fitted(curves, constraints, points=40, **options):
    y, x, w = simulated(curves, points)
    return sq.fit(y, constraints, x=x, weights=w, **options).fitted


def with_own_x():
    y, _, w = simulated(3)
    return sq.fit(y, [sq.Chain()], x=w).predict(np.linspace(0, 10, 50))


def smoothed():
    y, x, _ = simulated(1, 200)
    return sq.fit(y, [sq.Increasing()], x=x).smooth(0.3).predict(np.linspace(-1, 2, 9))


def with_gaps_in_the_data():
    y, x, w = simulated(3)
    return sq.fit(y, [sq.Chain()], x=x, weights=w * (w > 1)).values


def several(terms):
    return sq.Additive(dict(enumerate(np.random.default_rng(0).random((4, 20)))), y=3, terms=terms).solve().fitted


def distributions(censored):
    (y, seen), x, (w, _) = simulated(2, 60)
    fit = sq.Distribution(y, x=(3 * x).round() if censored else x, weights=w, observed=(seen > 0.5) | (not censored))
    fit = fit.solve()
    return [*fit.cdf(x[:3], y[:3]).ravel(), *fit.quantile(x[:3], 0.3), *fit.pit(x[:3], y[:3])]


USES = {
    "distributions": lambda: distributions(False),
    "survival": lambda: distributions(True),
    "chain": lambda: fitted(4, [sq.Chain()]),
    "bounded chain": lambda: fitted(3, [sq.Chain(), sq.Bounded(upper=lambda x: 0.2 + x * x)]),
    "gaps": with_gaps_in_the_data,
    "own x": with_own_x,
    "many unsorted x": lambda: fitted(1, [sq.Increasing()], 20_000),
    "median": lambda: fitted(2, [sq.Chain()], loss=sq.Absolute()),
    "concave": lambda: fitted(1, [sq.Concave()]),
    "concave chain": lambda: fitted(2, [sq.Chain(), sq.Concave()], 15),
    "slope": lambda: fitted(1, [sq.Slope(lower=0, upper=1)], 15),
    "concave median": lambda: fitted(1, [sq.Concave()], 201, loss=sq.Absolute()),
    "area": lambda: fitted(1, [sq.Increasing(), sq.curve().integral() == 1], 15),
    "peak": lambda: fitted(1, [sq.Unimodal()]),
    "opposed": lambda: fitted(2, [sq.Increasing(0), sq.Decreasing(1), sq.Ordered(), sq.Bounded(0, lower=0.1)]),
    "partial order": lambda: fitted(1, [sq.PartialOrder(edges=[(i + 3, i) for i in range(9)])], 15),
    "many unshaped curves": lambda: fitted(12, [sq.Ordered()], 5),
    "reference": lambda: fitted(1, [sq.Increasing()], 15, backend="qp"),
    "product order": lambda: several([sq.Term((0, 1, 2), [sq.Increasing()], basis=None)]),
    "sum": lambda: several([sq.Term(0, [sq.Increasing()], basis=sq.Spline(1, lam=1)), sq.Term(1, [sq.Straight()])]),
    "smooth": smoothed,
    "spline": lambda: fitted(2, [sq.Chain()], 15, basis=sq.Spline(2)),
    "broken lines": lambda: fitted(1, [sq.Increasing()], 15, basis=sq.Spline(2, degree=1)),
}


@pytest.fixture
def interpreting(monkeypatch):
    monkeypatch.setattr(jit, "_seconds_left", math.inf)


def test_every_module_of_kernels_gives_the_same_results_interpreted(monkeypatch):
    compiled = {name: use() for name, use in USES.items()}
    reached, interpret = set(), jit._Loop.interpret

    def noting(loop, *arguments):
        reached.add(loop.function.__module__.rpartition(".")[2])
        return interpret(loop, *arguments)

    monkeypatch.setattr(jit._Loop, "interpret", noting)
    monkeypatch.setattr(jit, "_seconds_left", math.inf)
    for name, use in USES.items():
        np.testing.assert_allclose(use(), compiled[name], rtol=0, atol=1e-12, err_msg=name)
        assert jit._seconds_left == math.inf, f"{name} fell back on compiled code"
    assert reached == set(kernels.__all__), "add a use of each module that is not reached"


def test_threads_may_interpret_at_once(monkeypatch):
    expected = USES["chain"]()
    monkeypatch.setattr(jit, "_seconds_left", math.inf)
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(lambda _: USES["chain"](), range(8)):
            np.testing.assert_allclose(values, expected, rtol=0, atol=1e-12)


@jit.kernel
def count_and_divide(counts, rounds, divisor):
    for _ in range(rounds):
        for i in range(counts.size):
            counts[i] += 1
    return 1.0 / divisor, counts[0] / 0.0


def test_interpreting_gives_no_warning_and_returns_plain_numbers(interpreting):
    result = count_and_divide(np.zeros(1), 1, 2.0)
    assert result == (0.5, math.inf) and {*map(type, result)} == {float}
    assert jit._seconds_left == math.inf


@pytest.mark.parametrize(("rounds", "divisor", "quotient"), [(1, 0.0, math.inf), (10**7, 1.0, 1.0)])
def test_a_kernel_that_raises_or_runs_long_starts_afresh_compiled(rounds, divisor, quotient, monkeypatch):
    monkeypatch.setattr(jit, "_seconds_left", 0.05)
    counts = np.zeros(3)
    assert count_and_divide(counts, rounds, divisor)[0] == quotient
    assert counts.tolist() == [rounds] * 3 and jit._seconds_left == 0


def test_a_large_input_is_compiled_at_once(interpreting, monkeypatch):
    monkeypatch.delattr(jit._Loop, "interpret")
    assert count_and_divide(np.zeros(jit._LARGE), 1, 2.0)[0] == 0.5


def test_a_comparison_times_compiled_kernels_alone(interpreting, monkeypatch):
    monkeypatch.delattr(jit._Loop, "interpret")
    assert sq.Problem(sq.Data(simulated(2)[0]), [sq.Chain()]).compare(["partition", "dykstra"]).ok


def test_a_small_fit_needs_no_numba_but_many_come_to_use_it():
    script = """
import sys, shapeqp as sq
fit = lambda: sq.fit([[2, 1] * 50, [0, 1] * 50], [sq.Chain()])
fit()
assert "numba" not in sys.modules
while "numba" not in sys.modules:
    fit()
"""
    environment = {name: value for name, value in os.environ.items() if name != "SHAPEQP_ALWAYS_COMPILE"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=120)


@pytest.fixture
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@jit.kernel
def until_pressed(state):
    """Says that it runs, waits to be told to go on, and returns arrays."""
    state[0] = 1.0
    while np.sort(state)[0] == 0:
        pass
    return np.zeros(1), np.zeros(1)


def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt(ctrl_c_raises):
    def press():
        while not state[0]:
            pass
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        state[1] = 1.0

    until_pressed(np.ones(2))
    state = np.zeros(2)
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        until_pressed(state)


@pytest.mark.parametrize("instead", [None, RuntimeError])
def test_ctrl_c_is_not_lost_while_numba_compiles(instead, ctrl_c_raises):
    def compiling():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if instead:
                raise instead from None

    (loop := jit.kernel(compiling)).compiled = compiling
    with pytest.raises(KeyboardInterrupt):
        loop()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
