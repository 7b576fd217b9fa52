"""Splines under constraints, against SciPy and against cvxpy models that are written apart from the package."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.interpolate import BSpline, make_lsq_spline, make_smoothing_spline
from scipy.special import expit

import shapeqp as sq
from tests.support.oracle import minimum
from tests.support.splines import assert_optimal, assert_shape_everywhere, spline_problem

FINE = np.linspace(0, 1, 4001)


@pytest.fixture
def noisy(rng):
    x = np.r_[0, 1, rng.random(78)]
    return x, expit(10 * x - 5) + rng.normal(0, 0.2, (2, x.size))


@pytest.mark.filterwarnings("ignore:curve .* swings")
@pytest.mark.parametrize("seed", [*range(24), 32, 43, 145, 161, 189, 269])
def test_any_mix_is_optimal_and_has_its_shape_at_every_x(seed):
    spec = spline_problem(seed)
    try:
        fit = spec.problem().solve("spline")
    except sq.InfeasibleError:
        assert minimum(spec.problem().to_cvxpy()[0]) == np.inf
        return
    assert_shape_everywhere(spec, fit)
    assert_optimal(spec, fit)


@pytest.mark.parametrize("degree", range(1, 6))
def test_without_a_penalty_it_is_a_regression_spline(degree, noisy):
    x, y, knots = np.sort(noisy[0]), noisy[1][0], [0.2, 0.5, 0.6]
    fit = sq.fit(y, x=x, weights=1 + x, basis=sq.Spline(knots, degree, lam=0))[0]
    expected = make_lsq_spline(x, y, np.pad([0, *knots, 1], degree, "edge"), degree, np.sqrt(1 + x))
    np.testing.assert_allclose(fit.predict(FINE), expected(FINE), atol=1e-9)
    np.testing.assert_allclose(fit.derivative(FINE), expected(FINE, 1), atol=1e-8)


def test_with_a_knot_at_every_x_it_is_the_smoothing_spline(rng):
    x, y = np.sort(rng.uniform(0, 50, 25)), rng.normal(size=25)
    fit = sq.fit(y, x=x, basis=sq.Spline(x, lam=3.0))
    np.testing.assert_allclose(
        fit.predict(x + 1e-3)[:-1], make_smoothing_spline(x, y, lam=3.0)(x + 1e-3)[:-1], atol=1e-8
    )


def test_broken_lines_with_a_knot_at_every_x_are_the_grid(noisy):
    (x, y), shape = noisy, [sq.Chain(), sq.Convex(between=(noisy[0][5], 1))]
    fit = sq.fit(y, shape, x=x, basis=sq.Spline(x, degree=1, lam=1e-3))
    np.testing.assert_allclose(fit.values, sq.fit(y, shape, x=x, penalty=sq.Roughness(1e-3)).values, atol=1e-8)


@pytest.mark.parametrize("lam", [1e-30, 1e-12, 1e12, 1e30])
def test_an_extreme_lam_gives_its_limit(lam, noisy):
    x, y = noisy
    fit = sq.fit(y, [sq.Chain()], x=x, basis=sq.Spline(4, lam=lam))
    shape, basis = ([], sq.Spline(4, lam=0)) if lam < 1 else ([sq.Straight()], None)
    np.testing.assert_allclose(fit.values, sq.fit(y, [sq.Chain(), *shape], x=x, basis=basis).values, atol=1e-7)


@pytest.mark.parametrize("loss", [sq.Binomial(), sq.Poisson(), sq.Poisson("identity")], ids=repr)
def test_counts_have_the_least_penalised_deviance(loss, rng):
    x = np.linspace(0, 1, 30)
    y = rng.binomial(20, expit(6 * x - 2.5), (2, 30)) / 20
    fit = sq.fit(y, [sq.Chain()], x=x, weights=np.full(30, 20), loss=loss, basis=sq.Spline(3, lam=0.01))
    basis, c = BSpline(fit[0].to_scipy().t, np.eye(7), 3), cp.Variable((2, 7))
    f, middles = c @ basis(x).T, (FINE[1:] + FINE[:-1]) / 2
    terms = {"logit": cp.logistic(f) - cp.multiply(y, f), "log": cp.exp(f) - cp.multiply(y, f)}
    deviance = 40 * cp.sum(terms.get(loss.link, f - cp.multiply(y, cp.log(f))))
    root = np.linalg.qr(basis(middles, 2) / np.sqrt(middles.size), "r")
    minimum(
        cp.Problem(cp.Minimize(deviance + 0.01 * cp.sum_squares(c @ root.T)), [cp.diff(c, axis=1) >= 0, c[0] <= c[1]])
    )
    np.testing.assert_allclose([fit[k].to_scipy().c for k in range(2)], c.value, atol=1e-4)


@pytest.mark.parametrize("lam", ["auto", 0, 1.0])
def test_separated_outcomes_are_named(lam):
    with pytest.raises(sq.DataError, match="separation"):
        sq.fit(np.arange(30) >= 12, [sq.Increasing()], loss=sq.Binomial(), basis=sq.Spline(lam=lam))


def test_a_free_peak_or_inflection_is_the_best_of_all(noisy):
    x, y = noisy[0], noisy[1][0]
    for shape, values in (sq.Unimodal, y * (1 - x)), (sq.SShaped, y):
        fit = sq.fit(values, [shape()], x=x, basis=sq.Spline(6, lam=1e-5))
        turning = fit[0].to_scipy()(FINE, 1 if shape is sq.Unimodal else 2)
        assert np.diff(np.sign(turning[np.abs(turning) > 1e-7])).tolist().count(2) == 0
        c = fit[0].to_scipy().c
        for peak in range(c.size if shape is sq.Unimodal else 0):
            other, basis = cp.Variable(c.size), BSpline(fit[0].to_scipy().t, np.eye(c.size), 3)
            objective = cp.sum_squares(values - basis(x) @ other) + 1e-5 * cp.sum_squares(basis(FINE, 2) @ other) / 4000
            rows = [cp.multiply(np.where(np.arange(c.size - 1) < peak, 1, -1), cp.diff(other)) >= 0]
            assert fit.objective <= minimum(cp.Problem(cp.Minimize(objective), rows)) * (1 + 1e-5)


def test_it_goes_the_one_way_through(noisy):
    problem = sq.Problem(sq.Data(noisy[1], noisy[0]), [sq.Chain(), sq.Bounded(lower=0)], basis=sq.Spline())
    fit, comparison = problem.solve(verify=True), problem.compare()
    assert fit.backend == problem.explain().backend == "spline" and fit.verified
    assert comparison.ok and "spline" in str(comparison)
    assert problem.check(fit) and not problem.check(fit.values + 1e-6)
    model, curves = problem.to_cvxpy()
    assert minimum(model) == pytest.approx(fit.objective)
    np.testing.assert_allclose([curve.value for curve in curves.values()], fit.values, atol=1e-5)
    for again in sq.fit_many([problem, pickle.loads(pickle.dumps(problem))]):
        np.testing.assert_array_equal(again.values, fit.values)


def test_the_fit_reads_as_its_spline(noisy):
    x, y = noisy
    fit = sq.fit(y, [sq.Chain()], x=10 ** (3 * x), x_scale="log", basis=sq.Spline())
    curve, spline, doses = fit[1], fit[1].to_scipy(), np.array([2.0, 30.0, 40.0, 900.0])
    np.testing.assert_allclose(curve.predict(doses), spline(np.log(doses)))
    np.testing.assert_allclose(curve.derivative(doses), spline(np.log(doses), 1) / doses, atol=1e-14)
    np.testing.assert_allclose(curve.inverse(curve.predict(doses[1:3])), doses[1:3])
    np.testing.assert_allclose(curve.fitted, spline(np.log(10 ** (3 * x))))
    np.testing.assert_allclose(curve.values, curve.predict(fit.x))


def test_dates_take_knots_as_text_and_count_in_days(noisy):
    days, y = np.arange(80), noisy[1][0]
    dated = sq.fit(y, [sq.Convex()], x=np.datetime64("2026-01-01") + days, basis=sq.Spline(["2026-02-01"], lam=9))
    np.testing.assert_allclose(dated.values, sq.fit(y, [sq.Convex()], x=days, basis=sq.Spline([31], lam=9)).values)


def test_other_knots_are_advised_where_they_would_help():
    zigzag = [sq.Through(x=x, y=x % 2) for x in range(5)]
    with pytest.raises(sq.InfeasibleError, match=r"Through.*other knots"):
        sq.fit(np.zeros(5), zigzag, basis=sq.Spline(0, lam=1))
    np.testing.assert_allclose(
        sq.fit(np.zeros(5), zigzag, basis=sq.Spline(1, lam=1)).fitted, [0, 1, 0, 1, 0], atol=1e-9
    )


@pytest.mark.parametrize("seed", [3107, 3357])
@pytest.mark.parametrize("backend", ["spline", "qp"])
def test_a_circle_of_orders_is_a_conflict_whatever_the_basis_rounds(seed, backend):
    with pytest.raises(sq.InfeasibleError, match=r"at least 0\.1 below"):
        spline_problem(seed).problem().solve(backend)


def test_a_conflict_between_the_grid_points_is_named():
    shape = [sq.Bounded(lower=1, between=(0, 1.5)), sq.Bounded(upper=0, between=(1.5, 3))]
    assert sq.fit([1, 1, 0, 0], shape).objective == 0
    with pytest.raises(sq.InfeasibleError, match=r"x = 1.5 \(Bounded\)\. Relax one of them$"):
        sq.fit([1, 1, 0, 0], shape, basis=sq.Spline())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"degree": 0}, "degree"),
        ({"degree": 6}, "at most 5"),
        ({"lam": -1}, "negative"),
        ({"lam": "cv"}, '"auto"'),
        ({"lam": np.nan}, "lam"),
        ({"knots": -1}, "count"),
        ({"knots": 2.5}, "count"),
        ({"knots": [1, 1]}, "twice"),
        ({"knots": [np.nan]}, "knots"),
        ({"knots": [7, 8]}, "no knot.*range of the data"),
        ({"knots": 10**6}, "at most"),
        ({"knots": 9, "lam": 0}, "do not determine"),
    ],
)
def test_a_bad_spline_is_refused_with_its_cause(options, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.fit([1, 2, 4, 3], basis=sq.Spline(**options))


def test_what_a_spline_cannot_do_says_what_would_work():
    with pytest.raises(sq.DataError, match="two or more x"):
        sq.fit([1, 2], x=[3, 3], basis=sq.Spline())
    with pytest.raises(sq.UnsupportedError, match=r"Spline\(lam"):
        sq.fit([1, 2, 3], penalty=sq.Roughness(1), basis=sq.Spline())
    with pytest.raises(sq.UnsupportedError, match="spline"):
        sq.fit([1, 2, 3], [sq.Increasing()], basis=sq.Spline(), backend="pava")
    with pytest.raises(sq.UnsupportedError, match="basis=Spline"):
        sq.fit([1, 2, 3])[0].to_scipy()
