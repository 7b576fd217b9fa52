"""The design matrix of a sum of terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.summand import Summand
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.data.arrays import Floats, Ints

_BLOCK = 1 << 12  # so many rows stay in the cache


class SumDesign:
    """The sum at some rows, as ``combinations`` of the coefficients and as a ``matrix`` in the same memory."""

    def __init__(self, summands: Sequence[Summand], rows: Sequence[Covariates], extended: bool = False) -> None:
        ends = np.cumsum([1, *(summand.size for summand in summands)]).tolist()
        self.size, self.spans = ends[-1], [slice(start, stop) for start, stop in pairwise(ends)]
        self._summands, self._rows, self._extended = summands, rows, extended

    @cached_property
    def combinations(self) -> SparseRows:
        count = self._rows[0].x[0].values.size
        width = 1 + sum(math.prod(polygon.basis.degree + 1 for polygon in each.polygons) for each in self._summands)
        columns, entries = (
            np.empty((count, width), np.int32 if count * width < 2**31 else np.int64),
            np.empty((count, width)),
        )
        for first in range(0, count, _BLOCK):
            block, place = slice(first, first + _BLOCK), 1
            columns[block, 0], entries[block, 0] = 0, 1.0
            for summand, covariates, span in zip(self._summands, self._rows, self.spans, strict=True):
                own = summand.at(covariates.changed(Column.take, block), self._extended)
                places = slice(place, place := place + own.columns.shape[1])
                columns[block, places], entries[block, places] = span.start + own.columns, own.coefficients
        return SparseRows(columns, entries)

    @cached_property
    def matrix(self) -> Any:
        from scipy import sparse

        columns, entries = self.combinations
        starts = np.arange(len(columns) + 1, dtype=columns.dtype) * columns.shape[1]
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), self.size))

    def mix(self, coefficients: Floats) -> Floats:
        return self.matrix @ coefficients.ravel()

    def gram(self, weights: Floats) -> Floats:
        """The matrix of weighted least squares."""
        total, size = np.zeros((self.size, self.size)), max(_BLOCK, self.size**2 // 8)
        columns, entries = self.combinations
        for first in range(0, weights.size, size):  # sums of blocks lose fewer digits
            block, part = slice(first, first + size), np.zeros_like(total)
            kernels.bands.add_products(columns[block], entries[block], weights[block], part)
            total += part
        return np.triu(total) + np.triu(total, 1).T

    @cached_property
    def totals(self) -> Floats:
        """How many observations each coefficient has, as it were."""
        return self.matrix.T @ np.ones(self.matrix.shape[0])

    def pins(self, term: int, curves: int = 1) -> Ints:
        """The best observed coefficient of a term, or of each of its curves."""
        totals = self.totals[self.spans[term]].reshape(curves, -1)
        return self.spans[term].start + np.arange(curves) * totals.shape[1] + totals.argmax(axis=1)


def row_lengths(matrix: Any, factor: Floats, less: Floats | float = 0.0) -> Floats:
    """Of ``matrix @ factor - less``, which is never held whole."""
    factor, starts = np.ascontiguousarray(factor), range(0, matrix.shape[0], _BLOCK)
    return np.concatenate([np.linalg.norm(matrix[start : start + _BLOCK] @ factor - less, axis=1) for start in starts])
