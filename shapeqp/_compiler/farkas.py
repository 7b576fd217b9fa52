"""Proving that linear constraints conflict, with as few of them as possible."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from shapeqp._compiler.conflicts import Claim, conflict_error
from shapeqp._compiler.program import Program
from shapeqp._compiler.structure import Structure
from shapeqp._errors import InfeasibleError
from shapeqp._model.parts import Curvature, Monotone, SlopeBound


def find_conflict(structure: Structure, program: Program) -> InfeasibleError | None:
    """Look for rows that add up to 0 ≤ a negative number (Farkas' lemma).

    The simplex method returns a vertex, and the rows of a vertex are a conflict from which none can be
    dropped. The sum is recomputed here, so a solver's word alone never declares a problem infeasible.
    """
    at_upper, at_lower = np.flatnonzero(program.upper < 1e15), np.flatnonzero(program.lower > -1e15)
    rows = np.concatenate((at_upper, at_lower))
    if not rows.size:
        return None
    sides = np.repeat([1, -1], [at_upper.size, at_lower.size])
    matrix = sparse.diags_array(sides.astype(float)) @ program.A[rows]
    limits = np.concatenate((program.upper[at_upper], -program.lower[at_lower]))
    system, target = sparse.vstack((matrix.T, limits[None])), np.append(np.zeros(matrix.shape[1]), -1.0)
    mix = linprog(np.ones(rows.size), A_eq=system, b_eq=target, method="highs-ds", options={"time_limit": 60}).x
    if mix is None:
        return None
    mix = np.maximum(mix, 0.0)
    if np.abs(matrix.T @ mix).sum() > 1e-6 or limits @ mix + 1e-14 * (np.abs(limits) @ mix) > -0.5:
        return None
    used = mix > 1e-12 * mix.max()
    claims = []
    for part, owned in program.owners:
        for side in -1, 1:
            own = rows[used & (sides == side) & (rows >= owned.start) & (rows < owned.stop)]
            if own.size and isinstance(
                part, Monotone | SlopeBound | Curvature
            ):  # their rows may be written in the slopes
                first = part.curve * structure.axis.size + part.start + own - owned.start
                claims.append(Claim(part, np.concatenate((first, first + 1 + isinstance(part, Curvature))), side))
            elif own.size:
                claims.append(Claim(part, program.A[own].indices.astype(np.int64), side))
    return conflict_error(structure, claims)
