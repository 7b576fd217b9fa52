import datetime as dt
import tracemalloc

import numpy as np
import pytest
from scipy.special import softmax

import shapeqp as sq
from tests.support import generators


def by_definition(fit, bandwidth, x):
    return fit.values @ softmax(-0.5 * ((x - fit.x[:, None]) / bandwidth) ** 2, axis=0)


@pytest.mark.parametrize("size", [1, 7, 4000])
@pytest.mark.parametrize("bandwidth", [0.002, 0.05, 30])
def test_smoothing_follows_its_formula_near_and_far_from_the_data(size, bandwidth, rng):
    x = rng.random(size) ** 2
    x += x > 0.5  # a hole in the data
    fit = sq.fit(x + rng.normal(0, 0.1, (2, size)), [sq.Chain()], x=x)
    smooth, new = fit.smooth(bandwidth), np.linspace(-1, 3, 801)
    np.testing.assert_allclose(smooth.predict(new), by_definition(fit, bandwidth, new), rtol=0, atol=1e-12)
    np.testing.assert_allclose(smooth.values[:, ::9], by_definition(fit, bandwidth, fit.x[::9]), rtol=0, atol=1e-12)
    np.testing.assert_array_equal(smooth[1].predict(new), smooth.predict(new)[1])
    np.testing.assert_array_equal(smooth.fitted, smooth.predict(x))


def test_the_default_bandwidth_scales_with_the_range_of_x():
    assert sq.fit(np.zeros(32), x=np.linspace(5, 1005, 32)).smooth().bandwidth == pytest.approx(50)


@pytest.mark.parametrize("seed", range(20))
def test_smoothed_curves_stay_monotone_and_ordered_everywhere(seed):
    rng = np.random.default_rng(seed)
    fit = generators.random_data(rng, 3, most=1500).problem(constraints=[sq.Chain(increasing=False)]).solve()
    x = np.concatenate([[-np.inf, -1e300, -1e9], np.linspace(-1, 2, 3000), [1e9, 1e300, np.inf]])
    smooth = fit.smooth([None, 1e-3][seed % 2])
    values = np.array([smooth[name].predict(x) for name in fit])
    assert np.all(np.diff(values, axis=0) >= 0) and np.all(np.diff(values, axis=1) <= 0)
    np.testing.assert_allclose(values[:, [0, -1]], fit.values[:, [0, -1]], rtol=1e-15)


def test_smoothing_needs_memory_in_proportion_to_the_points():
    x = np.linspace(0, 1, 200_000)
    smooth = sq.fit(x, [sq.Increasing()], x=x).smooth()
    smooth.predict(0.5)
    tracemalloc.start()
    middle = smooth.values[0, 50_000:150_000]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
    np.testing.assert_allclose(middle, x[50_000:150_000], rtol=0, atol=1e-12)


def test_dates_take_a_duration_as_bandwidth():
    fit = sq.fit([0, 1, 2], x=np.datetime64("2026-01-01") + np.arange(3))
    assert fit.smooth(dt.timedelta(hours=12)).bandwidth == 0.5
    assert fit.smooth(0.5).predict("2026-01-02") == pytest.approx(1)


@pytest.mark.parametrize("bandwidth", [0, -1, np.nan, "wide"])
def test_a_bad_bandwidth_is_refused(bandwidth):
    with pytest.raises(sq.DataError, match="bandwidth"):
        sq.fit([1, 2]).smooth(bandwidth)


def test_values_near_overflow_are_smoothed():
    y = np.linspace(0, 1, 5000)
    np.testing.assert_allclose(sq.fit(1e299 * y).smooth().values / 1e299, sq.fit(y).smooth().values, rtol=1e-13)
