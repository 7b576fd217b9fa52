"""Rows with a few entries each, and the one way in which losses and constraints are stated on coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.rows import stencil


class SparseRows(NamedTuple):
    """Row i is Σ_t coefficients[i, t] · c[columns[i, t]]. A column may repeat."""

    columns: Ints
    coefficients: Floats

    def minus(self, other: SparseRows) -> SparseRows:
        return SparseRows(
            np.concatenate((self.columns, other.columns), axis=1),
            np.concatenate((self.coefficients, -other.coefficients), axis=1),
        )

    def take(self, rows: Any) -> SparseRows:
        return SparseRows(self.columns[rows], self.coefficients[rows])

    def shifted(self, by: Any) -> SparseRows:
        """On columns that are so much further on."""
        return SparseRows(self.columns + by, self.coefficients)

    def of(self, coefficients: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.coefficients, coefficients[self.columns])

    def times(self, other: SparseRows, size: int) -> SparseRows:
        """Row by row, on a table of coefficients with ``size`` columns, of which ``other`` combines each row."""
        columns = self.columns[:, :, None] * size + other.columns[:, None]
        products = self.coefficients[:, :, None] * other.coefficients[:, None]
        return SparseRows(columns.reshape(len(columns), -1), products.reshape(len(columns), -1))

    def matrix(self, size: int) -> Any:
        """As sparse rows on so many coefficients."""
        matrix = stencil(list(self.columns.T), list(self.coefficients.T), size)
        matrix.sum_duplicates()
        return matrix

    @classmethod
    def of_matrix(cls, matrix: Any) -> SparseRows:
        """Its short rows repeat a column with the coefficient 0."""
        sizes = np.diff(matrix.indptr)[:, None]
        places = np.arange(sizes.max(initial=1))
        entries = np.where(sizes > 0, matrix.indptr[:-1, None] + np.minimum(places, sizes - 1), -1)
        columns, coefficients = np.append(matrix.indices, 0).astype(np.int64), np.append(matrix.data, 0.0)
        return cls(columns[entries], coefficients[entries] * (places < sizes))

    def plq(self, limit: Any, inv_weight: Any, low: Any, high: Any, barrier_weight: float = 1.0) -> PlqRows:
        numbers = np.empty((4, len(self.columns)))
        numbers[0], numbers[1], numbers[2], numbers[3] = limit, inv_weight, low, high
        return PlqRows(*self, numbers, barrier_weight)

    def limited(self, limit: Any, sides: Any, barrier_weight: float = 1.0) -> PlqRows:
        """At most the limit where ``sides`` is +1, at least that where it is −1, and equal to it where 0."""
        return self.plq(limit, 0.0, np.where(sides > 0, 0.0, -np.inf), np.where(sides < 0, 0.0, np.inf), barrier_weight)


class PlqRows(NamedTuple):
    """Piecewise linear-quadratic rows. One that exceeds its limit by r costs max u·r − v·u²/2 over low ≤ u ≤ high.

    ``numbers`` holds the limit, the inverse weight v, low and high. The best u is the row's multiplier. A squared loss
    has v > 0 and no bound on u, an absolute one v = 0 and two bounds, and a constraint v = 0 and u open on its side.
    """

    columns: Ints
    coefficients: Floats
    numbers: Floats
    barrier_weight: float = 1.0  # below 1, multipliers that are not unique come out small beside other blocks'
    long: bool = False  # whether its rows are few, and have entries all along the curves
    sizes: Floats | float = 1.0  # of its rows on a smooth curve of size 1, which the start heeds

    @property
    def rows(self) -> SparseRows:
        return SparseRows(self.columns, self.coefficients)

    @classmethod
    def join(cls, blocks: Sequence[PlqRows]) -> PlqRows:
        numbers = np.concatenate([block.numbers for block in blocks], axis=1)
        shape = numbers.shape[1], max((block.columns.shape[1] for block in blocks if len(block.columns)), default=1)
        columns, coefficients, start = np.empty(shape, np.int64), np.zeros(shape), 0
        for block in blocks:
            if len(block.columns):
                rows, width = slice(start, start := start + len(block.columns)), block.columns.shape[1]
                columns[rows] = block.columns[:, :1]
                columns[rows, :width], coefficients[rows, :width] = block.columns, block.coefficients
        return cls(columns, coefficients, numbers)


def finite_limits(lower: Floats, upper: Floats, *, near: float = 0.0) -> tuple[Ints, Floats, Ints]:
    """Each finite limit: its index, itself, and its side for ``limited``. Two this ``near`` are an equality."""
    meet = (upper <= lower + near) & (lower <= upper + near)
    floors, ceilings = np.flatnonzero(lower > -np.inf), np.flatnonzero((upper < np.inf) & ~meet)
    sides = np.concatenate((np.where(meet[floors], 0, -1), np.ones(ceilings.size, np.int64)))
    return np.concatenate((floors, ceilings)), np.concatenate((lower[floors], upper[ceilings])), sides
