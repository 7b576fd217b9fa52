"""The proof for general rows: the KKT conditions, in twice the working precision."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from shapeqp._certificate.witness import Multipliers
from shapeqp._compiler.form import Form
from shapeqp._compiler.program import Program
from shapeqp._model.arrays import Floats, Twofold
from shapeqp._model.tolerances import EPS, LEVERAGE, TWOFOLD, ULPS


def kkt_bounds(form: Form, witness: Multipliers, tol: float) -> Iterator[tuple[float, Floats]]:
    program, point = form.program, witness.point
    if point.shape == program.kkt.shape[:1]:
        yield kkt_error(program, point) * program.scale / form.unit, program.values(point)


def kkt_error(program: Program, point: Twofold) -> float:
    """How far the point may be from an optimum, from the three ways in which it can miss the conditions.

    A feasible point whose forces balance is within Σ multiplier · slack of the least objective, and so within the
    root of that from the optimum of a squared loss. Forces that are left over are like a change of the data.
    """
    point, n = point.copy(), program.q.size
    point[n:] *= np.isfinite(np.where(point.real[n:] > 0, program.upper, program.lower))
    residuals, multipliers = program.residuals(point), point.real[n:]
    rounding = TWOFOLD * residuals.row_terms + program.play
    breach = np.maximum(np.maximum(residuals.above, residuals.below) - rounding, 0.0).sum()
    held = np.flatnonzero(multipliers)
    slack = -np.where(multipliers > 0, residuals.above, residuals.below)[held] - rounding[held]
    duality_gap = np.abs(multipliers[held]) @ np.maximum(slack, 0.0)
    force = np.maximum(np.abs(residuals.force) - TWOFOLD * residuals.force_terms, 0.0)
    # Where huge forces meet, even this precision cannot tell that they balance. That counts against the point, but
    # for the rounding of the value that they act on; a helper without curvature may act on any.
    sizes, cells = np.abs(point.real[:n]), math.prod(program.shape)
    sizes[cells:][program.curvature[cells:] == 0] = sizes[:cells].min()
    blur = EPS**2 * residuals.force_terms / np.maximum(program.curvature, program.softest) - ULPS * sizes
    unbalanced = (force / program.stiffness).sum() + blur.max(initial=0.0)
    return float(LEVERAGE * breach + np.sqrt(2 * duality_gap / program.softest) + unbalanced)
