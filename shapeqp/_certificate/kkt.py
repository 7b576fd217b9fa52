"""The proof for general rows: the KKT conditions, in twice the working precision."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import PrimalDual
from shapeqp._model.data.arrays import DoubleDouble, Floats
from shapeqp._model.tolerances import DOUBLE_DOUBLE, EPS, LEVERAGE, ULPS
from shapeqp._reductions.qp.program import Program, Residuals
from shapeqp._reductions.qp.reduction import PROGRAM


def kkt_bounds(form: Form, witness: PrimalDual, tol: float) -> Iterator[tuple[float, Floats]]:
    program, point = PROGRAM.of(form), witness.point
    if point.shape == program.kkt.shape[:1]:
        yield kkt_error(program, point) * program.scale / form.unit, program.values(point)


def kkt_error(program: Program, point: DoubleDouble) -> float:
    """How far the point may be from an optimum, from the three ways in which it can miss the conditions.

    A feasible, stationary point is within Σ multiplier · slack of the least objective, and so within the root of that
    from the optimum of a squared loss. What remains of the Lagrangian's gradient is like a change of the data.
    """
    point, n = point.copy(), program.q.size
    point[n:] *= np.isfinite(np.where(point.real[n:] > 0, program.upper, program.lower))
    residuals, multipliers = program.residuals(point), point.real[n:]
    rounding = DOUBLE_DOUBLE * residuals.row_terms + program.tolerance
    breaches = np.maximum(np.maximum(residuals.above, residuals.below) - rounding, 0.0)
    breach = breaches.sum()
    if any(part.has_any_rows for part, _ in program.owners):  # these can be nearly parallel twice over
        breach += breaches.max(initial=0.0) * LEVERAGE**0.25
    active = np.flatnonzero(multipliers)
    slack = -np.where(multipliers > 0, residuals.above, residuals.below)[active] - rounding[active]
    duality_gap = np.abs(multipliers[active]) @ np.maximum(slack, 0.0)
    gradient = np.maximum(np.abs(residuals.gradient) - DOUBLE_DOUBLE * residuals.gradient_terms, 0.0)
    dual_residual = (gradient / program.hessian).sum() + _unresolved(program, point.real, residuals)
    return float(LEVERAGE * breach + np.sqrt(2 * duality_gap / program.least_curvature) + dual_residual)


def _unresolved(program: Program, point: Floats, residuals: Residuals) -> float:
    """What even this precision cannot tell, beyond the rounding of the values. It counts against the point."""
    sizes, multipliers = np.split(np.abs(point), [program.q.size])
    values = sizes[: program.first + math.prod(program.shape)]
    # Whether huge terms of the gradient cancel. An auxiliary variable without curvature may affect any value.
    sizes[values.size :][program.curvature[values.size :] == 0] = values.min()
    rounding = EPS**2 * residuals.gradient_terms / np.maximum(program.curvature, program.least_curvature) - ULPS * sizes
    # And what slope a penalty sees between huge values at nearly tied x, as far as it has a multiplier.
    slope = (
        EPS**2 * values.max() * program.reach[: program.penalised.start].max() * (program.penalised.start < sizes.size)
    )
    from_duals = np.sqrt(EPS**2 * (multipliers @ residuals.row_terms) / program.least_curvature)
    return float(rounding.max(initial=max(min(slope, from_duals) - ULPS * values.min(), 0.0)))
