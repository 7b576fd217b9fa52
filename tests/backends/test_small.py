"""The small solver on rows of any kind, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from shapeqp._backends.small import minimise
from shapeqp._basis.rows import SparseRows
from tests.support import oracle

SIZE = 12


def random_rows(rng, count, width):
    rows = SparseRows(rng.integers(0, SIZE, (count, width)), rng.normal(size=(count, width)))
    matrix = np.zeros((count, SIZE))
    np.add.at(matrix, (np.arange(count)[:, None], rows.columns), rows.coefficients)
    return rows, matrix


def solve(*blocks):
    return minimise(blocks, np.zeros(SIZE), [np.arange(SIZE), np.arange(SIZE)[::-1]], 1.0, 1.0)


@pytest.mark.parametrize("seed", range(12))
def test_every_kind_of_plq_row_costs_what_it_says(seed):
    rng, c = np.random.default_rng(seed), cp.Variable(SIZE)
    (data, X), (limits, A) = random_rows(rng, 40, 3), random_rows(rng, 15, 2)
    y, sides = rng.normal(size=40), rng.choice([-1, 1, 1, 1, 0], 15)
    b, r = A @ rng.normal(size=SIZE) + sides * rng.random(15), X @ c - y
    numbers, cost = [
        ((0.5, -np.inf, np.inf), cp.sum_squares(r)),
        ((0.0, -0.25, 0.75), cp.sum(cp.maximum(0.75 * r, -0.25 * r))),
        ((0.5, -0.6, 0.6), cp.sum(cp.huber(r, 0.3))),
        ((0.5, 0.0, np.inf), cp.sum_squares(cp.pos(r))),
    ][seed % 4]
    constraints = [cp.multiply(sides, A @ c - b) <= 0, cp.multiply(sides == 0, A @ c - b) == 0]
    least = oracle.minimum(cp.Problem(cp.Minimize(cost), constraints))
    c.value, (loss_duals, duals), error = solve(data.plq(y, *numbers), limits.limited(b, sides))
    assert error < 1e-12 and cost.value == pytest.approx(least, abs=1e-6)
    assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-12
    np.testing.assert_allclose(X.T @ loss_duals + A.T @ duals, 0, atol=1e-11)
    assert (duals[np.abs(A @ c.value - b) > 1e-9] == 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_long_rows_give_the_answer_and_the_multipliers_of_ordinary_ones(seed):
    rng = np.random.default_rng(seed)
    (data, _), (dense, A) = random_rows(rng, 40, 3), random_rows(rng, 3, 9 + seed)
    loss, rows = data.plq(rng.normal(size=40), 1.0, -np.inf, np.inf), dense.limited(-np.ones(3), np.array([0, 1, -1]))
    plain, summed = solve(rows, loss), solve(rows._replace(long=True), loss)
    assert summed.error < 1e-12 and A[0] @ summed.point == pytest.approx(-1, abs=1e-12)
    np.testing.assert_allclose(summed.point, plain.point, rtol=0, atol=1e-11)
    np.testing.assert_allclose(np.concatenate(summed.duals), np.concatenate(plain.duals), rtol=0, atol=1e-11)


def test_heavily_weighted_differences_are_taken_exactly():
    """The values are their least-squares line but for a part in 1e20."""
    each, y = np.arange(500), 5 + np.random.default_rng(0).normal(size=500)
    bends = SparseRows(each[:-2, None] + np.arange(3), np.tile([0.5, -1, 0.5], (498, 1)))
    loss = SparseRows(each[:, None], np.ones((500, 1))).plq(y, 1.0, -np.inf, np.inf)
    point, _, _ = minimise(
        [bends.plq(0.0, 1e-30, -np.inf, np.inf), loss], y, [each], 1.0, 1.0, exactly=True, stiff=True
    )
    np.testing.assert_allclose(point, np.polyval(np.polyfit(each, y, 1), each), rtol=0, atol=1e-13)


def test_repeated_rows_and_free_variables_do_no_harm():
    first = SparseRows(np.zeros((5, 1), np.int64), np.ones((5, 1)))
    point, _, error = solve(first.plq(3.0, 1.0, -np.inf, np.inf), first.limited(0.1 * 3, 1), first.limited(0.3, 0))
    assert error < 1e-12
    np.testing.assert_allclose(point, 0.3 * np.eye(SIZE)[0], rtol=0, atol=1e-14)
