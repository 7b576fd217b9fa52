"""The reference: cvxpy and Clarabel, then a polish."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from shapeqp._backends.qp.general import General, size_of_fit, well_scaled
from shapeqp._backends.qp.interior import descend
from shapeqp._backends.qp.polish import polish
from shapeqp._backends.run import Run
from shapeqp._clock import seconds_for_library
from shapeqp._interruptible import interruptible
from shapeqp._model.data.arrays import DoubleDouble
from shapeqp._reductions.qp.export import CvxpyModel
from shapeqp._reductions.qp.program import Program


class Reference(General):
    name = "qp"

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        size = size_of_fit(run.form)
        point = None if run.spent else _solve(well_scaled(program, size), run)
        if point is not None and (
            polish(run, size * point, rounds=6) or descend(run, program, size * point, 1e-4 * size, 1e-4 * size)
        ):
            return
        if not run.spent:
            check_feasible()
        # Clarabel's point was no help, so start afresh: near the data; beyond every outlier and every slope between
        # near ties; beyond the multipliers of such slopes too; and last with the limits widened by their rounding.
        steep = float(program.reach[: program.penalised.start].max())
        far = max(size, run.form.span / program.scale) * steep
        dual = float(np.max(np.abs(program.q) + size * program.curvature))
        loose = replace(
            program, lower=program.lower - program.tolerance / 2, upper=program.upper + program.tolerance / 2
        )
        starts = (program, size, dual), (program, far, dual), (program, far, dual * steep), (loose, far, dual)
        for own, z_scale, dual_scale in dict.fromkeys(starts):
            if run.spent or descend(run, own, np.zeros(program.kkt.shape[0], np.complex128), z_scale, dual_scale):
                return


def _solve(program: Program, run: Run) -> DoubleDouble | None:
    """The point that Clarabel leaves, of whatever quality.

    This takes the steps of ``Problem.solve`` one by one, since that warns about inexact points, or drops them.
    """
    import cvxpy as cp

    if not (np.isfinite(program.q).all() and np.isfinite(program.A.data).all()):
        return None
    model = CvxpyModel(program, z := cp.Variable(program.q.size))
    data, chain, inverse = model.problem.get_problem_data(
        "CLARABEL", ignore_dpp=True, solver_opts={"accept_unknown": True}
    )
    limits = {"max_iter": min(run.max_iter or 200, 200), "time_limit": seconds_for_library()}
    limits["max_threads"] = 1  # a forked child would wait for ever for the pool of threads that it does not inherit
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
    solve = partial(chain.solve_via_data, model.problem, data, solver_opts=limits | tolerances)
    raw = interruptible(solve, program.kkt.nnz)
    run.iterations += raw.iterations
    solution = chain.invert(raw, inverse)
    if not solution.primal_vars:
        return None
    model.problem.unpack(solution)
    return np.append(z.value, model.multipliers()) + 0j
