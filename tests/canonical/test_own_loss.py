"""A differentiable loss of one's own, under every shape and on splines."""

import numpy as np
import pytest

import shapeqp as sq
from tests.support.additive import optimum, random_model
from tests.support.likelihood import least, random_curve


class Own(sq.Loss):
    def __init__(self, value, derivative):
        self.value, self.derivative = value, derivative


def disguised(loss):
    return Own(loss.value, loss.derivative)


LOSSES = {
    "quartic": Own(lambda y, f: (y - f) ** 4, lambda y, f: 4 * (f - y) ** 3),
    "log cosh": Own(lambda y, f: np.logaddexp(y - f, f - y), lambda y, f: np.tanh(f - y)),
    "power 1.5": Own(lambda y, f: abs(y - f) ** 1.5, lambda y, f: 1.5 * np.sign(f - y) * abs(y - f) ** 0.5),
    "linex": Own(lambda y, f: np.exp(f - y) - (f - y), lambda y, f: np.exp(f - y) - 1),
}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", LOSSES)
def test_a_fit_has_the_least_loss(name, seed):
    rng, x, truth, w, shape, spline = random_curve(seed)
    y, loss = rng.normal(truth, 0.5), LOSSES[name]
    fit = sq.fit(y, shape, x=x, weights=w, loss=loss, basis=spline)
    best, values = least(lambda f: w @ loss.value(y, f), x, shape, spline)
    assert fit.objective == pytest.approx(best, rel=1e-7)
    np.testing.assert_allclose(fit.fitted, values, atol=2e-3)


PROBLEMS = {
    "convex": ([sq.Convex()], {}),
    "chain with a gap": ([sq.Concave(), sq.Increasing(), sq.Ordered(gap=0.2)], {}),
    "order alone": ([sq.Ordered()], {}),
    "rows": ([sq.Linear({0: np.ones(20)}, upper=25)], {}),
    "free peak": ([sq.Unimodal(0), sq.Increasing(1)], {}),
    "free inflection": ([sq.SShaped(0)], {}),
    "roughness": ([sq.Increasing()], {"penalty": sq.Roughness(1.0)}),
    "spline": ([sq.Chain()], {"basis": sq.Spline(3, lam=1.0)}),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("loss", [sq.Huber(0.05), sq.Expectile(0.9), sq.Poisson("identity")], ids=repr)
def test_a_built_in_loss_in_disguise_gets_its_own_optimum(loss, name, rng):
    y, (shape, smooth) = rng.poisson(np.sqrt(np.arange(20)), (2, 20)), PROBLEMS[name]
    own, built_in = (sq.fit(y, shape, loss=each, **smooth) for each in (disguised(loss), loss))
    assert own.objective == pytest.approx(built_in.objective, rel=1e-8)


def test_it_can_stand_beside_a_loss_with_a_kink(rng):
    y, shape = rng.normal(np.sqrt(np.arange(20)), 1, (2, 20)), [sq.Concave(), sq.Ordered()]
    own, built_in = (
        sq.fit(y, shape, loss={0: each, 1: sq.Absolute()}) for each in (disguised(sq.Huber(1)), sq.Huber(1))
    )
    assert own.objective == pytest.approx(built_in.objective, rel=1e-9)


def test_f_need_not_be_on_the_scale_of_y(rng):
    y, loss = rng.poisson(np.linspace(200, 900, 30)), Own(lambda y, f: np.exp(f) - y * f, lambda y, f: np.exp(f) - y)
    own, built_in = (sq.fit(y, [sq.Concave()], loss=each) for each in (loss, sq.Poisson()))
    np.testing.assert_allclose(np.exp(own.fitted), built_in.fitted, rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_terms_takes_it(seed):
    frame, terms, _ = random_model(seed)
    fit = sq.Additive(frame, y="y", terms=terms, loss=disguised(sq.Huber(0.3)), weights="w").solve()
    assert fit.objective == pytest.approx(optimum(frame, terms, sq.Huber(0.3))[0], rel=1e-6)
    with pytest.raises(sq.UnsupportedError, match="loss of your own"):
        fit.interval()


@pytest.mark.parametrize("smooth", [{"basis": sq.Spline()}, {"penalty": sq.Roughness("cv")}], ids=repr)
def test_the_smoothness_is_chosen_as_for_the_built_in_loss(smooth, rng):
    y = rng.normal(np.sin(np.linspace(0, 3, 40)), 0.2)
    own, built_in = (sq.fit(y, loss=each, **smooth) for each in (disguised(sq.Huber(0.2)), sq.Huber(0.2)))
    np.testing.assert_allclose(own.fitted, built_in.fitted, atol=0.05)


def test_the_reference_verifies_it_and_other_values_are_not_certified(rng):
    problem = sq.Problem(sq.Data(rng.normal(size=30)), [sq.Convex()], LOSSES["log cosh"])
    fit = problem.solve(verify=True)
    assert problem.check(fit).ok
    assert not problem.check(fit.values + 1e-6).ok


@pytest.mark.parametrize("smooth", [{}, {"basis": sq.Spline()}, {"penalty": sq.Roughness(1.0)}], ids=repr)
def test_a_kink_at_y_is_refused_with_what_would_work(smooth):
    with pytest.raises(sq.UnsupportedError, match=r"has a kink.*Absolute\(\)"):
        sq.fit([1, 3, 2, 5, 4], [sq.Convex()], loss=disguised(sq.Absolute()), **smooth)


def test_a_kink_elsewhere_is_never_certified_wrongly(rng):
    shifted = Own(lambda y, f: abs(y - f - 0.3), lambda y, f: np.sign(f + 0.3 - y))
    y = rng.normal(size=20)
    with pytest.raises(sq.ConvergenceError, match="Own may not be differentiable"):
        sq.fit(y, [sq.Convex()], loss=shifted)


@pytest.mark.parametrize("seed", range(6))
def test_a_loss_that_is_nearly_linear_at_the_scale_of_the_data_converges(seed):
    y, loss = 30 * np.random.default_rng(seed).normal(size=12), LOSSES["log cosh"]
    fit = sq.fit(y, [sq.Unimodal()], loss=loss)
    flanks = [
        (sq.fit(y[:k], sq.Increasing(), loss=loss), sq.fit(y[k:], sq.Decreasing(), loss=loss)) for k in range(1, 12)
    ]
    assert fit.objective == pytest.approx(min(up.objective + down.objective for up, down in flanks), rel=1e-9)
