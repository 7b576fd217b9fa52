"""Penalised least squares for a sum of terms, whose Gram matrix is dense."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.least_squares import LeastSquares, PenalisedFit
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import EPS

BLOCK = 1 << 12  # so many rows stay in the cache


class Gram(NamedTuple):
    """A symmetric matrix of the normal equations."""

    corner: Floats

    @property
    def diagonal(self) -> Floats:
        return self.corner.diagonal()

    def along(self, ways: Any) -> Gram:
        """For the amounts of these sparse columns."""
        return Gram(ways.T @ (ways.T @ self.corner).T)

    def solve(self, penalty: Floats, score: Floats) -> DenseFit:
        """With a diagonal ``penalty``. Raises LinAlgError unless the sum is positive definite."""
        from scipy.linalg import cholesky

        fit = DenseFit(cholesky(self.corner + np.diag(penalty), check_finite=False), score)
        return replace(fit, targets=fit.whitened(score))


@dataclass(frozen=True, eq=False)
class DenseFit(PenalisedFit):
    """The triangular ``root`` times the coefficients is the ``targets``."""

    root: Floats
    targets: Floats

    @cached_property
    def coefficients(self) -> Floats:  # type: ignore[override]
        from scipy.linalg import solve_triangular

        return solve_triangular(self.root, self.targets, check_finite=False) if self.targets.any() else self.targets

    @cached_property
    def inverse(self) -> Floats:
        """Of the root. Times its transpose, it is the inverse of the Hessian."""
        from scipy.linalg import lapack

        inverse, singular = lapack.dtrtri(self.root)
        return np.full_like(inverse, np.inf) if singular else inverse

    def whitened(self, gradients: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        if not self.root.diagonal().all():
            return np.full_like(gradients, np.inf)
        return solve_triangular(self.root, gradients, trans="T", check_finite=False)

    def leverages(self, matrix: Any) -> Floats:
        return row_lengths(matrix, self.inverse)


class DenseSquares(LeastSquares):
    def __init__(self, matrix: Any, gram: Gram, w: Floats, y: Floats, penalty: SparseRows | None) -> None:
        self.gram, self._matrix, self._w, self._y, self._penalty = gram, matrix, w, y, penalty

    def score(self, near: Floats) -> Floats:
        """Minus half the gradient of the squares."""
        return self._matrix.T @ (self._w * (self._y - self._matrix @ near))

    @cached_property
    def _unpenalised(self) -> DenseFit:
        """The Gram matrix is singular, so it is raised by about its rounding.

        To drop its weakest directions would lose their gradients, which are as large as the root of that.
        """
        diagonal = self.gram.diagonal
        for power in range(1, 27):
            with suppress(np.linalg.LinAlgError):
                return self.gram.solve(EPS * 4.0**power * diagonal + (diagonal == 0), diagonal)
        return DenseFit(np.eye(diagonal.size), diagonal)

    def _with_targets(self, near: Floats) -> Floats:
        """Rows with a target at the end of each. They have the very gradient of the data at ``near``."""
        fit = self._unpenalised
        return np.column_stack((fit.root, fit.root @ near + fit.whitened(self.score(near))))[self.gram.diagonal > 0]

    def rows(self, curves: Ints, near: Floats) -> tuple[SparseRows, Floats]:
        rows = self._with_targets(near) if curves.size else np.zeros((0, near.size + 1))
        return SparseRows(np.tile(np.arange(near.size), (len(rows), 1)), rows[:, :-1]), rows[:, -1]

    def penalised(self, lam: float, equalities: tuple[SparseRows, Floats] | None = None) -> PenalisedFit:
        assert self._penalty is not None and equalities is not None
        size = self._matrix.shape[1]
        rough = np.pad(np.sqrt(lam) * self._penalty.matrix(size).toarray(), ((0, 0), (0, 1)))
        held = np.column_stack((equalities[0].matrix(size).toarray(), equalities[1]))
        rows = np.vstack((rough, held, self._with_targets(np.zeros(size))))
        rows = rows[np.argsort(-np.abs(rows[:, :-1]).max(axis=1))]  # or reflections would drown the light ones
        root = np.asarray(np.linalg.qr(np.pad(rows, ((0, max(size - len(rows), 0)), (0, 0))), "r"))[:size]
        determined = np.abs(root.diagonal()).min() >= 1e-6  # or else 0 is the better start
        return DenseFit(root[:, :-1], determined * root[:, -1])


def row_lengths(matrix: Any, factor: Floats, less: Floats | float = 0.0) -> Floats:
    """Of ``matrix @ factor - less``, which is never held whole."""
    factor, starts = np.ascontiguousarray(factor), range(0, matrix.shape[0], BLOCK)
    return np.concatenate([np.linalg.norm(matrix[start : start + BLOCK] @ factor - less, axis=1) for start in starts])
