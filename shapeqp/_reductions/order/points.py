"""The few cells that matter in a ragged chain, whose curves have their own x."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import Layout, sort
from shapeqp._model.shapes import Bound, Order
from shapeqp._reductions.order.arrangement import Arrangement


class Corners(NamedTuple):
    """Bounds at some cells of one canonical row; ``side`` is −1 for floors and +1 for ceilings."""

    row: int
    side: int
    columns: Ints
    limits: Floats


def corners_of(structure: Structure, arrangement: Arrangement, for_each_curve: bool) -> Iterator[Corners]:
    """Bounds at few cells, which imply all the others by the order, or if ``for_each_curve`` by direction alone."""
    size, chains = structure.axis.size, arrangement.chain_of
    for side in -1, 1:
        steps: dict[tuple[int, ...], tuple[Ints, Floats]] = {}
        tightest: dict[tuple[int, ...], float] = {}
        for part in sorted(structure.of(Bound), key=lambda part: -side * arrangement.row_of[part.curve]):
            limit, row = part.upper if side > 0 else part.lower, arrangement.row_of[part.curve]
            flipped, offset = arrangement.flipped[row], side * arrangement.offsets[part.curve]
            key = id(limit), part.start, part.stop, flipped
            # Of curves that share a varying floor only the lowest need keep it, unless a gap is negative.
            if np.ndim(limit) and not for_each_curve:
                if offset <= tightest.get((*key, chains[row]), -np.inf):
                    continue
                tightest[*key, chains[row]] = offset
            if key not in steps:
                columns, limits = _steps(limit, part, side, side if flipped else -side)
                steps[key] = size - 1 - columns if flipped else columns, limits
            if steps[key][0].size:
                yield Corners(row, side, *steps[key])


def _steps(limit: float | Floats, part: Bound, side: int, way: int) -> tuple[Ints, Floats]:
    """The grid points at which a bound is tighter than at all before them, going one way along its window."""
    limits = np.atleast_1d(limit)[::way]
    record = np.minimum.accumulate(np.append(np.inf, side * limits))
    at = np.flatnonzero(record[1:] < record[:-1])
    return part.start + at if way > 0 else part.stop - 1 - at, limits[at]


@dataclass(frozen=True, eq=False)
class ChainPoints:
    """Some cells of the chains' canonical table, row after row: those with observations, and the corners of bounds.

    Row r owns the points ``starts[r]`` to ``starts[r + 1]``. Gaps and bounds are in the user's units.
    """

    axis: Axis
    arrangement: Arrangement
    gaps: Floats  # from the row beneath; NaN for the first of a chain
    starts: Ints
    columns: Ints
    seen: Flags  # whether an observation there has weight
    bounds: tuple[Floats, Floats] | None
    of_observations: Ints

    @classmethod
    def of(
        cls, structure: Structure, arrangement: Arrangement, layout: Layout, w: Floats, corners: list[Corners]
    ) -> ChainPoints:
        (count, size), sizes = layout.shape, np.diff(layout.starts)
        rows, columns = np.array(arrangement.row_of), layout.all_columns
        if any(arrangement.flipped):
            columns = np.where(np.repeat(np.array(arrangement.flipped)[rows], sizes), size - 1 - columns, columns)
        cells = [np.repeat(rows * size, sizes) + columns, *(each.row * size + each.columns for each in corners)]
        merged = Layout.of(np.concatenate(cells), layout.starts, shared=False)
        kept, own = merged.axis.keys, np.split(merged.all_columns, np.cumsum([each.size for each in cells[:-1]]))
        seen = np.zeros(kept.size, np.bool_)
        seen[own[0][w > 0]] = True
        bounds = (np.full(kept.size, -np.inf), np.full(kept.size, np.inf)) if corners else None
        for each, at in zip(corners, own[1:], strict=True):
            assert bounds is not None
            bound, tighter = (bounds[1], np.minimum) if each.side > 0 else (bounds[0], np.maximum)
            bound[at] = tighter(bound[at], each.limits)
        gaps = np.full(count, np.nan)
        for part in structure.of(Order):
            if (row := rows[part.above]) == rows[part.curve] + 1:
                gaps[row] = np.fmax(gaps[row], part.gap)
        starts = kept.searchsorted(np.arange(count + 1) * size)
        return cls(layout.axis, arrangement, gaps, starts, kept % size, seen, bounds, own[0])

    def spread(self, by_row: object) -> np.ndarray:
        """Each row's entry, at all its points."""
        return np.repeat(np.asarray(by_row), np.diff(self.starts))

    def running(self, extreme: np.ufunc, values: Floats, way: int) -> Floats:
        """The maximum or minimum so far, going one way along each row."""
        pieces = (values[start:stop][::way] for start, stop in pairwise(self.starts.tolist()))
        return np.concatenate([extreme.accumulate(piece)[::way] for piece in pieces])

    def user_cell(self, point: int) -> int:
        """A point's index in the user's flattened table."""
        row, size = int(self.starts.searchsorted(point, "right")) - 1, self.axis.size
        column = int(self.columns[point])
        return self.arrangement.rows[row] * size + (size - 1 - column if self.arrangement.flipped[row] else column)

    @cached_property
    def row_heights(self) -> Ints:
        """Each chain lies to the right of those before it and below them, so that nothing orders two chains."""
        count, chains = len(self.gaps), self.arrangement.chains
        return np.array([height for chain in chains for height in range(count - chain.stop, count - chain.start)])

    @cached_property
    def rising(self) -> tuple[Ints, Ints]:
        """The order of the points, as the ``sweep`` and ``heights`` of the kernels for the plane."""
        count, heights = len(self.gaps), self.spread(self.row_heights)
        shifts = self.spread(np.array(self.arrangement.chain_of) * self.axis.size)
        return sort((shifts + self.columns) * count + heights)[0], heights

    @cached_property
    def falling(self) -> tuple[Ints, Ints]:
        """The reverse order."""
        return self.rising[0][::-1].copy(), len(self.gaps) - 1 - self.rising[1]
