"""From a rough point of the QP to an exact one. Steps are solved in floats, and summed in double-double."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.qp.stretching import stretched
from shapeqp._backends.run import Run
from shapeqp._certificate.witness import PrimalDual
from shapeqp._clock import OutOfTime, seconds_left
from shapeqp._interruptible import interruptible
from shapeqp._model.data.arrays import DoubleDouble, Floats, Ints
from shapeqp._model.tolerances import DOUBLE_DOUBLE, LEVERAGE, NEGLIGIBLE
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.qp.program import Program
from shapeqp._reductions.qp.reduction import PROGRAM

# Rows that tie two long terms together fill the factors ten times as much under the usual pivoting.
_COUPLED = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-6}


def as_witness(run: Run, point: DoubleDouble) -> PrimalDual:
    """A solver's point, with its rounding errors moved to the feasible side of orders and bounds."""
    values, order = PROGRAM.of(run.form).values(point), ORDER.find(run.form)
    if order is None:
        return PrimalDual(run.form.structure.tidied(values), point)
    return PrimalDual(order.to_user(order.repair(order.arrangement.inward(values))), point)


def significant(residual: Floats, terms: Floats) -> Floats:
    """Without what is only rounding, which at a huge value would spill over the small ones."""
    return np.where(np.abs(residual) > DOUBLE_DOUBLE / 4 * terms, residual, 0.0)


def polish(run: Run, point: DoubleDouble, rounds: int) -> bool:
    """Solve with the rows that look active as equalities, and exchange the wrong ones, which is quick where it works.

    Return whether that gives a certified answer. ``side`` is +1 for rows held at their upper limit, −1 at the lower.
    """
    program = PROGRAM.of(run.form)
    n, equal, before = program.q.size, program.lower == program.upper, math.inf
    _, _, above, below, _ = program.residuals(point)
    side = np.where(equal | (point.real[n:] > -above), 1, np.where(-point.real[n:] > -below, -1, 0))
    coupled = sum(basis.size > 200 for basis in run.form.design.bases) > 1
    options = _COUPLED if coupled else {}
    lengths = np.maximum(np.diff(program.kkt.indptr)[n:] / 16, 1.0)  # the rounding of a long sum grows with it
    for _ in range(rounds):
        try:  # SciPy ties the factors to the thread that made them, so the solves go along
            solved = interruptible(partial(_solve_on, program, side, point, options), program.kkt.nnz)
        except OutOfTime:
            return bool(run.check(as_witness(run, point)))
        _, _, above, below, terms = program.residuals(solved)
        broken = significant(np.maximum(above, below), lengths * terms) > NEGLIGIBLE / LEVERAGE
        wrong_sign = ~equal & (side * solved.real[n:] < 0)
        solved[n:] *= ~wrong_sign
        if not broken.any() and run.check(as_witness(run, solved)).gap <= NEGLIGIBLE:
            break
        if not 0 < (wrong := int(np.count_nonzero(broken | wrong_sign))) < 2 * before or seconds_left() <= 0:
            break
        before, side = wrong, np.where(wrong_sign, 0, np.where(broken & (side == 0), np.where(above > 0, 1, -1), side))
    return bool(run.certificate)


def _solve_on(program: Program, side: Ints, point: DoubleDouble, options: Mapping[str, Any]) -> DoubleDouble:
    """Minimise with the active rows as equalities.

    Redundant rows and flat directions make the KKT matrix singular, so a regularised one is factorised and
    refined against the true one. That moves as little as possible from the given point, which keeps the signs
    of an interior-point method's multipliers.
    """
    from scipy.sparse.linalg import splu

    n, hessian = program.q.size, program.hessian
    kept = np.append(np.ones(n, np.bool_), side != 0)
    inv_weight = np.clip(program.A.power(2) @ (1 / hessian), 1e-30, 1.0)
    diagonal = np.append(1e-12 * hessian * (program.curvature == 0), -1e-13 * inv_weight)
    matrix = program.kkt[kept][:, kept]
    matrix.setdiag(matrix.diagonal() + diagonal[kept])
    system = stretched(matrix, n)
    try:
        solve = splu(system.matrix.T, panel_size=2, relax=2, **options).solve
    except RuntimeError:  # exactly singular
        return point
    point, change, last = point * kept, np.zeros_like(point), np.inf
    for refinement in range(20):
        gradient, gradient_terms, above, below, row_terms = program.residuals(point)
        gradient = significant(gradient, gradient_terms)
        miss = significant(np.where(side > 0, above, -below), row_terms)
        size = max(np.abs(gradient / hessian).max(), np.abs(miss[side != 0]).max(initial=0.0))
        if not size > DOUBLE_DOUBLE or (size > 0.5 * last and refinement > 2):
            break
        change[kept], last = -solve(system.padded(np.append(gradient, miss)[kept]))[: matrix.shape[0]], size
        point = kernels.double_double.moved(point, 1.0, change)
    return point
