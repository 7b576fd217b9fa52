import pickle
import types

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._backends import run
from shapeqp._backends.order.dykstra import Dykstra, _Sweeps
from shapeqp._backends.order.subgradient import _Descent
from shapeqp._backends.run import Run
from shapeqp._certificate.judge import certify
from shapeqp._certificate.witness import Witness
from shapeqp._model.data.data import sample_of
from shapeqp._reductions.order.problem import ORDER
from tests.support.losses import Lp, Poisson

ITERATIVE = ["dykstra", "subgradient", "osqp"]


@pytest.fixture
def hard_pair():
    x = np.linspace(0, 1, 2000)
    y = np.array([x, x]) + np.random.default_rng(0).normal(0, 0.02, (2, x.size))
    return sq.Problem(sq.Data(y, x), [sq.Chain()])


@pytest.mark.parametrize("backend", ITERATIVE)
@pytest.mark.parametrize(
    ("limit", "said"), [({"max_iter": 2}, "after 2 iterations"), ({"time_limit": 1e-9}, "time limit")]
)
def test_running_out_raises_with_the_best_iterate(hard_pair, backend, limit, said):
    with pytest.raises(sq.ConvergenceError, match=f"{said}.*raise max_iter, time_limit") as caught:
        hard_pair.solve(backend, tol=1e-12, **limit)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.best.shape == (2, 2000) and not error.certificate.ok
    assert np.sum((error.best - sample_of(hard_pair.data).y.reshape(2, -1)) ** 2) == pytest.approx(
        min(step.objective for step in error.history)
    )


def test_a_backend_that_reaches_its_own_limit_asks_for_a_higher_one(hard_pair, monkeypatch):
    batches = run.Run.batches
    monkeypatch.setattr(run.Run, "batches", lambda self, first, default_limit: batches(self, first, default_limit=2))
    with pytest.raises(sq.ConvergenceError, match=r"after 2 iterations.*raise max_iter"):
        hard_pair.solve("dykstra")


@pytest.mark.parametrize("backend", ["qp", "active-set"])
def test_a_backend_that_stalls_does_not_ask_for_more_iterations(backend, monkeypatch):
    monkeypatch.setattr(run, "certify", lambda form, values, tol, witness: certify(form, values + 1, tol))
    with pytest.raises(sq.ConvergenceError, match="it can get no closer") as caught:
        sq.fit([3.0, 1.0, 2.0, 1.0, 4.0], [sq.Convex()], backend=backend, max_iter=10_000)
    assert "max_iter" not in str(caught.value)


@pytest.mark.parametrize("backend", ITERATIVE)
def test_progress_and_history_show_each_check(hard_pair, backend, capsys):
    steps = []
    fit = hard_pair.solve(backend, tol=1e-5, progress=steps.append)
    assert tuple(steps) == fit.history and len(steps) > 1
    assert steps[-1].iteration == fit.iterations and steps[-1].gap <= 1e-5 < steps[0].gap
    assert np.abs(fit.values - hard_pair.solve().values).max() <= 1e-5 * np.ptp(sample_of(hard_pair.data).y)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("backend", [*ITERATIVE, "partition"])
def test_a_bar_is_shown_on_request(noisy_pair, backend, capsys):
    noisy_pair.solve(backend, progress=True)
    assert backend in capsys.readouterr().err


