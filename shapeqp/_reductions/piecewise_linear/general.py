"""The rows of all parts that are no built-in shape: expressions, ``Linear``, joined ends and partial orders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.parts import Part
from shapeqp._model.rows import LinearRows
from shapeqp._model.tolerances import ULPS

_LONGEST_STENCIL = 4  # entries on one curve; a row with more is long


class GeneralRows:
    """``lower ≤ matrix @ f ≤ upper`` on the flattened grid, in standard units. The rows have 1-norms of about 1.

    ``reach`` is the most entries that each row has on one curve. With one it is *pointwise*, like a bound; with a few
    it is a *stencil*, like a difference; and with more it is *long*, like an area.
    """

    def __init__(self, parts: Sequence[Part], shape: tuple[int, int], centre: float, scale: float) -> None:
        blocks = [part.rows(shape).owned_by(part) for part in parts]
        assert not any(block.on_slopes for block in blocks), "only the built-in shapes are stated on slopes"
        rows = LinearRows.stack(blocks, shape[0] * shape[1])
        matrix = self.matrix = rows.matrix.copy()
        self.owners = rows.owners
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self._size, self.cells, self._starts = shape[1], matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        self.counts = np.diff(self._starts)
        self.reach, sizes = kernels.rows.measure(self._starts, self.cells, matrix.data, shape[1])
        factor, level = np.ldexp(1.0, -np.frexp(sizes)[1]), centre * rows.sums
        matrix.data *= factor.repeat(self.counts)
        self.lower, self.upper = ((limit - level) * factor / scale for limit in (rows.lower, rows.upper))
        nearer = np.nan_to_num(np.minimum(np.abs(rows.lower), np.abs(rows.upper)), posinf=0.0)
        self.rounding = ULPS * (np.abs(level) + nearer) * factor / scale  # of the limits
        self.pointwise, self.long = self.reach == 1, self.reach > _LONGEST_STENCIL
        self.stencil = (self.reach > 1) & ~self.long

    @property
    def has_impossible_row(self) -> bool:
        """One without entries, whose limits leave out 0. No small problem holds it."""
        empty = self.counts == 0
        return bool((self.lower[empty] > 0).any() or (self.upper[empty] < 0).any())

    def cells_of(self, rows: Flags) -> Ints:
        """Those that the flagged rows read, some of them repeatedly."""
        return self.cells[rows.repeat(self.counts)]

    def reading(self, cells: Ints) -> Flags:
        """Flags for the rows that read any of these cells."""
        marked = np.zeros(self.matrix.shape[1])
        marked[cells] = 1.0
        return np.asarray(self.magnitudes @ marked > 0)

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.matrix)

    @cached_property
    def firsts(self) -> Ints:
        """The first cell that each row reads."""
        return np.append(self.cells, 0)[self._starts[:-1]]

    @cached_property
    def links(self) -> Ints:
        """The distinct pairs of curves that a row other than a long one reads together."""
        short, count = ~self.long, self.matrix.shape[1] // self._size
        pairs = self.firsts[short].repeat(self.counts[short]) // self._size * count + self.cells_of(short) // self._size
        return np.column_stack(np.divmod(np.unique(pairs[pairs // count != pairs % count]), count))

    @cached_property
    def front(self) -> float:
        """How many of the rows, on average, reach across a step of the grid from afar. A long row counts in full."""
        short, columns = (self.counts > 0) & ~self.long, self.cells % self._size
        starts = self._starts[:-1][self.counts > 0]
        spans = (np.maximum.reduceat(columns, starts) - np.minimum.reduceat(columns, starts))[short[self.counts > 0]]
        return float(np.count_nonzero(self.long) + spans[spans >= _LONGEST_STENCIL].sum() / self._size)

    def slack(self, values: Floats) -> Floats:
        level = self.matrix @ values
        return np.asarray(np.minimum(level - self.lower, self.upper - level))

    def on(self, hats: Hats, rows: Ints) -> SparseRows:
        """These rows, by number, on the levels at the knots."""
        width = min(2 * int(self.counts[rows].max(initial=1)), hats.knots.size)
        entries = self._starts, self.cells, self.matrix.data
        columns, coefficients, used = kernels.rows.on_knots(entries, rows, hats.x, hats.knots, width)
        return SparseRows(columns[:, :used], coefficients[:, :used])

    def scores(self, duals: Floats) -> Floats:
        """What a multiplier for each row adds to the score at each of ``cells``."""
        return np.asarray(self.matrix.data * duals.repeat(self.counts))
