"""The values of a ragged chain, at its points alone. Other cells follow the common rule when they are asked for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.layout import check_cells
from shapeqp._reductions.order.points import ChainPoints


@dataclass(frozen=True, eq=False)
class SparseTable:
    """Stands for a ``(K, n)`` table. A column of a chain takes time in proportion to the chain's length."""

    points: ChainPoints
    values: Floats  # in the user's units; where a point is not seen, just some feasible value

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.gaps.size, self.points.axis.size

    def whole(self) -> Floats:
        check_cells(*self.shape, "read the fit by fitted, predict or one curve's values, which need no such table")
        return self.columns(np.arange(self.shape[1]))

    def columns(self, columns: Ints) -> Floats:
        """All curves at the sorted ``columns``."""
        arrangement = self.points.arrangement
        table = np.empty((self.shape[0], columns.size))
        for chain in arrangement.chains:
            way = -1 if arrangement.flipped[chain.start] else 1
            own = columns if way > 0 else self.shape[1] - 1 - columns[::-1]
            filled = self._fill(chain, own, np.zeros(own.size, np.int64), chain.stop - chain.start)
            table[arrangement.rows[chain]] = filled[:, ::way]
        return table

    def curve(self, curve: int, columns: Ints) -> Floats:
        """One curve at the sorted ``columns``. Where it is observed, the others need not be looked at."""
        points, arrangement = self.points, self.points.arrangement
        row = arrangement.row_of[curve]
        way, (start, stop) = -1 if arrangement.flipped[row] else 1, points.starts[row : row + 2]
        columns = columns if way > 0 else self.shape[1] - 1 - columns[::-1]
        nearest = start + points.columns[start : stop - 1].searchsorted(columns)
        values, unseen = self.values[nearest], (points.columns[nearest] != columns) | ~points.seen[nearest]
        if count := np.count_nonzero(unseen):
            chain = arrangement.chains[arrangement.chain_of[row]]
            values[unseen] = self._fill(chain, columns[unseen], np.full(count, row - chain.start), 1)[0]
        return values[::way]

    def fitted(self) -> Floats:
        """The value at every observation, the missing ones too."""
        points, values = self.points, self.values.copy()
        wanted = np.unique(points.of_observations[~points.seen[points.of_observations]])
        rows = points.starts.searchsorted(wanted, "right") - 1
        for chain in points.arrangement.chains if wanted.size else ():
            at = np.arange(*rows.searchsorted([chain.start, chain.stop]))
            at = at[points.columns[wanted[at]].argsort()]
            values[wanted[at]] = self._fill(chain, points.columns[wanted[at]], rows[at] - chain.start, 1)[0]
        return values[points.of_observations]

    def _fill(self, chain: slice, columns: Ints, firsts: Ints, count: int) -> Floats:
        points, arrangement = self.points, self.points.arrangement
        x = self._mirrored if arrangement.flipped[chain.start] else points.axis.ruler
        offsets = np.array([arrangement.offsets[curve] for curve in arrangement.rows[chain]])
        starts, gaps = points.starts[chain.start : chain.stop + 1], points.gaps[chain]
        return kernels.columns.fill(x, starts, *self._records, offsets, gaps, columns, firsts, count)

    @cached_property
    def _mirrored(self) -> Keys:
        x = self.points.axis.ruler
        return -x[::-1] if x.dtype.kind == "f" else x[-1] - x[::-1]

    @cached_property
    def _records(self) -> tuple[Ints, Floats]:
        """The ``places`` and ``levels`` of the kernel."""
        points, values = self.points, self.values
        seen, count = np.flatnonzero(points.seen), np.cumsum(points.seen)
        ends = seen.searchsorted(points.starts)
        before = seen[np.maximum(count - 1, points.spread(ends[:-1]))]
        after = seen[np.minimum(count - points.seen, points.spread(ends[1:] - 1))]
        floors = ceilings = values
        if seen.size < values.size:
            lower, upper = points.bounds or (-np.inf, np.inf)
            floors = points.running(np.maximum, np.where(points.seen, values, lower), 1)
            ceilings = points.running(np.minimum, np.where(points.seen, values, upper), -1)
        return np.column_stack((points.columns, before, after)), np.column_stack((values, floors, ceilings))

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseTable, (self.points, self.values)


def as_table(values: Floats | SparseTable) -> Floats:
    return values.whole() if isinstance(values, SparseTable) else values
