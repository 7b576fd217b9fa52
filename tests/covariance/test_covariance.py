"""Each covariance, on a regression of a level and a slope."""

import numpy as np
import pytest
from scipy import linalg
from scipy.signal import lfilter

import shapeqp as sq
from shapeqp._basis.regression import Covariate, Regression, whitener_of
from shapeqp._covariance.base import Covariance, Smoothed
from shapeqp._covariance.serial import Serial
from shapeqp._covariance.spread import EVEN
from shapeqp._covariance.subjects import Subjects
from shapeqp._model.data.dependence import Dependence


def estimated(kind, x, y, dependence=None):
    """The covariance, and that which it gives the two coefficients."""
    matrix = np.column_stack((1 + 0 * x, x))
    covariance = kind(Regression(matrix, y, 1 + 0 * x, (), (Covariate(x),), dependence, np.zeros(2, bool)))
    residuals = y - matrix @ (coefficients := np.linalg.lstsq(matrix, y)[0])
    fit = Smoothed(coefficients, residuals, whitener_of(matrix.T @ matrix), np.zeros((2, 2)), np.var(residuals, ddof=2))
    covariance = covariance.refined(fit)
    errors = covariance.errors(fit._replace(variance=covariance.variance or fit.variance))
    root = errors.root if errors.of_subjects is None else np.hstack((errors.root, errors.of_subjects))
    return covariance, root @ root.T


def true_errors(x, noise):
    smoother = np.linalg.pinv(np.column_stack((1 + 0 * x, x)))
    return np.sqrt(np.diag(smoother @ noise @ smoother.T))


def test_even_noise_is_seldom_taken_for_uneven(rng):
    x = np.linspace(0, 1, 80)
    assert np.mean([estimated(Covariance, x, rng.standard_t(5, 80))[0].spread is not EVEN for _ in range(200)]) < 0.05


def test_uneven_noise_gets_its_true_errors(rng):
    x = np.linspace(0, 1, 2000)
    found = estimated(Covariance, x, rng.normal(0, 0.1 + x**3))[1]
    np.testing.assert_allclose(np.sqrt(found.diagonal()), true_errors(x, np.diag((0.1 + x**3) ** 2)), rtol=0.1)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_serial_noise_gets_about_its_true_errors(correlation, rng):
    x = np.linspace(0, 1, 2000)
    y = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=2000))
    found = estimated(Serial, x, y, Dependence(times=x, sweeps=np.zeros(2000, int)))[1]
    noise = linalg.toeplitz(correlation ** np.arange(2000))
    np.testing.assert_allclose(np.sqrt(found.diagonal()), true_errors(x, noise), rtol=0.25)


def test_balanced_subjects_get_the_spread_of_their_own_lines(rng):
    x, y = np.linspace(0, 1, 12), rng.normal(size=(6, 12)).cumsum(axis=1)
    found = estimated(Subjects, np.tile(x, 6), y.ravel(), Dependence(np.arange(6).repeat(12)))[1]
    np.testing.assert_allclose(found, np.cov(np.polyfit(x, y.T, 1)[::-1]) / 6, rtol=1e-8)


def test_limits_are_the_same_where_the_usual_eigensolver_fails(rng, monkeypatch):
    def failing(matrices):
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    y = np.sqrt(np.arange(60)) + rng.normal(0, 0.3, 60)
    usual = sq.fit(y, [sq.Increasing()], serial=True).interval()
    monkeypatch.setattr(np.linalg, "eigh", failing)
    np.testing.assert_allclose(sq.fit(y, [sq.Increasing()], serial=True).interval().upper, usual.upper, rtol=1e-5)
