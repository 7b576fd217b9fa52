"""The reference: cvxpy and Clarabel, then a polish."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shapeqp._backends.general import General, eased
from shapeqp._backends.run import Run
from shapeqp._clock import seconds_left
from shapeqp._compiler.export import CvxpyModel
from shapeqp._model.arrays import Floats

if TYPE_CHECKING:
    from shapeqp._compiler.program import Program


class _Attempt(NamedTuple):
    tolerance: float
    polish_rounds: int
    zoom: float = 1.0  # below 1: solve for the correction to the last point, magnified
    equilibrate: bool = True


# Nearly every problem is done after the first. The rest are for fine detail that Clarabel's tolerance hides, and
# for its stalling at one setting and passing at another.
_ATTEMPTS = (
    _Attempt(1e-11, 12),
    _Attempt(1e-11, 12, zoom=1e-3),
    _Attempt(1e-11, 12, zoom=1e-6),
    _Attempt(1e-11, 12, zoom=1e-10),
    _Attempt(1e-14, 30, equilibrate=False),
    _Attempt(1e-8, 200),
)


class Reference(General):
    name = "qp"

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        import cvxpy as cp

        from shapeqp._backends.polish import as_witness, polish

        last = None
        for attempt in _ATTEMPTS:
            if attempt.zoom < 1 and last is None:
                continue
            origin = last if attempt.zoom < 1 and last is not None else np.zeros(program.q.size)
            z = cp.Variable(origin.size)
            model = CvxpyModel(eased(_around(program, origin, attempt.zoom)), z)
            if _solve(model, run, attempt):
                last, multipliers = origin + attempt.zoom * z.value, attempt.zoom * model.multipliers()
                if polish(run, program, last, multipliers, attempt.polish_rounds):
                    return
                if run.check(as_witness(run, program, last, multipliers)):
                    return
            elif last is None and seconds_left() > 0:
                check_feasible()
            if seconds_left() <= 0 or run.iterations >= (run.max_iter or math.inf):
                return


def _around(program: Program, origin: Floats, zoom: float) -> Program:
    """The same program in the variables (z − origin) / zoom."""
    level, slope = program.A @ origin, program.q + program.curvature * origin
    return replace(program, q=slope / zoom, lower=(program.lower - level) / zoom, upper=(program.upper - level) / zoom)


def _solve(model: CvxpyModel, run: Run, attempt: _Attempt) -> bool:
    """Whether Clarabel left a point, of whatever quality.

    This takes the steps of ``Problem.solve`` one by one, since that warns about inexact points, or drops them.
    """
    options = {
        "tol_gap_abs": attempt.tolerance,
        "tol_gap_rel": attempt.tolerance,
        "tol_feas": attempt.tolerance,
        "equilibrate_enable": attempt.equilibrate,
        "max_iter": min((run.max_iter or 10**9) - run.iterations, 200),
        "time_limit": max(seconds_left(), 1e-6),
    }
    data, chain, inverse = model.problem.get_problem_data("CLARABEL", solver_opts={"accept_unknown": True})
    raw = chain.solve_via_data(model.problem, data, solver_opts=options)
    run.iterations += raw.iterations
    solution = chain.invert(raw, inverse)
    if not solution.primal_vars:
        return False
    model.problem.unpack(solution)
    return True
