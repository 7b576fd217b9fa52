"""A sparse quadratic program, and what its KKT conditions come to at a point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import DoubleDouble, Floats
from shapeqp._model.parts import Part
from shapeqp._model.tolerances import DOUBLE_DOUBLE


class Residuals(NamedTuple):
    """Each to twice the working precision, with the size of the terms that it is the sum of."""

    gradient: Floats  # the gradient of the Lagrangian
    gradient_terms: Floats
    above: Floats  # A z − upper
    below: Floats  # lower − A z
    row_terms: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise Σ (curvature·z²/2 + q·z) + constant, subject to lower ≤ A z ≤ upper.

    The first K·n variables are the grid values as (f − centre) / scale; auxiliary variables follow. A *point* is a
    double-double vector of z and then the rows' multipliers, which are positive at an upper limit.
    """

    curvature: Floats
    q: Floats
    constant: float
    A: Any
    lower: Floats
    upper: Floats
    tolerance: Floats  # the rounding of each row's limits
    reach: Floats  # how far each variable can move when the values move by 1
    least_curvature: float  # that of the lightest observation's loss
    shape: tuple[int, int]
    centre: float
    scale: float
    owners: tuple[tuple[Part, slice], ...]  # the rows of each part, which come last
    penalised: slice  # the variables whose cost is the penalty
    penalty_weight: float
    first: int = 0  # where the form's values start, if they are not those on the grid

    @property
    def stated(self) -> int:
        """The first row that a part owns."""
        return self.owners[0][1].start if self.owners else self.lower.size

    @cached_property
    def demand(self) -> float:
        """How far the constraints push the curves away from a constant at the centre."""
        shortfall = np.maximum(self.lower, -self.upper) / np.maximum(abs(self.A).sum(axis=1), 1)
        return float(shortfall[self.stated :].max(initial=0.0))

    @cached_property
    def hessian(self) -> Floats:
        """A gradient of this size in a variable is like moving the data by 1."""
        return np.maximum(self.curvature, self.least_curvature / self.reach)

    @cached_property
    def kkt(self) -> Any:
        """The symmetric matrix of the KKT conditions, with every diagonal entry stored."""
        from scipy import sparse

        eye = sparse.eye_array
        matrix = sparse.block_array([[eye(self.q.size), self.A.T], [self.A, eye(self.lower.size)]], format="csr")
        matrix.setdiag(np.append(self.curvature, np.zeros(self.lower.size)))
        return matrix

    def residuals(self, point: DoubleDouble) -> Residuals:
        (sums, terms), n = precise_product(self.kkt, point), self.q.size
        high, low = sums.real, sums.imag
        above, below = high[n:] - self.upper + low[n:], self.lower - high[n:] - low[n:]
        return Residuals(high[:n] + self.q + low[:n], terms[:n] + np.abs(self.q), above, below, terms[n:])

    def offsets(self, point: DoubleDouble) -> DoubleDouble:
        """The values less the centre."""
        return self.scale * point[self.first : self.first + self.shape[0] * self.shape[1]].reshape(self.shape)

    def values(self, point: DoubleDouble) -> Floats:
        offsets = self.offsets(point).real
        return self.centre + np.where(np.abs(offsets) < DOUBLE_DOUBLE * self.scale, 0.0, offsets)

    def penalty_terms(self, point: DoubleDouble) -> DoubleDouble:
        """``penalty_weight`` times their powers is the penalty. Taken from rounded values, they could be all noise."""
        return self.scale * point[self.penalised]


def precise_product(matrix: Any, vector: DoubleDouble) -> tuple[DoubleDouble, Floats]:
    starts, columns = (np.asarray(indices, np.int64) for indices in (matrix.indptr, matrix.indices))
    return kernels.double_double.product(starts, columns, matrix.data, vector)
