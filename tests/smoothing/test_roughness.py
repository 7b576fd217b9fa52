import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

import shapeqp as sq

X = np.sort(np.random.default_rng(0).random(120) ** 2)
TRUTH = np.tanh(4 * X)
Y = TRUTH + np.random.default_rng(1).normal(0, 0.1, X.size)


def test_the_penalty_is_that_of_a_smoothing_spline_on_uneven_x():
    fit = sq.fit(Y, x=X, penalty=sq.Roughness(1e-2))
    np.testing.assert_allclose(fit.fitted, make_smoothing_spline(X, Y, lam=1e-2)(X), rtol=0, atol=1e-3)


def test_a_straight_line_costs_nothing_and_a_huge_penalty_gives_one():
    assert sq.fit(3 * X + 1, x=X, penalty=sq.Roughness(1)).objective < 1e-12
    line = np.polyval(np.polyfit(X, Y, 1), X)
    np.testing.assert_allclose(sq.fit(Y, x=X, penalty=sq.Roughness(1e12)).fitted, line, rtol=0, atol=1e-9)


def test_no_penalty_keeps_the_native_path():
    assert sq.fit(Y, [sq.Increasing()], x=X, penalty=sq.Roughness(0)).backend == "pava"


def test_a_smooth_fit_keeps_every_constraint():
    fit = sq.fit([Y + 0.1, Y], [sq.Chain(), sq.Concave(), sq.Bounded(upper=0.95)], x=X, penalty=sq.Roughness(1e-3))
    assert fit.values.max() <= 0.95 and np.diff(fit.values, axis=0).min() > -1e-15
    assert np.diff(fit.values).min() > -1e-15 and np.diff(np.diff(fit.values) / np.diff(X)).max() < 1e-9


def test_cross_validation_beats_both_extremes_whatever_the_units_or_the_row_order(rng):
    def error(fit):
        return np.sqrt(np.mean((fit.values[0] - TRUTH) ** 2))

    up = [sq.Increasing()]
    chosen = sq.fit(Y, up, x=X, penalty=sq.Roughness("cv"))
    assert error(chosen) < 0.7 * min(error(sq.fit(Y, up, x=X, penalty=sq.Roughness(lam))) for lam in (0, 1e3))
    np.testing.assert_allclose(sq.fit(Y, up, x=X, penalty=chosen.penalty).values, chosen.values, rtol=0, atol=1e-12)
    rows = rng.permutation(X.size)
    rescaled = sq.fit(1e6 * Y[rows], up, x=100 * X[rows], weights=np.full(X.size, 3), penalty=sq.Roughness("cv"))
    np.testing.assert_allclose(rescaled.values / 1e6, chosen.values, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("y", "lam", "cause"),
    [
        ([1, 2, 3], -1, "negative"),
        ([1, 2, 3], "auto", '"cv"'),
        ([1, np.nan, np.nan], 1, "two or more x"),
        ([1, np.nan, 2], "cv", "three or more"),
    ],
)
def test_a_bad_penalty_is_refused_with_its_cause(y, lam, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.fit(y, penalty=sq.Roughness(lam))


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()])
def test_cross_validation_reaches_both_ends_of_its_range(loss):
    x = np.repeat(10.0 ** np.arange(-6, 3), 4)
    wobble, steps = np.tile([-0.01, 0.01, 0.01, -0.01], 9), np.log10(x) ** 3
    rough = sq.fit(steps + wobble, x=x, loss=loss, penalty=sq.Roughness("cv"))
    np.testing.assert_allclose(rough.fitted, steps, rtol=0, atol=0.5)
    x = np.arange(40.0)
    smooth = sq.fit(x + (-1) ** x, x=x, penalty=sq.Roughness("cv"))
    np.testing.assert_allclose(smooth.fitted, np.polyval(np.polyfit(x, x + (-1) ** x, 1), x), rtol=0, atol=0.1)


def test_an_outlier_does_not_decide_the_cross_validation_of_a_median():
    near, far = Y[::3].copy(), Y[::3].copy()
    near[20], far[20] = 5, 1e15
    fits = [sq.fit(y, x=X[::3], loss=sq.Absolute(), penalty=sq.Roughness("cv")) for y in (near, far)]
    np.testing.assert_allclose(fits[0].values, fits[1].values, rtol=0, atol=0.02)


@pytest.mark.parametrize("points", [5, 8])
def test_cross_validation_does_not_interpolate_a_few_noisy_points(points):
    x = 100.0 * np.arange(points)
    samples = (np.random.default_rng(seed).normal(x / x[-1], 0.1) for seed in range(8))
    fits = (sq.fit(y, x=x, weights=np.full(points, 50), penalty=sq.Roughness("cv")) for y in samples)
    assert min(np.abs(fit.residuals).max() for fit in fits) > 0.005
