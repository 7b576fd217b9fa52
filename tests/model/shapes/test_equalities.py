"""Shapes that are two opposite ones at once."""

import numpy as np
import pytest

import shapeqp as sq

X = np.sort(np.random.default_rng(0).random(30))
Y = np.sin(3 * X) + np.random.default_rng(1).normal(0, 0.2, (3, 30))
W = np.random.default_rng(2).uniform(0.5, 2, (3, 30))
INSIDE = (X >= 0.2) & (X <= 0.7)

backends = pytest.mark.parametrize("backend", ["auto", "qp", "osqp"])


@backends
def test_constant_gives_the_weighted_mean_in_its_window(backend):
    fit = sq.fit(Y[0], [sq.Constant(between=(0.2, 0.7))], x=X, weights=W[0], backend=backend)
    np.testing.assert_allclose(fit.fitted, np.where(INSIDE, np.average(Y[0], weights=W[0] * INSIDE), Y[0]), atol=1e-9)


@backends
def test_straight_gives_the_regression_line_in_its_window(backend):
    fit = sq.fit(Y[0], [sq.Straight(between=(0.2, 0.7))], x=X, weights=W[0], backend=backend)
    line = np.polyval(np.polyfit(X[INSIDE], Y[0, INSIDE], 1, w=np.sqrt(W[0, INSIDE])), X)
    np.testing.assert_allclose(fit.fitted, np.where(INSIDE, line, Y[0]), atol=1e-9)


def test_a_line_passes_through_points_that_are_collinear_but_for_rounding():
    points = [sq.Through(x=x, y=0.1 + 0.7 * x) for x in (0.1, 0.3, 0.9)]
    fit = sq.fit(Y[0], [sq.Straight(), *points], x=X)
    np.testing.assert_allclose(fit.values[0], 0.1 + 0.7 * fit.x, rtol=0, atol=1e-12)


@backends
def test_equal_gives_the_weighted_mean_of_the_curves_in_its_window(backend):
    fit = sq.fit(Y, [sq.Equal(between=(0.2, 0.7))], x=X, weights=W, backend=backend)
    np.testing.assert_allclose(fit.values, np.where(INSIDE, np.average(Y, axis=0, weights=W), Y), atol=1e-9)


def test_equal_increasing_curves_are_one_curve_fitted_to_all_the_data():
    pooled = sq.fit(Y.ravel(), [sq.Increasing()], x=np.tile(X, 3), weights=W.ravel())
    fit = sq.fit(Y, [sq.Chain(), sq.Equal()], x=X, weights=W)
    np.testing.assert_allclose(fit.values, np.tile(pooled.values, (3, 1)), atol=1e-9)


def test_one_curve_has_none_to_equal():
    with pytest.raises(sq.DataError, match="two or more curves"):
        sq.Equal("a")


@pytest.mark.parametrize(
    ("shape", "kinds"), [(sq.Constant(0), ["flat"]), (sq.Straight(0), ["straight"]), (sq.Equal(0, 1), ["touching"])]
)
def test_each_binds_once(shape, kinds):
    assert [binding.kind for binding in sq.fit(Y, [shape], x=X).binding] == kinds
