"""The quadratic program in the forms that users and solvers take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.qp.program import Program


@dataclass(frozen=True, eq=False)
class QP:
    """Minimise ½ zᵀPz + qᵀz + constant, subject to l ≤ Az ≤ u. Unpacks as ``P, q, A, l, u``.

    The first K·n variables are the grid values, curve after curve. Curvature constraints, the roughness
    penalty and losses other than ``Squared`` add auxiliary variables after them. The matrices are in the form
    that OSQP takes.
    """

    P: Any
    q: Floats
    A: Any
    l: Floats  # noqa: E741
    u: Floats
    constant: float

    def __iter__(self) -> Iterator[Any]:
        return iter((self.P, self.q, self.A, self.l, self.u))


def as_qp(program: Program) -> QP:
    from scipy import sparse

    P, A = sparse.csc_matrix(sparse.diags(program.curvature)), sparse.csc_matrix(program.A)
    for matrix in P, A:
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return QP(P, program.q.copy(), A, program.lower.copy(), program.upper.copy(), program.constant)


class CvxpyModel:
    """A program in cvxpy, over the vector expression ``z``."""

    def __init__(self, program: Program, z: Any) -> None:
        import cvxpy as cp
        from scipy import sparse

        A, lower, upper = program.A, program.lower, program.upper
        self._height, equal = lower.size, lower == upper
        sides = [np.flatnonzero(np.isfinite(limit) & ~equal) for limit in (upper, lower)]
        rows, signs = np.concatenate(sides), np.repeat([1.0, -1.0], [side.size for side in sides])
        self._groups: list[tuple[Any, Any, Any]] = []
        if equal.any():
            self._groups.append((np.flatnonzero(equal), 1.0, A[equal] @ z == upper[equal]))
        if rows.size:
            signed = A[rows]
            signed.data *= np.repeat(signs, np.diff(signed.indptr))
            self._groups.append((rows, signs, signed @ z <= np.append(upper[sides[0]], -lower[sides[1]])))
        objective = program.q @ z + program.constant if program.constant else program.q @ z
        if program.curvature.any():
            objective += cp.QuadForm(z, cp.psd_wrap(sparse.diags_array(program.curvature / 2, format="csc")))
        self.problem = cp.Problem(cp.Minimize(objective), [constraint for _, _, constraint in self._groups])

    def multipliers(self) -> Floats:
        """One for each row: positive at an upper limit and negative at a lower one."""
        multipliers = np.zeros(self._height)
        for rows, sign, constraint in self._groups:
            np.add.at(multipliers, rows, sign * constraint.dual_value)
        return multipliers
