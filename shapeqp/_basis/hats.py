"""Hat functions: broken lines with knots at some grid points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.rows import SparseRows
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.keys import Keys


@dataclass(frozen=True, eq=False)
class Hats:
    """Broken lines, whose coefficients are their levels at the knots.

    ``knots`` are sorted cells of the flattened grid, and hold the first and the last of each curve. *Piece* p runs from
    knot p up to the next; that of a curve's last knot is just its cell. With every cell a knot, this is the grid.
    """

    x: Keys
    knots: Ints

    def pieces(self, cells: Ints) -> Ints:
        return self.knots.searchsorted(cells, "right") - 1

    def distance(self, start: Ints, stop: Ints) -> Floats:
        return np.asarray(self.x[stop % self.x.size] - self.x[start % self.x.size], np.float64)

    def widths(self, pieces: Ints) -> Floats:
        return self.distance(self.knots[pieces], self.knots[pieces + 1])

    def values(self, cells: Ints) -> SparseRows:
        pieces = self.pieces(cells)
        left = self.knots[pieces]
        inside = cells > left
        return self.along(
            pieces, self.distance(left, cells) / np.where(inside, self.distance(left, self.knots[pieces + inside]), 1.0)
        )

    def along(self, pieces: Ints, shares: Floats) -> SparseRows:
        """The values so far along the pieces."""
        return _rows((pieces, pieces + (shares > 0)), (1 - shares, shares))

    def rises(self, pieces: Ints) -> SparseRows:
        return _rows((pieces, pieces + 1), (-1.0, 1.0))

    def kinks(self, inner: Ints) -> SparseRows:
        """How far these knots, by number, lie below the chord of their neighbours."""
        before, after = self.widths(inner - 1), self.widths(inner)
        return _rows((inner - 1, inner, inner + 1), (after / (before + after), -1.0, before / (before + after)))

    def evaluate(self, levels: Floats) -> Floats:
        return kernels.knots.evaluate(self.x, self.knots, levels)


def _rows(columns: Sequence[Ints], coefficients: Sequence[Any]) -> SparseRows:
    shape = columns[0].size, len(columns)
    rows = SparseRows(np.empty(shape, np.int64), np.empty(shape))
    for term, (column, coefficient) in enumerate(zip(columns, coefficients, strict=True)):
        rows.columns[:, term], rows.coefficients[:, term] = column, coefficient
    return rows
