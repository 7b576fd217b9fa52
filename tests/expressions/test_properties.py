"""Random expressions are held to a cvxpy model on the grid, and to a fine grid on splines. All data are simulated."""

import cvxpy as cp
import numpy as np
import pytest

import shapeqp as sq
from tests.support.expressions import random_problem
from tests.support.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore:.*swings")
SEEDS = seeds(60, 24)


def problem_of(names, x, y, weights, stated, **more):
    data = sq.Data(dict(zip(names, y, strict=True)), x, dict(zip(names, weights, strict=True)))
    return sq.Problem(data, [each.constraint for each in stated], **more)


def by_cvxpy(x, y, weights, stated, level, size, loss=cp.square):
    """The values less their level, over their size; and the objective in those units."""
    f, constraints = cp.Variable(y.size), []
    for each in stated:
        rows = each.grid_rows(x)
        lengths, moved = np.abs(rows).max(axis=1, initial=0), 0.0 if each.order else level * rows.sum(axis=1)
        for sign, limit in (-1, each.lower), (1, each.upper):
            if np.isfinite(limit) and len(rows):
                constraints.append(sign * (rows / lengths[:, None] @ f - (limit - moved) / size / lengths) <= 0)
    problem = cp.Problem(cp.Minimize(weights.ravel() @ loss(f - (y.ravel() - level) / size)), constraints)
    try:
        problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cp.SolverError:  # as where the constraints leave no interior
        problem.solve("SCS", eps=1e-11, max_iters=10**6)
    return f.value.reshape(y.shape), problem.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit_on_the_grid_is_that_of_cvxpy(seed, hostile):
    names, x, y, weights, stated, level, size = random_problem(seed, hostile)
    fit = problem_of(names, x, y, weights, stated).solve()
    expected, objective = by_cvxpy(x, y, weights, stated, level, size)
    assert fit.objective / size**2 == pytest.approx(objective, rel=1e-6, abs=1e-8)
    misses = np.sqrt(weights / weights.max()) * ((fit.values - level) / size - expected)
    assert np.abs(misses).max() < 1e-4 * np.abs(y - level).max() / size


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_median_has_the_objective_of_cvxpy(seed):
    names, x, y, weights, stated, level, size = random_problem(seed)
    fit = problem_of(names, x, y, weights, stated, loss=sq.Absolute()).solve()
    assert fit.objective == pytest.approx(by_cvxpy(x, y, weights, stated, level, size, cp.abs)[1], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_spline_keeps_them_on_a_fine_grid(seed, hostile):
    names, x, y, weights, stated, level, _ = random_problem(seed, hostile)
    basis = sq.Spline(degree=3 + seed % 3, knots=None if seed % 2 else 4)
    fit = problem_of(names, x, y, weights, stated, basis=basis).solve(verify=seed < 10)
    splines = [fit[name].to_scipy() for name in names]
    for each in stated:
        shortest = np.diff(np.unique(splines[0].t)).min()
        unit = np.ptp(each.reading) if len(each.reading) == 2 else (2 * basis.degree / shortest) ** each.order
        values, allowed = each.on_splines(splines), unit * (1e-11 * np.ptp(y) + 1e-14 * level)
        assert each.lower - allowed <= values.min() and values.max() <= each.upper + allowed


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_the_certificate_refuses_a_fit_that_lacks_one_of_them(seed):
    names, x, y, weights, stated, *_ = random_problem(seed)
    whole, without = (problem_of(names, x, y, weights, own) for own in (stated, stated[1:]))
    best, other = whole.solve(), without.solve()
    assert whole.check(best.values).ok
    is_same = np.abs(best.values - other.values).max() < 1e-10
    assert whole.check(other.values).ok == is_same and (whole.check(other.values).violation < 1e-9) == is_same


@pytest.mark.parametrize("basis", [None, sq.Spline(knots=4)])
@pytest.mark.parametrize("seed", SEEDS[:15])
def test_they_are_saved_and_loaded(seed, basis, tmp_path):
    names, x, y, weights, stated, *_ = random_problem(seed)
    (fit := problem_of(names, x, y, weights, stated, basis=basis).solve()).save(tmp_path / "fit.json")
    loaded = sq.load(tmp_path / "fit.json")
    assert repr(loaded) == repr(fit) and loaded._structure.sources == fit._structure.sources
    assert [*map(repr, loaded.binding)] == [*map(repr, fit.binding)]
    assert np.array_equal(loaded.values, fit.values)
