import cvxpy as cp
import numpy as np
import osqp
import pytest

import shapeqp as sq
from tests.support import generators, oracle


@pytest.mark.parametrize("seed", range(25))
def test_the_exported_problems_have_the_fits_objective_in_the_users_units(seed):
    problem = generators.mixed_problem(seed, most=8).problem()
    try:
        objective = problem.solve().objective
    except sq.InfeasibleError:
        objective = np.inf
    qp = problem.to_qp()
    P, q, A, lower, upper = qp
    z = cp.Variable(q.size)
    rows = [
        sign * A[np.isfinite(side)] @ z <= sign * side[np.isfinite(side)]
        for sign, side in ((-1, lower), (1, upper))
        if np.isfinite(side).any()
    ]
    by_hand = cp.Problem(cp.Minimize(cp.quad_form(z, cp.psd_wrap(P)) / 2 + q @ z + qp.constant), rows)
    for model in by_hand, problem.to_cvxpy()[0]:
        assert oracle.minimum(model) == pytest.approx(objective, rel=1e-6, abs=1e-7)


def test_osqp_takes_the_qp_as_it_is_and_the_values_come_first():
    problem = sq.Problem(sq.Data({"hi": [102, 102], "lo": [101, 104]}), [sq.Chain("lo", "hi")])
    solver = osqp.OSQP()
    solver.setup(*problem.to_qp(), verbose=False, eps_abs=1e-10, eps_rel=1e-10)
    np.testing.assert_allclose(solver.solve(raise_error=True).x, [102, 103, 101, 103])


def test_the_cvxpy_problem_can_be_extended_by_hand():
    model, curves = sq.Problem(sq.Data({"a": [1, 4], "b": [2, 2]}), [sq.Chain()]).to_cvxpy()
    oracle.minimum(cp.Problem(model.objective, [*model.constraints, curves["b"][1] <= 2.5]))
    np.testing.assert_allclose([curves["a"].value, curves["b"].value], [[1, 2.5], [2, 2.5]], atol=1e-6)


def test_a_free_peak_is_no_qp():
    with pytest.raises(sq.UnsupportedError, match="not convex"):
        sq.Problem(sq.Data([1, 0, 1]), [sq.Unimodal()]).to_qp()
