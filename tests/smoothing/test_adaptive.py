"""The pilot whose smoothness changes along x."""

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.regression import Covariate, Regression, Smooth
from shapeqp._smoothing.adaptive import adaptive_fit

SPLINES, X = BSplines(np.linspace(0, 1, 31), 3), np.linspace(0, 1, 400)


def pilot(y, **known):
    matrix, smooth = SPLINES.within(X).matrix(SPLINES.size), Smooth.curve(0, SPLINES, 0)
    return adaptive_fit(Regression(matrix, y, 1 + 0 * X, (smooth,), (Covariate(X),), None, np.zeros(33, bool)), **known)


def test_the_hinges_of_a_curve_undo_its_bends():
    smooth = Smooth.curve(0, BSplines(np.append(0, np.geomspace(1e-4, 1, 9)), 3), 0)
    np.testing.assert_allclose(smooth.rows @ smooth.hinges, np.eye(10), atol=1e-9)
    np.testing.assert_allclose(smooth.rows @ smooth.lines, 0, atol=1e-9)


def test_the_bends_vary_most_where_the_curve_has_its_kink(rng):
    fit = pilot(np.abs(X - 0.3) + rng.normal(0, 0.02, X.size))
    (bends,) = fit.prior.roughness
    assert abs(bends.argmax() - 9) <= 1 and bends.max() > 50 * bends[20:].max()
    assert 0.9 < np.sqrt(fit.prior.variance) / 0.02 < 1.1


def test_a_known_variance_is_dropped_only_if_the_data_vary_clearly_more(rng):
    y = rng.normal(X, 0.1)
    assert pilot(y, variance=0.01).prior.variance == pytest.approx(0.01) and pilot(y, variance=0.01).dof == np.inf
    assert pilot(y, variance=0.005).prior.variance == pytest.approx(0.01, rel=0.2)
    assert pilot(y, variance=0.005, fixed_variance=True).prior.variance == pytest.approx(0.005)


def positions_with_gap_prior(x, rng):
    """The positions along x of the coefficients that the prior for gaps applies to."""
    curves = sq.fit(rng.normal(x**2, 0.2), [sq.Convex()], x=x)._errors.pilot
    precisions = curves.fits[0].fit._in_gaps
    return np.append(0, curves.splines.steps.cumsum())[precisions > 1e-6]


@pytest.mark.parametrize("count", [4, 6, 8, 12, 20])
def test_evenly_spaced_x_have_no_gap(rng, count):
    assert positions_with_gap_prior(np.linspace(0, 1, count), rng).size == 0


@pytest.mark.parametrize(("x", "start", "stop"), [([0, 0.8, 0.9, 1], 0, 0.8), ([0, 0.1, 0.2, 0.8, 0.9, 1], 0.2, 0.8)])
def test_the_prior_for_gaps_reaches_across_the_gap_and_no_further(rng, x, start, stop):
    places = positions_with_gap_prior(np.array(x), rng)
    assert start < places.min() < start + 0.15 and stop - 0.15 < places.max() < stop
