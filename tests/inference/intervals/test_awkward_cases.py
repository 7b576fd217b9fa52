"""Awkward designs and noises, on which error bars once failed. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import shapeqp as sq
from tests.support.seeds import repeats

pytestmark = pytest.mark.filterwarnings("ignore")


def test_spline_interval_on_a_dilution_series_with_controls():
    dose = np.repeat([0, 0.2, 2, 20, 200, 2000, 20000], 3)
    y = 100 / (1 + dose / 5) + np.random.default_rng(0).normal(0, 15, dose.size)
    limits = sq.fit(y, [sq.Decreasing()], x=dose, basis=sq.Spline()).interval()
    assert limits.upper.max() < 200  # no reading is above 125


def test_inverse_interval_of_a_straight_line():
    """A line has an inverse, whether or not `Increasing` is stated too."""
    dead = np.array([4, 11, 26, 38, 46])
    fit = sq.fit(dead / 50, [sq.Straight()], x=[1, 2, 4, 8, 16], weights=[50] * 5, x_scale="log", loss=sq.Binomial())
    assert fit.interval()[0].inverse(0.5) == pytest.approx((3.27, 4.89), rel=0.1)


def test_spline_interval_keeps_a_bound_in_the_whole_window():
    """The docs: on a spline a bound holds at every x of its window, and limits are bounded as the curves are."""
    x = np.repeat(np.arange(11.0), 3)
    y = 0.1 * x + np.tile([-0.1, 0, 0.1], 11)
    fit = sq.fit(y, [sq.Increasing(), sq.Bounded(upper=0.5, between=(None, 6.9))], x=x, basis=sq.Spline())
    assert fit.interval([6.8]).upper.item() <= 0.5 + 1e-9


def test_a_surface_has_monotone_limits():
    """Nothing is observed at the middle speed, but the surface rises with speed."""
    strain, speed = np.tile(np.linspace(0, 1, 200), 2), np.repeat([1.0, 10.0], 200)
    frame = {
        "strain": strain,
        "speed": speed,
        "y": np.sqrt(strain) + speed / 20 + np.random.default_rng(0).normal(0, 0.05, 400),
    }
    fit = sq.Additive(frame, y="y", terms=[sq.Term(("strain", "speed"), [sq.Increasing()])]).solve()
    limits = fit.interval({"strain": 0.5, "speed": [1, 5, 10]})
    assert np.diff(limits.lower).min() >= -1e-9 and np.diff(limits.upper).min() >= -1e-9


def test_one_term_allows_for_overdispersion_as_two_do():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 6, 3000)
    frame = {"x": x, "z": rng.choice(["a", "b"], 3000), "y": rng.poisson((3 + x) * rng.exponential(size=3000))}
    models = (
        sq.Additive(frame, y="y", terms=[sq.Term("x", [sq.Increasing()]), *more], loss=sq.Poisson())
        for more in ([], [sq.Term("z")])
    )
    one, two = (model.solve().interval({"x": [5], "z": "a"}) for model in models)
    assert (one.upper - one.lower) / (two.upper - two.lower) > 0.7


def two_terms(x, y, rng):
    terms = [sq.Term("x", [sq.Increasing()]), sq.Term("z", [sq.Straight()])]
    return sq.Additive(pd.DataFrame({"x": x, "z": rng.random(x.size), "y": y}), y="y", terms=terms).solve()


def test_two_terms_allow_for_uneven_noise_as_one_does():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 300)
    limits = [
        two_terms(x, x + (0.05 + x**2) * rng.normal(size=300), rng).interval({"x": [0.9], "z": 0.5})
        for _ in range(repeats(200, 50))
    ]
    assert np.mean([each.lower <= 0.9 <= each.upper for each in limits]) > 0.89


def test_two_terms_warn_of_correlated_noise_as_one_does():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 1000)
    fit = two_terms(x, 5 * x + lfilter([0.1], [1, -0.9], rng.normal(size=1000)), rng)
    with pytest.warns(UserWarning, match="correlat"):
        fit.interval()
