"""Proving that linear constraints conflict, with as few of them as possible."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from shapeqp._canonical.conflicts import Claim, conflict_error
from shapeqp._canonical.structure import Structure
from shapeqp._clock import OutOfTime, seconds_for_library
from shapeqp._errors import InfeasibleError
from shapeqp._interruptible import interruptible
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import EPS
from shapeqp._reductions.qp.program import Program


def find_conflict(structure: Structure, program: Program) -> InfeasibleError | None:
    """Look for rows that add up to 0 ≤ a negative number (Farkas' lemma).

    HiGHS returns a vertex, and the rows of a vertex are a conflict from which none can be
    dropped. The sum is recomputed here, so the solver alone never declares a problem infeasible.
    """
    size = max(1.0, program.demand)
    upper, lower = (program.upper + program.tolerance) / size, (program.lower - program.tolerance) / size
    at_upper, at_lower = np.flatnonzero(upper < 1e15), np.flatnonzero(lower > -1e15)
    rows = np.concatenate((at_upper, at_lower))
    if not rows.size:
        return None
    sides = np.repeat([1, -1], [at_upper.size, at_lower.size])
    matrix = sparse.diags_array(sides.astype(float)) @ program.A[rows]
    limits = np.concatenate((upper[at_upper], -lower[at_lower]))
    # Rows that cancel only up to the rounding of a user's coefficients may still be met by curves near 0.
    far = 1000 + any(part.has_any_rows for part, _ in program.owners) * abs(program.centre) / program.scale / size
    ray = _crossed_row(program, rows)
    if ray is None:
        ray = _farkas_ray(matrix, limits, far)
    if ray is None:
        return None
    claims = []
    for part, owned in program.owners:
        block = part.rows(structure.structure_of(part).shape)
        for side in -1, 1:
            own = rows[(ray > 0) & (sides == side) & (rows >= owned.start) & (rows < owned.stop)] - owned.start
            cells = block.matrix[own].indices.astype(np.int64)
            if own.size:
                claims.append(Claim(part, np.concatenate((cells, cells + block.on_slopes)), side))
    return conflict_error(structure, claims)


def _crossed_row(program: Program, rows: Ints) -> Floats | None:
    crossed = np.flatnonzero(program.lower > program.upper)
    return 1.0 * (rows == crossed[0]) if crossed.size else None


def _farkas_ray(matrix: Any, limits: Floats, far: float) -> Floats | None:
    """Weights that add up to 1, under which the rows of ``matrix · z ≤ limits`` cancel and their limits fall short."""
    system = sparse.vstack((matrix.T, np.ones((1, limits.size))))
    target = np.append(np.zeros(matrix.shape[1]), limits.size)
    # Presolving long chains of rows takes quadratic time. The factor lifts narrow conflicts above the tolerance.
    seconds = seconds_for_library(120.0)
    options = {"time_limit": seconds, "presolve": False}
    # The interior-point method is the faster, but has a phase of about this length in which it ignores the clock.
    method = "highs-ipm" if (limits.size / 50_000) ** 2 < seconds else "highs-ds"
    solve, ray = partial(linprog, 1e4 * limits, A_eq=system, b_eq=target, method=method, options=options), None
    with suppress(OutOfTime):
        ray = interruptible(solve, system.nnz).x
    if ray is None:
        return None
    # Rounding leaves slight weights on rows that have no part in the conflict.
    rays = (np.where(ray > share * ray.max(), ray, 0.0) for share in (1e-14, 1e-12, 1e-10))
    return next((ray for ray in rays if _proves(matrix, limits, far, ray)), None)


def _proves(matrix: Any, limits: Floats, far: float, ray: Floats) -> bool:
    left_over, terms = np.abs(matrix.T @ ray), abs(matrix).T @ ray
    cancels = (left_over <= 1e-6 * terms).all()
    # Values as large as ``far`` could not make up for what rounding has left over.
    rounding = far * (left_over + EPS * terms).sum() + 1e-14 * (np.abs(limits) @ ray)
    return bool(cancels and limits @ ray + rounding < 0)