@pytest.mark.parametrize("backend", ITERATIVE)
def test_ctrl_c_stops_a_solve_and_a_comparison(noisy_pair, backend):
    def interrupt(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        noisy_pair.solve(backend, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        noisy_pair.compare([backend], progress=interrupt)


def test_momentum_saves_sweeps(rng):
    problem = sq.Problem(sq.Data(np.linspace(0, 1, 200) + rng.normal(0, 0.3, (8, 200))), [sq.Chain()])
    fast, plain = (problem.solve("dykstra", tol=1e-9, accelerate=choice) for choice in (True, False))
    np.testing.assert_allclose(fast.values, plain.values, rtol=0, atol=1e-8)
    assert fast.iterations < plain.iterations


@pytest.mark.parametrize("sweep", ["plain", "accelerated"])
def test_dykstras_own_iterates_converge_without_pooling(sweep, rng):
    constraints = [sq.Increasing(0, 1), sq.Decreasing(2), sq.Ordered(0, 1), sq.Ordered(0, 2), sq.Bounded(upper=0.4)]
    problem = sq.Problem(sq.Data(rng.normal(size=(3, 12)), weights=rng.uniform(0.5, 2, (3, 12))), constraints)
    sweeps = _Sweeps(ORDER.find(problem._form))
    iterates = [getattr(sweeps, sweep)() for _ in range(2000)]
    np.testing.assert_allclose(iterates[-1], problem.solve("qp").values.ravel(), rtol=0, atol=1e-9)


def test_the_subgradient_iterates_converge_without_pooling_and_keep_the_last_value(noisy_pair):
    descent, optimum = _Descent(ORDER.find(noisy_pair._form)), noisy_pair.solve().values
    for iteration in range(4000):
        descent.step(iteration)
        if iteration == 2000:
            descent.estimate()
    estimate = descent.estimate()
    np.testing.assert_allclose(estimate, optimum, rtol=0, atol=1e-3 * np.ptp(sample_of(noisy_pair.data).y))
    assert estimate[1, -1] == pytest.approx(optimum[1, -1], abs=1e-14)


@pytest.mark.parametrize("backend", ["dykstra", "subgradient"])
def test_a_step_that_moves_nothing_is_not_taken_for_convergence(backend):
    fit = sq.fit([[2, 3, 4], [1, 2, 3]], [sq.Chain()], backend=backend)
    np.testing.assert_allclose(fit.values, [[1.5, 2.5, 3.5]] * 2)


@pytest.mark.parametrize("loss", [Poisson(), Lp(3), sq.Huber(1), sq.Expectile(0.8)])
@pytest.mark.parametrize("curve", [0, 1])
def test_subgradient_takes_any_smooth_loss_on_either_curve(loss, curve, rng):
    y = rng.poisson(np.linspace(1, 9, 40), (2, 40))
    problem = sq.Problem(sq.Data(y), [sq.Chain()], {curve: loss, 1 - curve: sq.Squared()})
    assert problem.solve("subgradient").objective == pytest.approx(problem.solve().objective, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tol": 0}, "tol must be above 0"),
        ({"max_iter": 1.5}, "whole number"),
        ({"time_limit": -1}, "above 0"),
        ({"progress": "yes"}, "progress must be"),
        ({"tolerance": 1e-3}, "no option 'tolerance'"),
        ({"backend": "magic"}, "no backend 'magic'; choose auto, pava"),
    ],
)
def test_bad_settings_are_refused(noisy_pair, settings, cause):
    with pytest.raises(sq.DataError, match=cause):
        noisy_pair.solve(**settings)


@pytest.mark.parametrize("backend", ["auto", "qp", "osqp"])
def test_nothing_is_printed_even_when_no_constraint_is_active(backend, capfd):
    np.testing.assert_allclose(sq.fit([1, 2, 3], [sq.Increasing()], backend=backend).fitted, [1, 2, 3])
    np.testing.assert_allclose(sq.fit([3, 2, 1], [], backend=backend).fitted, [3, 2, 1])
    assert capfd.readouterr() == ("", "")


def test_slow_checks_do_not_shrink_the_batches(noisy_pair, monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(Run, "seconds", property(lambda run: clock.now))
    run = Run(noisy_pair._form, "test", 1e-9, None, report=lambda step: setattr(clock, "now", clock.now + 5))
    sizes = []
    for batch in run.batches(first=10, default_limit=150, growth=2):
        sizes.append(len(batch))
        run.check(Witness(np.zeros((2, 300))))
    assert sizes == [10, 20, 40, 80]


def test_auto_goes_on_when_dykstra_falls_short(monkeypatch, rng):
    monkeypatch.setattr(Dykstra, "automatic_max_iter", 1)
    problem = sq.Problem(sq.Data(rng.normal(size=(3, 200))), [sq.Increasing(), sq.Ordered(0, 1), sq.Ordered(0, 2)])
    assert (problem.explain().backend, problem.solve().backend) == ("dykstra", "knots")
