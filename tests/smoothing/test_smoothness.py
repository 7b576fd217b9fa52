"""The knots and the ``lam`` that a spline gets by default, on simulated data."""

import numpy as np
import pytest
from scipy.special import expit

import shapeqp as sq
from benchmarks import few_points

DESIGNS = {
    "six doses": lambda rng: np.repeat([0.0, 0.1, 0.3, 0.5, 0.7, 1.0], 8),
    "dilutions": lambda rng: np.repeat(3.0 ** -np.arange(12), 4),
    "clusters": lambda rng: rng.choice([0.01, 0.02, 0.4, 1.0], 200) * (1 + rng.normal(0, 1e-3, 200)),
    "near ties": lambda rng: np.repeat(rng.random(30), 3) * (1 + rng.integers(0, 3, 90) * 1e-15),
    "skewed": lambda rng: np.minimum(rng.lognormal(-4, 2, 400), 50),
    "many": lambda rng: rng.random(30_000),
}


def smooth(y, x, **options):
    return sq.fit(y, [sq.Increasing()], x=x, **{"basis": sq.Spline()} | options)


def error(fit, x, truth):
    return np.sqrt(np.mean((fit.predict(x) - truth) ** 2))


@pytest.mark.filterwarnings("ignore:curve 0 (misses a trend|swings)")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("lam", ["auto", 0])
def test_the_defaults_suit_any_design(design, lam, rng):
    x = DESIGNS[design](rng)
    truth = x / (x + np.median(x))
    fit = smooth(y := truth + rng.normal(0, 0.05, x.size), x, basis=sq.Spline(lam=lam))
    assert fit.backend == "spline"
    assert error(fit, x, truth) < (1.5 if lam else 3) * error(sq.fit(y, [sq.Increasing()], x=x), x, truth)


@pytest.mark.parametrize("count", [2, 3, 4, 50])
@pytest.mark.parametrize("slope", [0, 2])
def test_a_line_without_noise_is_given_back(count, slope):
    x = np.linspace(0, 1, count)
    assert error(smooth(1 + slope * x, x), [0.123], 1 + slope * 0.123) < 1e-9


def test_the_choice_does_not_depend_on_units_or_on_the_order_of_rows(rng):
    x, order = rng.random(200), rng.permutation(200)
    y = np.sqrt(x) + rng.normal(0, 0.1, 200)
    fit, other = smooth(y, x), smooth(1e5 * y[order] + 7, 1e3 * x[order] - 5, weights=np.full(200, 1e-4))
    np.testing.assert_allclose((other.values - 7) / 1e5, fit.values, atol=1e-7)
    assert other.penalty.lam == pytest.approx(fit.penalty.lam * 1e5)


def test_the_reported_lam_and_knots_give_the_fit_again(rng):
    x = rng.random(200)
    fit = smooth(y := np.sqrt(x) + rng.normal(0, 0.1, 200), x)
    for knots in np.unique(fit[0].to_scipy().t), None:
        np.testing.assert_allclose(smooth(y, x, basis=sq.Spline(knots, lam=fit.penalty.lam)).values, fit.values)


@pytest.mark.parametrize("loss", [sq.Absolute(), sq.Huber(0.1), sq.Quantile(0.5)], ids=repr)
def test_outliers_do_not_decide_the_smoothness_of_a_robust_fit(loss, rng):
    x = rng.random(400)
    y = expit(20 * x - 10) + rng.normal(0, 0.05, 400) + 1e4 * (rng.random(400) < 0.05)
    assert error(smooth(y, x, loss=loss), x, expit(20 * x - 10)) < 0.025


def test_binary_outcomes_get_a_smoother_and_better_curve_than_steps(rng):
    x = rng.random(1000)
    y, truth = rng.random(1000) < x**2, x**2
    assert error(smooth(y, x, loss=sq.Binomial()), x, truth) < error(sq.fit(y, [sq.Increasing()], x=x), x, truth)


@pytest.mark.parametrize("points", [5, 6, 8, 11, 20])
def test_a_noisy_line_is_not_interpolated(points):
    x = np.arange(points) / points
    fits = [sq.fit(np.random.default_rng(seed).normal(x, 0.1), x=x, basis=sq.Spline()) for seed in range(100)]
    assert sum(np.abs(fit.residuals).max() < 0.01 for fit in fits) <= 3


@pytest.mark.parametrize("rows", [8, 12, 48])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_terms_leave_rows_for_their_error_bars(rows, noise, rng):
    a, b = rng.random((2, rows))
    frame = {"a": a, "b": b, "y": rng.normal(np.sin(3 * a) + b**2, noise)}
    limits = sq.Additive(frame, y="y", terms=[sq.Term("a"), sq.Term("b")]).solve().interval()
    assert 0 < np.median(limits.upper - limits.lower) < np.ptp(frame["y"]) / 2


@pytest.mark.parametrize(
    ("y", "shape", "x"),
    [
        ([98, 91, 81, 56, 27, 14, 10, 5], [sq.Increasing()], -np.arange(8)),
        ([4.05, 2.36, 1.55, 0.84, 0.61, 0.27, 0.25, 0.09], [sq.Decreasing(), sq.Convex()], np.arange(8)),
        ([[2, 7, 26, 48, 79, 90], [9, 24, 58, 77, 94, 96]], [sq.Chain()], np.log([1, 3, 10, 30, 100, 300])),
    ],
    ids=["noise of 4", "noise of 0.07", "the manual's plate"],
)
def test_intervals_on_a_few_doses_are_of_the_size_of_the_noise(y, shape, x):
    limits = sq.fit(y, shape, x=x, basis=sq.Spline()).interval()
    assert np.median(limits.upper - limits.lower) < np.ptp(y) / 3


@pytest.mark.filterwarnings("ignore:the residuals of curve")
@pytest.mark.parametrize("points", [6, 12])
def test_intervals_on_few_points_cover(points):
    assert few_points.on_few(points, 10)[2] >= 0.92


@pytest.mark.parametrize("rows", [15, 25, 100])
def test_large_overdispersed_counts_are_not_interpolated(rows, rng):
    a, b, c = rng.random((3, rows))
    y = np.round(1e7 * np.exp(a + rng.normal(0, 0.3, rows)))
    terms = [sq.Term(column) for column in "abc"]
    fit = sq.Additive({"a": a, "b": b, "c": c, "y": y}, y="y", terms=terms, loss=sq.Poisson()).solve()
    limits = fit.interval()
    assert np.log(y / fit.fitted).std() > 0.15 and 0.1 < np.median(np.log(limits.upper / limits.lower)) < 1.5
