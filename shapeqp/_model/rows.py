"""The one container for linear constraints."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints


class LinearRows(NamedTuple):
    """``lower ≤ matrix @ v ≤ upper``, with a sparse matrix. A limit is a number, or has an entry for each row.

    For a part, v is the flattened grid of values, or with ``on_slopes`` that of the slopes to the next point. On a
    basis it is the coefficients.
    """

    matrix: Any
    lower: Any
    upper: Any
    on_slopes: bool = False
    sums: Any = 0.0  # how far each row moves when all values rise by 1, without the rounding of a change of basis
    owners: tuple[tuple[Any, slice], ...] = ()  # each part, with its rows

    def owned_by(self, part: Any) -> LinearRows:
        """Rows that do not have their ``sums`` yet get them."""
        sums = self.sums if self.on_slopes or np.ndim(self.sums) else self.matrix.sum(axis=1)
        return self._replace(sums=sums, owners=((part, slice(0, self.matrix.shape[0])),))

    @classmethod
    def stack(cls, blocks: Sequence[LinearRows], width: int) -> LinearRows:
        from scipy import sparse

        starts = [0, *accumulate(block.matrix.shape[0] for block in blocks)]
        numbers, owners = np.empty((3, starts[-1])), []
        for block, (start, stop) in zip(blocks, pairwise(starts), strict=True):
            numbers[0, start:stop], numbers[1, start:stop], numbers[2, start:stop] = (
                block.lower,
                block.upper,
                block.sums,
            )
            owners += [(part, slice(start + own.start, start + own.stop)) for part, own in block.owners]
        matrices = [block.matrix for block in blocks] or [sparse.csr_array((0, width))]
        matrix = sparse.vstack(matrices, format="csr") if len(matrices) > 1 else matrices[0]
        return cls(matrix, numbers[0], numbers[1], False, numbers[2], tuple(owners))

    def normalised(self) -> LinearRows:
        """With each row's largest entry near 1. The factors are powers of two, so the rows stay exactly as given."""
        matrix, factor = self.matrix.copy(), np.ldexp(2.0, -np.frexp(largest_entries(self.matrix))[1])
        matrix.data = matrix.data * factor.repeat(np.diff(matrix.indptr))
        return self._replace(
            matrix=matrix, lower=self.lower * factor, upper=self.upper * factor, sums=self.sums * factor
        )


def largest_entries(matrix: Any) -> Floats:
    """The size of that in each row."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def stencil(columns: list[Ints], coefficients: list[Any], width: int) -> Any:
    """The sparse matrix whose row i is Σ_t coefficients[t][i] · z[columns[t][i]]."""
    from scipy import sparse

    count, terms = columns[0].size, len(columns)
    data = np.column_stack([np.broadcast_to(np.asarray(c, np.float64), count) for c in coefficients])
    entries = data.ravel(), np.column_stack(columns).ravel(), np.arange(count + 1) * terms
    return sparse.csr_array(entries, shape=(count, width))
