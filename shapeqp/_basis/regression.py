"""A small linear model whose noise and roughness are yet to be estimated: one curve, or a whole sum of terms."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.bases import TensorBasis
from shapeqp._basis.bsplines import BSplines
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.data.dependence import Dependence


class Smooth(NamedTuple):
    """The coefficients of one curve or surface, as ``lines @ a + hinges @ d``, where ``d = rows @ them``.

    For a curve, d are the second differences: the changes in slope of its control polygon, whose ``steps`` add up to 1.
    """

    columns: slice
    rows: Floats
    hinges: Floats
    lines: Floats
    steps: Floats | None = None
    direction: int = 0  # in which it is known to be monotone

    @classmethod
    def curve(cls, start: int, splines: BSplines, direction: int) -> Smooth:
        steps = splines.steps / splines.span
        x = np.append(0.0, steps.cumsum())
        rows = np.diff(np.diff(np.eye(x.size), axis=0) / steps[:, None], axis=0)
        # A hinge that opens towards the nearer end loses no digits to its straight part.
        hinges = np.maximum((x[:, None] - x[1:-1]) * np.where(x[1:-1] < 0.5, -1, 1), 0.0)
        return cls(slice(start, start + x.size), rows, hinges, np.column_stack((1 + 0 * x, x)), steps, direction)

    @classmethod
    def surface(cls, start: int, basis: TensorBasis) -> Smooth:
        lines = basis.null_space.toarray()
        _, roots, turn = np.linalg.svd(basis.penalty_root.toarray(), full_matrices=False)
        roots, turn = roots[: basis.size - lines.shape[1]], turn[: basis.size - lines.shape[1]]
        return cls(slice(start, start + basis.size), roots[:, None] * turn, turn.T / roots, lines)

    def penalty(self, variances: Floats) -> Floats:
        """The precision of the coefficients, if the second differences have these variances."""
        return self.rows.T / variances @ self.rows


class Covariate(NamedTuple):
    """A number for each row, along which the noise may change."""

    values: Floats
    are_labels: bool = False


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares with a mean weight of 1 and a y of order 1. Its ``matrix`` may be sparse.

    A Gram matrix has a last row and column for y. ``random`` is one, which the random terms add; they have
    ``penalised`` coefficients here. ``pins`` are the coefficients that the data leave open, and that are held at 0.
    """

    matrix: Any
    y: Floats
    w: Floats
    smooths: tuple[Smooth, ...]
    covariates: tuple[Covariate, ...]
    dependence: Dependence | None
    pins: Flags
    random: Floats | None = None
    penalised: int = 0
    largest: float = np.inf  # about the most by which a curve leaves its line, if that is known apart from y
    pooled: tuple[float, float] = (0.0, 0.0)  # squares of the same noise elsewhere, and their degrees of freedom

    @property
    def size(self) -> int:
        return self.pins.size

    @property
    def contrasts(self) -> float:
        """The degrees of freedom that the unpenalised coefficients leave."""
        differences = sum(len(smooth.rows) for smooth in self.smooths)
        return self.y.size + self.pooled[1] - (self.size - differences - self.penalised - int(self.pins.sum()))

    @cached_property
    def rises(self) -> Floats:
        """Rows on the coefficients that are known not to be negative: each monotone curve's rises, short and long."""
        eye = np.eye(self.size)
        pairs = product([smooth for smooth in self.smooths if smooth.direction], (1, 3, 9))
        rows = (each.direction * (eye[each.columns][lag:] - eye[each.columns][:-lag]) for each, lag in pairs)
        return np.vstack([eye[:0], *rows])

    def gram(self, weights: Floats) -> Floats:
        weighted = self.matrix.T * weights
        corner, side = weighted @ self.matrix, weighted @ self.y
        corner = corner if isinstance(corner, np.ndarray) else corner.toarray()
        return np.block([[corner, side[:, None]], [side, weights @ self.y**2]])

    @cached_property
    def plain(self) -> Floats:
        """The Gram matrix at its own weights."""
        return self.gram(self.w)

    def completed(self, gram: Floats) -> Floats:
        """With all that is known apart from the data and the smoothness."""
        level = self.plain.diagonal()[:-1].max()
        gram = gram + np.diag(np.append(level * self.pins + 1e-13 * gram.diagonal()[:-1], self.pooled[0]))
        return gram if self.random is None else gram + self.random

    def penalty(self, variances: tuple[Floats, ...]) -> Floats:
        total = np.zeros((self.size, self.size))
        for smooth, own in zip(self.smooths, variances, strict=True):
            total[smooth.columns, smooth.columns] = smooth.penalty(own)
        return total

    def dense_rows(self, rows: Any) -> Floats:
        """With y as the last column."""
        own = self.matrix[rows]
        return np.column_stack((own if isinstance(own, np.ndarray) else own.toarray(), self.y[rows]))


def eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """As NumPy's, whose method of divide and conquer now and then fails where many eigenvalues nearly tie."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        from scipy import linalg

        pairs = [linalg.eigh(each, driver="ev") for each in matrices.reshape(-1, *matrices.shape[-2:])]
        values, vectors = zip(*pairs, strict=True)
        return np.reshape(values, matrices.shape[:-1]), np.reshape(vectors, matrices.shape)


def root_of(matrix: Floats) -> Floats:
    """A lower triangle that gives a positive semidefinite matrix, but for rounding, with its own transpose."""
    sizes = np.sqrt(matrix.diagonal().clip(1e-300))
    scaled = matrix / sizes / sizes[:, None]
    for power in range(-14, -2):
        try:
            return sizes[:, None] * np.linalg.cholesky(scaled + 10.0**power * np.eye(sizes.size))
        except np.linalg.LinAlgError:
            continue
    values, vectors = eigh(scaled)
    return root_of((vectors * values.clip(1e-12) @ vectors.T) * sizes * sizes[:, None])


def whitener_of(matrix: Floats) -> Floats:
    """The inverse of ``root_of``."""
    from scipy.linalg import lapack

    return lapack.dtrtri(root_of(matrix), lower=1)[0] if matrix.size else matrix
