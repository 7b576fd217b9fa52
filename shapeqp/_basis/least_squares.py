"""The one fitter of penalised least squares without constraints, with a band for each curve or dense (``dense.py``).

Pilot fits, error bars, the start of the small solver and its proof all use it. The data are reduced once, to a
triangle, after which a fit costs nothing that grows with their number.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.bsplines import BandRows, BSplines
from shapeqp._basis.rows import SparseRows
from shapeqp._model.data.arrays import Floats, Ints


class PenalisedFit:
    """The optimum, and the root of the Hessian there."""

    coefficients: Floats

    def whitened(self, gradients: Floats) -> Floats:
        """Over the transposed root. ``gradients`` has a column for each case, and may be spoiled."""
        raise NotImplementedError

    def leverages(self, matrix: Any) -> Floats:
        """The most that each row of a design matrix can move for a gradient whose ``whitened`` size is 1."""
        raise NotImplementedError


class LeastSquares:
    def rows(self, curves: Ints, near: Floats) -> tuple[SparseRows, Floats]:
        """The data of these curves as a row and a target for each coefficient, most exact ``near`` a point."""
        raise NotImplementedError

    def penalised(self, lam: float, equalities: tuple[SparseRows, Floats] | None = None) -> PenalisedFit:
        """No optimum lies across the ``equalities``, so they may count as more data."""
        raise NotImplementedError


class BandedSquares(LeastSquares):
    """``left`` is the sum of squares that no coefficients can fit."""

    def __init__(self, splines: BSplines, band: BandRows, curves: int, w: Floats, y: Floats) -> None:
        self.splines = splines
        self.triangles, self.left = band.triangle(w, y, (curves, splines.size))

    def rows(self, curves: Ints, near: Floats) -> tuple[SparseRows, Floats]:
        rows, size = self.triangles[curves].reshape(-1, self.triangles.shape[2]), self.splines.size
        return BandRows((curves[:, None] * size + np.arange(size)).ravel(), rows[:, :-1]).sparse_rows(size), rows[:, -1]

    def path(self, lams: Floats, roots: Floats | None = None) -> tuple[Floats, Floats]:
        """For each lam: the coefficients; and the least objective, its data term, and the Hessian's log determinant."""
        solutions, sums = np.empty((lams.size, *self.triangles.shape[:2])), np.empty((lams.size, 3))
        roots = np.empty_like(self.triangles) if roots is None else roots
        kernels.bands.penalise(self.triangles, self.splines.roughness_root, lams, roots, solutions, sums)
        return solutions, sums

    def penalised(self, lam: float, equalities: tuple[SparseRows, Floats] | None = None) -> PenalisedFit:
        solutions, _ = self.path(np.array([lam]), roots := np.empty_like(self.triangles))
        return _BandedFit(solutions.ravel(), roots)


@dataclass
class _BandedFit(PenalisedFit):
    coefficients: Floats
    roots: Floats

    def whitened(self, gradients: Floats) -> Floats:
        kernels.bands.whiten(self.roots, gradients.reshape(*self.roots.shape[:2], -1))
        return gradients

    def leverages(self, matrix: Any) -> Floats:
        """A value is a weighted mean of coefficients, and moves by no more than that mean of their moves."""
        count, size = self.roots.shape[:2]
        inverse = self.whitened(np.tile(np.eye(size), (count, 1))).reshape(count, size, size)
        return matrix @ np.sqrt(np.sum(inverse**2, axis=1)).ravel()
