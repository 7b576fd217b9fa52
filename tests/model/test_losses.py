import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import shapeqp as sq
from tests.support import generators, oracle
from tests.support.losses import Lp, Poisson

UP = [sq.Increasing()]


@pytest.mark.parametrize("backend", ["pava", "qp"])
def test_tied_x_are_not_averaged_before_a_median(backend):
    np.testing.assert_allclose(sq.fit([0, 1, 100], UP, x=[0, 0, 0], loss=sq.Absolute(), backend=backend).values, 1)


@pytest.mark.parametrize(
    ("loss", "y", "smallest"),
    [(sq.Absolute(), [4, 1], 1), (sq.Quantile(0.1), range(10, 0, -1), 1), (sq.Huber(1), [10, 0], 1)],
)
def test_the_native_solver_returns_the_smallest_of_many_optima(loss, y, smallest):
    np.testing.assert_allclose(sq.fit(list(y), UP, loss=loss).fitted, smallest, rtol=1e-13)


@pytest.mark.parametrize("seed", range(15))
def test_poisson_on_a_chain_has_the_least_squares_solution(seed):
    """True of every Bregman divergence. Counts of 0 put the optimum on the edge of the domain."""
    rng = np.random.default_rng(seed)
    y, w = rng.poisson(np.linspace(0, 4, 15), (3, 15)), rng.uniform(0.5, 2, 15)
    fit = sq.fit(y, [sq.Chain()], weights=w, loss=Poisson())
    assert fit.backend == "partition"
    np.testing.assert_allclose(fit.values, sq.fit(y, [sq.Chain()], weights=w).values, rtol=0, atol=1e-12)


@pytest.mark.parametrize("p", [1.5, 3])
def test_lp_follows_the_min_max_formula(p, rng):
    y = rng.normal(size=7) + np.arange(7) / 4

    def centre(block):
        return minimize_scalar(lambda f: np.sum(np.abs(y[block] - f) ** p), tol=1e-12).x

    np.testing.assert_allclose(sq.fit(y, UP, loss=Lp(p)).fitted, oracle.min_max(centre, 7), rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize(("own", "built_in"), [(Lp(1), sq.Absolute()), (Lp(2), sq.Squared())])
def test_a_users_loss_matches_the_built_in_one_with_bounds_gaps_and_missing_values(own, built_in, seed):
    spec = generators.chain_problem(seed, bounds=False)
    spec.constraints.append(sq.Bounded(lower=-0.2, upper=1.1))
    expected = spec.problem(loss=built_in).solve().objective
    assert spec.problem(loss=own).solve().objective == pytest.approx(expected, rel=1e-12, abs=1e-13)


class LogLink(sq.Loss):
    def value(self, y, f):
        return np.exp(f) - y * f

    def derivative(self, y, f):
        return np.exp(f) - y


def test_a_loss_need_not_be_least_at_the_data():
    np.testing.assert_allclose(sq.fit([300, 100, 500], UP, loss=LogLink()).fitted, np.log([200, 200, 500]))


def test_a_loss_with_no_minimum_is_refused():
    with pytest.raises(sq.DataError, match="keeps falling"):
        sq.fit([-3, 1, 5], UP, loss=LogLink())


def test_a_subclass_that_changes_a_built_in_loss_is_not_mistaken_for_it():
    class Shifted(sq.Squared):
        def value(self, y, f):
            return (y + 1 - f) ** 2

        def derivative(self, y, f):
            return 2 * (f - y - 1)

    np.testing.assert_allclose(sq.fit([2, 0], UP, loss=Shifted()).fitted, 2)


@pytest.mark.parametrize(
    ("value", "derivative", "cause"),
    [
        (lambda y, f: (y - f) ** 2, lambda y, f: 2 * (y - f), "not that of its value"),
        (lambda y, f: (y - f) ** 2, lambda y, f: 2 * (f - y) + 1, "not that of its value"),
        (lambda y, f: np.cos(y - f), lambda y, f: np.sin(y - f), "not convex"),
        (lambda y, f: np.sum((y - f) ** 2), lambda y, f: 2 * (f - y), "one number for each"),
        (lambda y, f: y * np.nan, lambda y, f: f, "NaN or infinite"),
    ],
)
def test_a_faulty_loss_is_refused(value, derivative, cause):
    loss = type("Mine", (sq.Loss,), {"value": staticmethod(value), "derivative": staticmethod(derivative)})()
    with pytest.raises(sq.DataError, match=cause):
        sq.fit([3, 0, 1], UP, loss=loss)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sq.Quantile(1), "between 0 and 1"),
        (lambda: sq.Expectile(np.nan), "finite"),
        (lambda: sq.Huber(0), "above 0"),
        (lambda: {0: sq.Squared()}, "no entry for curve 1"),
        (lambda: {0: sq.Squared(), 1: sq.Squared(), 2: sq.Squared()}, "no curve 2"),
        (lambda: "huber", "is not a Loss"),
        (sq.Loss, "must define value"),
    ],
)
def test_a_bad_loss_is_refused_with_its_cause(make, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.fit([[1, 2], [3, 4]], UP, loss=make())


def test_counts_that_are_all_zero_are_fitted_at_the_edge_of_the_domain():
    np.testing.assert_allclose(sq.fit([0, 0, 0], UP, loss=Poisson()).fitted, 0, atol=1e-300)


@pytest.mark.parametrize("far", [100, 800, 2000])
def test_a_loss_that_overflows_far_from_an_observation_does_not_bound_the_fit(far):
    class LogCosh(sq.Loss):
        def value(self, y, f):
            return np.log(np.cosh(y - f))

        def derivative(self, y, f):
            return np.tanh(f - y)

    np.testing.assert_allclose(sq.fit([3, 2, far, far], UP, loss=LogCosh()).fitted, [2.5, 2.5, far, far])


def test_a_domain_that_depends_on_y_is_never_imposed_on_all():
    class Frontier(sq.Loss):
        def value(self, y, f):
            return y - f - np.log(y - f)

        def derivative(self, y, f):
            return np.where(f < y, 1 / (y - f) - 1, np.inf)

    np.testing.assert_allclose(sq.fit([1, 5, 9], UP, loss=Frontier()).fitted, [0, 4, 8], atol=1e-12)
