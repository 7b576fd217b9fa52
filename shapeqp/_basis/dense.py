"""Penalised least squares for a sum of terms, whose Gram matrix is dense but for a random term's diagonal."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.least_squares import LeastSquares, PenalisedFit
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints, sums_by
from shapeqp._model.tolerances import EPS

BLOCK = 1 << 12  # so many rows stay in the cache


class Gram(NamedTuple):
    """The symmetric matrix [[corner, sideᵀ], [side, diag(tail)]] of normal equations. The tail may be long."""

    corner: Floats
    side: Floats
    tail: Floats

    @property
    def diagonal(self) -> Floats:
        return np.append(self.corner.diagonal(), self.tail)

    def along(self, columns: Any) -> Gram:
        """For the amounts of these sparse columns, which leave the tail as it is."""
        columns = columns[: len(self.corner), : columns.shape[1] - self.tail.size]
        return Gram(columns.T @ (columns.T @ self.corner).T, self.side @ columns, self.tail)

    def solve(self, penalty: Floats, score: Floats) -> DenseFit:
        """With a diagonal ``penalty``. Raises LinAlgError unless the sum is positive definite."""
        dense = len(self.corner)
        tail = np.sqrt(self.tail + penalty[dense:])
        side, rest = self.side / tail[:, None], self.corner + np.diag(penalty[:dense])
        corner, failed = _lapack().dpotrf(rest - side.T @ side if tail.size else rest, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the penalised Gram matrix is not positive definite")
        return DenseFit(corner, side, tail, DenseFit(corner, side, tail, score).whitened(score))


@dataclass(frozen=True, eq=False)
class DenseFit(PenalisedFit):
    """The root [[corner, 0], [side, diag(tail)]], whose corner is a triangle, takes the optimum to ``targets``."""

    corner: Floats
    side: Floats
    tail: Floats
    targets: Floats

    @cached_property
    def coefficients(self) -> Floats:  # type: ignore[override]
        head, rest = self.targets[: len(self.corner)], self.targets[len(self.corner) :]
        head = _lapack().dtrtrs(self.corner, head)[0]
        return np.concatenate((head, (rest - self.side @ head) / self.tail))

    @cached_property
    def inverse(self) -> Floats:
        """The dense columns of the root's inverse. Each of the others has only its entry of ``lone``.

        That inverse times its transpose is the inverse of the Hessian.
        """
        inverse, singular = _lapack().dtrtri(self.corner)
        inverse = np.vstack((inverse, -(self.side @ inverse) / self.tail[:, None])) if self.tail.size else inverse
        return np.full_like(inverse, np.inf) if singular else inverse

    @property
    def lone(self) -> Floats:
        return np.concatenate((np.zeros(len(self.corner)), 1 / self.tail))

    def whitened(self, gradients: Floats) -> Floats:
        head, rest = gradients[: len(self.corner)], (gradients[len(self.corner) :].T / self.tail).T
        head, singular = _lapack().dtrtrs(self.corner, head - self.side.T @ rest, trans=1)
        return np.full_like(gradients, np.inf) if singular else np.concatenate((head, rest))

    def leverages(self, matrix: Any) -> Floats:
        return np.hypot(row_lengths(matrix, self.inverse), matrix @ self.lone)


class DenseSquares(LeastSquares):
    def __init__(self, matrix: Any, gram: Gram, w: Floats, y: Floats, penalty: SparseRows | None) -> None:
        self.gram, self._matrix, self._w, self._y, self._penalty = gram, matrix, w, y, penalty

    def score(self, near: Floats | None = None) -> Floats:
        """Minus half the gradient of the squares, by default at 0."""
        return self._matrix.T @ (self._w * (self._y if near is None else self._y - self._matrix @ near))

    @cached_property
    def _unpenalised(self) -> DenseFit:
        """The Gram matrix is singular, so it is raised by about its rounding.

        To drop its weakest directions would lose their gradients, which are as large as the root of that.
        """
        diagonal = self.gram.diagonal
        for power in range(1, 27):
            with suppress(np.linalg.LinAlgError):
                return self.gram.solve(EPS * 4.0**power * diagonal + (diagonal == 0), diagonal)
        return DenseFit(np.eye(len(self.gram.corner)), 0 * self.gram.side, np.ones(self.gram.tail.size), diagonal)

    def _with_targets(self, near: Floats) -> tuple[Floats, Floats]:
        """The root's dense columns with targets, and its tail. They have the data's very gradient at ``near``."""
        fit, seen, dense = self._unpenalised, self.gram.diagonal > 0, len(self.gram.corner)
        rows = np.vstack((fit.corner, fit.side))
        targets = rows @ near[:dense] + np.append(np.zeros(dense), fit.tail) * near + fit.whitened(self.score(near))
        return np.column_stack((rows, targets)) * seen[:, None], fit.tail * seen[dense:]

    def rows(self, curves: Ints, near: Floats) -> tuple[SparseRows, Floats]:
        if not curves.size:
            return SparseRows(np.zeros((0, 1), np.int64), np.zeros((0, 1))), np.zeros(0)
        (rows, tail), dense = self._with_targets(near), len(self.gram.corner)
        columns, entries = np.tile(np.arange(dense), (near.size, 1)), rows[:, :-1]
        if tail.size:
            columns = np.column_stack((columns, np.arange(near.size)))
            entries = np.column_stack((entries, np.append(np.zeros(dense), tail)))
        return SparseRows(columns, entries), rows[:, -1]

    def penalised(self, lam: float, equalities: tuple[SparseRows, Floats] | None = None) -> PenalisedFit:
        assert self._penalty is not None and equalities is not None
        size, dense = self._matrix.shape[1], len(self.gram.corner)
        (data, tail), (columns, entries) = self._with_targets(np.zeros(size)), self._penalty
        own, entries = columns[:, 0] < dense, np.sqrt(lam) * entries
        rough = _as_dense(SparseRows(columns, entries).take(own), dense + 1)
        ridge = sums_by(columns[~own, 0] - dense, entries[~own, 0], size - dense)
        # One rotation joins each row of the tail with its ridge, and leaves a dense row over.
        total = np.hypot(tail, ridge)
        side, left = (share[:, None] * data[dense:] for share in (tail / total, ridge / total))
        held = np.column_stack((_as_dense(equalities[0], dense), equalities[1]))
        rows = np.vstack((rough, held, data[:dense], left))
        rows = rows[np.argsort(-np.abs(rows[:, :-1]).max(axis=1))]  # or reflections would lose the light ones
        root = np.asarray(np.linalg.qr(rows, "r"))[:dense]
        determined = np.abs(root.diagonal()).min() >= 1e-6  # or else 0 is the better start
        return DenseFit(root[:, :-1], side[:, :-1], total, determined * np.append(root[:, -1], side[:, -1]))


def _as_dense(rows: SparseRows, width: int) -> Floats:
    cells = rows.columns + width * np.arange(len(rows.columns))[:, None]
    return sums_by(cells.ravel(), rows.coefficients.ravel(), width * len(cells)).reshape(-1, width)


def _lapack() -> Any:
    """Imported on first use. It is called directly, since SciPy's checks take longer than a small solve."""
    return import_module("scipy.linalg.lapack")


def row_lengths(matrix: Any, factor: Floats) -> Floats:
    """Of ``matrix @ factor``, which is never held whole."""
    factor, starts = np.ascontiguousarray(factor), range(0, matrix.shape[0], BLOCK)
    return np.concatenate([np.linalg.norm(matrix[start : start + BLOCK] @ factor, axis=1) for start in starts])
