"""Intervals and bands: their known values, their shape, and what they refuse."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shapeqp as sq
from tests.support.cases import shared_file
from tests.support.generators import chain_problem, shapes_problem
from tests.support.seeds import seeds
from tests.support.splines import spline_problem

KINDS = pytest.mark.parametrize("kind", ["interval", "band"])
X = np.linspace(0, 1, 60)
MODELS = {
    "chain": {"constraints": [sq.Chain()]},
    "concave": {"constraints": [sq.Chain(), sq.Concave()]},
    "spline": {"constraints": [sq.Chain()], "basis": sq.Spline()},
    "free spline": {"basis": sq.Spline()},
}


@pytest.fixture
def y(rng):
    return np.sqrt(X) + np.array([[0], [0.1]]) + rng.normal(0, 0.1, (2, X.size))


def limits(band):
    return np.array([band.lower, band.upper])


@KINDS
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", seeds(90, 36))
def test_limits_hold_the_fit_and_respect_monotonicity_order_and_bounds(seed, kind):
    spec = (chain_problem, shapes_problem, spline_problem)[seed % 3](seed)
    spec = replace(spec, loss=sq.Quantile(0.3) if seed % 6 == 0 and kind == "band" else sq.Squared())
    try:
        fit = spec.problem().solve()
        band = getattr(fit, kind)(sigma=0.3 if seed % 2 else None)
    except (sq.InfeasibleError, sq.UnsupportedError):
        assert seed % 3 or any(isinstance(c, sq.Bounded | sq.Through) for c in spec.constraints)
        return
    except sq.DataError as error:
        assert "need sigma" in str(error)
        return
    assert (band.lower <= fit.values + 1e-12).all() and (fit.values - 1e-12 <= band.upper).all()
    kept = [part for part in fit._structure.parts if type(part).__name__ in ("Monotone", "Order", "Bound")]
    for side in band.lower, band.upper:
        finite = side.clip(-1e6, 1e6)
        assert fit._structure.with_parts(p for p in kept if not getattr(p, "gap", 0)).violation(finite) < 1e-7


@KINDS
def test_the_upper_limit_of_a_convex_curve_is_convex(kind, y):
    band = getattr(sq.fit(-y, [sq.Convex(), sq.Bounded(upper=0.05)], x=X), kind)(np.linspace(0, 1, 777))
    assert np.diff(band.upper, 2).min() > -1e-12 and band.upper.max() <= 0.05


@pytest.mark.filterwarnings("ignore:the residuals")
@pytest.mark.parametrize("basis", [None, sq.Spline()])
def test_a_line_and_a_level_get_the_classical_intervals(y, basis):
    weights, design = 1 + X, np.column_stack((1 + 0 * X, X))
    for shape, columns in (sq.Straight(), design), (sq.Constant(), design[:, :1]):
        fit = sq.fit(y[0], [shape], x=X, weights=weights, basis=basis)
        leverage = np.sum(columns @ np.linalg.inv(columns.T * weights @ columns) * columns, axis=1)
        reach = stats.norm.ppf(0.95) * 2 * np.sqrt(leverage)
        np.testing.assert_allclose(
            limits(fit.interval(level=0.9, sigma=2))[:, 0], [fit.fitted - reach, fit.fitted + reach]
        )


def test_a_band_at_one_x_is_the_exact_interval():
    exact = stats.binomtest(3, 20).proportion_ci(0.9)
    assert limits(sq.fit([0.15], weights=[20], loss=sq.Binomial()).band(level=0.9)).ravel() == pytest.approx(exact)
    rate = stats.chi2.ppf([0.025, 0.975], [14, 16]) / 2 / 4
    assert limits(sq.fit([1.75], weights=[4], loss=sq.Poisson()).band()).ravel() == pytest.approx(rate)
    sample = np.arange(30.0) ** 2
    ranks = stats.quantile_test(sample, p=0.3).confidence_interval(0.95)
    assert limits(sq.fit(sample, x=0 * sample, loss=sq.Quantile(0.3)).band()).ravel() == pytest.approx(ranks)
    mean = stats.ttest_1samp(sample, 0).confidence_interval()
    assert limits(sq.fit(sample, x=0 * sample).interval()).ravel() == pytest.approx(mean)


@KINDS
@pytest.mark.parametrize("model", MODELS)
def test_units_the_size_of_weights_and_the_order_of_rows_change_nothing(kind, model, y, rng):
    def bars(y, x, weights, sigma):
        return limits(getattr(sq.fit(y, x=x, weights=weights, **MODELS[model]), kind)(sigma=sigma))

    x, order = np.round(X, 1) if model == "chain" else X, rng.permutation(X.size)
    for sigma in None, 0.2:
        other = bars(1e4 * y[:, order] - 3, 8 * x[order], 1e-12 * (1 + x[order]), sigma and sigma * 1e4 * 1e-6)
        np.testing.assert_allclose((other + 3) / 1e4, bars(y, x, 1 + x, sigma), atol=1e-6)


@KINDS
@pytest.mark.parametrize("model", MODELS)
def test_more_confidence_is_wider_and_the_limits_do_not_depend_on_where_they_are_read(kind, model, y):
    ask = getattr(sq.fit(y, x=X, **MODELS[model]), kind)
    widths = [np.mean(band.upper - band.lower) for band in (ask(level=level) for level in (0.5, 0.95, 0.999))]
    assert 0 < widths[0] < widths[1] < widths[2] < np.inf
    np.testing.assert_allclose(limits(ask([X[7], 0.5, X[2]]))[:, :, ::2], limits(ask())[:, :, [7, 2]])


def test_between_and_beyond_the_data_only_the_shape_speaks():
    fit = sq.fit([1, 5, 9], [sq.Increasing(), sq.Bounded(lower=-2)], x=[0, 1, 2])
    (low, high), band = limits(fit.interval(sigma=0.1))[:, 0], fit.interval([-1, 0.5, 3, np.nan], sigma=0.1)
    np.testing.assert_array_equal(
        limits(band)[:, 0], [[-2, low[0], low[2], np.nan], [high[0], high[1], np.inf, np.nan]]
    )
    first, last = band[0].inverse([3, 5, 1, 20, -7])
    np.testing.assert_array_equal([first, last], [[0, 0, -np.inf, 2, np.nan], [1, 2, 1, np.inf, np.nan]])


def test_the_inverse_of_a_smooth_interval_is_where_its_limits_cross(y):
    fit = sq.fit(y, [sq.Chain()], x=10**X, x_scale="log", basis=sq.Spline())
    first, last = fit.interval()[0].inverse(0.7)
    assert first < fit[0].inverse(0.7) < last
    assert (fit.interval(first).upper[0, 0], fit.interval(last).lower[0, 0]) == pytest.approx((0.7, 0.7))
    assert fit.interval()[0].inverse(-0.01)[0] == 0


def test_dates_and_frames_come_back_as_they_came(y):
    days = np.datetime64("2026-01-01") + np.arange(X.size)
    band = sq.fit({"a": y[0], "b": y[1]}, [sq.Chain()], x=days).band(["2026-01-10", "2026-02-10"])
    frame, (first, last) = band.to_frame(), band["b"].inverse(0.8)
    assert list(frame) == ["curve", "x", "lower", "upper", "estimate"] and frame["curve"].tolist() == [
        "a",
        "a",
        "b",
        "b",
    ]
    assert frame["upper"].tolist() == band.upper.ravel().tolist() and days[0] <= first < last <= days[-1]
    assert "independent" in band.method and "95% band" in repr(band)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Quantile(0.2), sq.Poisson(), {0: sq.Absolute(), 1: sq.Squared()}])
def test_a_saved_or_pickled_fit_has_the_same_band(loss, y, tmp_path):
    fit = sq.fit(np.round(5 * y + 2), [sq.Chain()], loss=loss)
    fit.save(tmp_path / "fit.json")
    for again in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        np.testing.assert_array_equal(limits(again.band()), limits(fit.band()))


def test_a_loss_of_ones_own_is_never_taken_for_least_squares(y, tmp_path):
    class Quartic(sq.Loss):
        def value(self, y, f):
            return (y - f) ** 4

        def derivative(self, y, f):
            return 4 * (f - y) ** 3

    (fit := sq.fit(y, [sq.Chain()], loss=Quartic())).save(tmp_path / "fit.json")
    for each in fit, sq.load(tmp_path / "fit.json"):
        with pytest.raises(sq.UnsupportedError, match="of your own"):
            each.band()


def test_a_sentinel_spoils_nothing_far_from_it(rng):
    y = np.linspace(0, 1, 3000) + rng.normal(0, 0.1, 3000)
    clean, y[0] = sq.fit(y, [sq.Increasing()]).band(), -9.9e37
    np.testing.assert_allclose(sq.fit(y, [sq.Increasing()]).band().lower[:, 1000:], clean.lower[:, 1000:], atol=0.01)


@pytest.mark.parametrize(
    ("call", "options", "advice"),
    [
        ("interval", {"constraints": [sq.Unimodal()]}, "Spline"),
        ("interval", {"constraints": [sq.Chain(), sq.Slope(upper=1)]}, "Spline"),
        ("band", {}, "Spline"),
        ("interval", {"constraints": [sq.Chain()], "loss": sq.Absolute()}, r"use band\(\)"),
        ("band", {"constraints": [sq.Chain()], "loss": sq.Huber(1)}, "Absolute"),
        ("band", {"constraints": [sq.Concave()], "loss": sq.Absolute()}, "Increasing"),
    ],
)
def test_where_no_method_is_sound_the_error_says_what_would_work(call, options, advice, y):
    with pytest.raises(sq.UnsupportedError, match=advice):
        getattr(sq.fit(y, **options), call)()


def test_bad_arguments_are_named():
    fit = sq.fit([1, 2], [sq.Increasing()])
    for options, cause in ({"level": 95}, "between 0 and 1"), ({"sigma": 0}, "sigma"), ({}, "need sigma"):
        with pytest.raises(sq.DataError, match=cause):
            fit.interval(**options)
    with pytest.raises(sq.DataError, match="leave it out"):
        sq.fit([1, 2], [sq.Increasing()], loss=sq.Poisson()).band(sigma=1)
    with pytest.raises(sq.UnsupportedError, match="compact"):
        fit.compact().band()


@KINDS
@pytest.mark.parametrize("model", MODELS)
def test_the_papers_data_draw_a_warning(kind, model):
    data = sq.Data.from_frame(pd.read_csv(shared_file("data/stress_strain.csv")), x="strain", y=["slow", "fast"])
    with pytest.warns(UserWarning) as caught:
        getattr(sq.fit(data, **MODELS[model]), kind)()
    assert any("lag-one correlation" in str(each.message) and each.filename == __file__ for each in caught)
    assert any("serial=True" in str(each.message) and "subject=" in str(each.message) for each in caught)


def test_noise_that_is_not_as_assumed_draws_a_warning_and_other_noise_none(rng):
    x, shape = np.linspace(0, 1, 500), [sq.Increasing()]
    noise = rng.normal(0, 0.1, 500)
    with pytest.warns(UserWarning, match="lag-one"):
        sq.fit(x + noise + np.roll(noise, 1), shape).interval()
    with pytest.warns(UserWarning, match="times as much"):
        sq.fit(x + noise, shape).interval(sigma=0.05)
    with pytest.warns(UserWarning) as caught:
        sq.fit(noise - x, shape).band()
    assert any("no curves of the stated shape" in str(each.message) for each in caught)
    with warnings.catch_warnings(action="error"):
        sq.fit(rng.poisson(rng.gamma(2, 5, 500)), shape, loss=sq.Poisson()).band()
        for y in x, x + noise * (1 + 8 * x), x + 0.1 * rng.standard_t(3, 500):
            sq.fit(y, shape).band()
