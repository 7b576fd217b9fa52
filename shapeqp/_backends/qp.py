"""The reference: cvxpy and Clarabel, then a polish."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from shapeqp._backends.general import General
from shapeqp._backends.run import Run
from shapeqp._compiler.export import CvxpyModel
from shapeqp._model.arrays import Floats

if TYPE_CHECKING:
    from shapeqp._compiler.program import Program

# Clarabel can stall at one tolerance and pass at another. Each attempt is (tolerance, equilibrate, polish rounds).
_ATTEMPTS = (1e-11, True, 12), (1e-14, False, 30), (1e-8, True, 200)


class Reference(General):
    name = "qp"

    def search(self, run: Run, program: Program, eased: Program, check_feasible: Callable[[], None]) -> None:
        import cvxpy as cp

        from shapeqp._backends.polish import as_witness, polish

        z = cp.Variable(program.q.size)
        model = CvxpyModel(eased, z)
        for tolerance, equilibrate, rounds in _ATTEMPTS:
            if _solve(model, run, tolerance, equilibrate):
                point: tuple[Floats, Floats] = z.value, model.multipliers()
                if polish(run, program, *point, rounds) or run.check(as_witness(run, program, *point)):
                    return
            if run.seconds_left <= 0 or run.iterations >= (run.max_iter or math.inf):
                return
            check_feasible()


def _solve(model: CvxpyModel, run: Run, tolerance: float, equilibrate: bool) -> bool:
    """Whether Clarabel left a point, of whatever quality.

    This takes the steps of ``Problem.solve`` one by one, since that warns about inexact points, or drops them.
    """
    options = {
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": tolerance,
        "equilibrate_enable": equilibrate,
        "max_iter": min((run.max_iter or 10**9) - run.iterations, 200),
        "time_limit": max(run.seconds_left, 1e-6),
        "accept_unknown": True,
    }
    data, chain, inverse = model.problem.get_problem_data("CLARABEL", solver_opts=options)
    raw = chain.solve_via_data(model.problem, data, solver_opts=options)
    run.iterations += raw.iterations
    solution = chain.invert(raw, inverse)
    if not solution.primal_vars:
        return False
    model.problem.unpack(solution)
    return True
