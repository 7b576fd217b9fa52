import cvxpy as cp
import numpy as np
import pytest

import shapeqp as sq
from shapeqp._solving import pipeline
from tests.support import generators, oracle

NAN = np.nan


@pytest.mark.parametrize("backend", ["auto", "qp", "osqp"])
@pytest.mark.parametrize(
    ("y", "constraints", "filled"),
    [
        ([[0, 5, 6], [1, NAN, 7]], [sq.Chain()], [[0, 5, 6], [1, 5, 7]]),
        ([[NAN, 4], [0, 5]], [sq.Chain()], [[0, 4], [0, 5]]),
        ([[0, 3, NAN, 9], [0, NAN, NAN, 9]], [sq.Ordered()], [[0, 3, 6, 9], [0, 3, 6, 9]]),
        ([[NAN, 2, NAN, 0, 0, NAN]], [sq.Convex()], [[3, 2, 1, 0, 0, 0]]),
        ([[NAN, 2, 3, NAN]], [sq.Concave(), sq.Increasing()], [[1, 2, 3, 3]]),
        ([[NAN, 2, NAN]], [sq.Convex(), sq.Decreasing()], [[2, 2, 2]]),
        ([[NAN, 2, 3, NAN]], [sq.Slope(lower=0.5)], [[1.5, 2, 3, 3.5]]),
    ],
)
def test_unobserved_cells_are_as_near_to_interpolation_as_allowed(y, constraints, filled, backend):
    np.testing.assert_allclose(sq.fit(y, constraints, backend=backend).values, filled, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_rule_matches_an_independent_model(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 30, (3, 6)) / 30, rng.normal(0, 0.3, (3, 6))
    shape = [sq.Chain()] if seed % 2 else [sq.Ordered(), sq.Slope(lower=-1, upper=3)]
    spec = generators.Spec(dict(enumerate(y + x)), dict(enumerate(x)), dict.fromkeys(range(3), np.ones(6)), shape)
    fit = spec.problem().solve()
    curves = {k: cp.Variable(fit.x.size) for k in range(3)}
    seen = [np.unique(np.searchsorted(fit.x, row)) for row in x]
    targets = [np.interp(fit.x, fit.x[seen[k]], fit.values[k, seen[k]]) for k in curves]
    pins = [curves[k][seen[k]] == fit.values[k, seen[k]] for k in curves]
    distance = sum(cp.sum_squares(curves[k] - targets[k]) for k in curves)
    least = oracle.minimum(cp.Problem(cp.Minimize(distance), pins + oracle.constraints_of(spec, fit.x, curves)))
    assert np.sum((fit.values - targets) ** 2) == pytest.approx(least, abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_the_rule_holds_beside_a_large_offset(seed):
    rng = np.random.default_rng(seed)
    x, y, shape = rng.random((2, 7)), rng.integers(0, 99, (2, 7)) / 64, [sq.Concave(), sq.Ordered()]
    np.testing.assert_allclose(sq.fit(y + 1e9, shape, x=x).values - 1e9, sq.fit(y, shape, x=x).values, atol=3e-7)


def test_a_fill_that_fails_warns_and_keeps_the_certified_fit(monkeypatch):
    monkeypatch.setattr(pipeline, "fill", lambda form, values, *_: values[:, ::-1])
    with pytest.warns(UserWarning, match="may not be the nearest"):
        fit = sq.fit([0, NAN, 2], [sq.Increasing()])
    assert fit.certificate.ok and fit.fitted[0] == 0 <= fit.fitted[1] <= 2 == fit.fitted[2]


@pytest.mark.filterwarnings("error", "ignore:the stated order")
@pytest.mark.parametrize(("seed", "options"), [(108853, {"losses": True}), (112141, {"most": 200})])
@pytest.mark.parametrize("backend", ["partition", "qp"])
def test_fitted_values_that_removing_the_gaps_makes_cross_by_an_ulp_still_hold_the_fill(seed, options, backend):
    assert generators.chain_problem(seed, **options).problem().solve(backend).certificate.ok


@pytest.mark.filterwarnings("error")
def test_broken_lines_are_filled_without_a_solve_on_the_whole_grid(monkeypatch, rng):
    x = rng.random((3, 120))
    problem = sq.Problem(sq.Data(np.sqrt(x) + rng.normal(0, 0.1, x.shape), x), [sq.Chain(), sq.Concave()])
    expected = problem.solve("qp").values
    monkeypatch.setattr(pipeline, "optimum_of", None)
    np.testing.assert_allclose(problem.solve().values, expected, rtol=0, atol=1e-9)


def test_a_free_value_that_the_solver_left_far_away_comes_back_without_its_rounding():
    problem = generators.shapes_problem(557, most=400).problem()  # nothing is observed at a peak, so it has no ceiling
    np.testing.assert_allclose(problem.solve("knots").values, problem.solve("qp").values, rtol=0, atol=1e-11)


def test_many_touching_lines_are_filled_by_the_small_solver_too(monkeypatch):
    rng = np.random.default_rng(93)
    x = rng.random((11, 50))
    data = sq.Data(np.sqrt(x) * (1 + 0.1 * np.arange(11)[:, None]) + rng.normal(0, 0.1, x.shape), x)
    monkeypatch.setattr(pipeline, "optimum_of", None)
    assert sq.fit(data, [sq.Chain(), sq.Concave()], loss=sq.Absolute()).certificate.violation < 1e-10
