"""Each family that is no count under its canonical link, held to SciPy."""

import warnings

import numpy as np
import pytest
from scipy import stats

import shapeqp as sq
from tests.support.likelihood import deviance, drawn, least, random_curve

FAMILIES = [sq.Binomial("probit"), sq.Gamma(), sq.NegativeBinomial(2.5)]


def mean_of(family, eta):
    return stats.norm.cdf(eta) if family.link == "probit" else np.exp(eta)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_a_fit_has_the_least_deviance(family, seed):
    rng, x, eta, w, shape, spline = random_curve(seed)
    y = drawn(rng, family, eta, w)
    fit = sq.fit(y, shape, x=x, weights=w, loss=family, basis=spline, verify=True)
    best, predictor = least(lambda f: w @ deviance(family, y, f), x, shape, spline)
    assert fit.objective == pytest.approx(best, rel=1e-7)
    np.testing.assert_allclose(fit.fitted, mean_of(family, predictor), rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_values_off_the_optimum_are_not_certified(family):
    rng, x, eta, w, *_ = random_curve(0)
    problem = sq.Problem(sq.Data(drawn(rng, family, eta, w), x, w), [sq.Concave()], family)
    values = problem.solve().values
    assert problem.check(values).ok
    assert not problem.check(values * (1 - 1e-6)).ok


@pytest.mark.parametrize("basis", [None, sq.Spline()])
@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_a_saved_fit_keeps_its_family_and_its_error_bars(family, basis, tmp_path):
    rng, x, eta, w, *_ = random_curve(1)
    fit = sq.fit(drawn(rng, family, eta, w), [sq.Concave()], x=x, weights=w, loss=family, basis=basis)
    fit.save(tmp_path / "fit.json")
    loaded = sq.load(tmp_path / "fit.json")
    assert loaded.loss == family
    assert np.array_equal(loaded.predict([0.1, 0.77]), fit.predict([0.1, 0.77]))
    assert np.array_equal(loaded.interval().upper, fit.interval().upper)


@pytest.mark.parametrize("smooth", [{}, {"basis": sq.Spline()}, {"penalty": sq.Roughness(1.0)}], ids=repr)
def test_separation_is_refused_under_the_probit_link(smooth):
    with pytest.raises(sq.DataError, match=r"separation.*probit"):
        sq.fit([0, 0, 0, 0, 1, 1, 1, 1], [sq.Straight()], loss=sq.Binomial("probit"), **smooth)


def test_a_run_of_zeros_reaches_its_limit_under_the_probit_link():
    fit = sq.fit([0, 0, 0, 1, 0, 1, 1, 0, 1], [sq.Concave()], loss=sq.Binomial("probit"))
    assert fit.fitted[:3].max() < 1e-9 < 0.1 < fit.fitted[3:].min()


@pytest.mark.parametrize(("family", "bad"), [(sq.Gamma(), 0.0), (sq.NegativeBinomial(), -1.0)])
def test_a_y_outside_the_domain_is_refused_by_its_row(family, bad):
    y = [1.0, 2.0, bad, 4.0]
    with pytest.raises(sq.DataError, match="in row 2"):
        sq.fit(y, [sq.Increasing()], loss=family)
    with pytest.raises(sq.DataError, match="in row 2"):
        sq.Additive({"y": y, "a": [1, 2, 3, 4]}, y="y", terms=sq.Term("a"), loss=family)
    assert sq.fit(y, [sq.Increasing()], weights=[1, 1, 0, 1], loss=family).fitted[3] == 4


@pytest.mark.parametrize("basis", [None, sq.Spline()])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_a_gamma_fit_and_its_intervals_do_not_depend_on_the_unit_of_y(scale, basis):
    rng, x, eta, w, *_ = random_curve(2)
    y = drawn(rng, sq.Gamma(), eta, w)
    plain, scaled = (sq.fit(k * y, [sq.Concave()], x=x, loss=sq.Gamma(), basis=basis) for k in (1, scale))
    np.testing.assert_allclose(scaled.fitted, scale * plain.fitted, rtol=1e-6)
    np.testing.assert_allclose(scaled.interval().upper, scale * plain.interval().upper, rtol=1e-5)


def test_the_smallest_gamma_means_are_as_exact_as_the_largest(rng):
    x = np.linspace(0, 30, 60)
    y = rng.gamma(10, np.exp(x) / 10)
    residuals = y / sq.fit(y, [sq.Straight()], x=x, loss=sq.Gamma()).fitted - 1
    np.testing.assert_allclose([residuals.sum(), residuals @ x], 0, atol=1e-7)


def test_a_family_that_is_not_convex_in_the_mean_is_refused_beside_another_loss():
    with pytest.raises(sq.UnsupportedError, match="not convex in the mean"):
        sq.fit({"a": [1, 3], "b": [2, 2]}, [sq.Chain()], loss={"a": sq.Gamma(), "b": sq.Squared()})


@pytest.mark.parametrize("family", [sq.Gamma(), sq.NegativeBinomial(2)], ids=repr)
def test_data_far_above_the_shaped_fit_do_not_blow_up_the_limits(family, rng):
    x = np.linspace(0, 1, 60)
    y = 1 + rng.poisson(rng.gamma(2, np.where(abs(x - 0.9) < 0.04, 150, 5)))
    fit = sq.fit(y, [sq.Decreasing()], x=x, loss=family, basis=sq.Spline())
    with warnings.catch_warnings(action="ignore"):  # that the residuals contradict the shape
        assert fit.interval().upper.max() < 10 * y.max()
    frame, terms = {"x": x, "y": y, "side": np.arange(60) % 2}, [sq.Term("x", sq.Decreasing()), sq.Term("side")]
    assert sq.Additive(frame, y="y", terms=terms, loss=family).solve().interval().upper.max() < 10 * y.max()


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_a_variance_beyond_floating_point_gives_intervals_but_no_band(scale):
    plain, scaled = (sq.fit(k * np.array([1, 3, 2, 5, 4]), [sq.Increasing()], loss=sq.Gamma()) for k in (1, scale))
    np.testing.assert_allclose(scaled.interval().upper / scale, plain.interval().upper, rtol=1e-6)
    with pytest.raises(sq.DataError, match="rescale y"):
        scaled.band()


def test_a_steep_step_does_not_inflate_the_dispersion(rng):
    mean = np.repeat([1.0, 1000.0], 30)
    limits = sq.fit(rng.gamma(10, mean / 10), [sq.Increasing()], loss=sq.Gamma()).interval()
    assert np.median(limits.upper / limits.lower) < 3
