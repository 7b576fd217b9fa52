"""The constraints as rows on broken lines, and their multipliers by cell of the grid."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import finite_limits
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import EPS
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import Multipliers

_SIDE_OF_CURVATURE = np.array([0, -1, 1, 0])
# Where bounds or orders are active along a stretch, their multipliers must stay small beside those of the curvature,
# or every point there would be chosen as a knot.
_BARRIER_WEIGHT = 0.1
_MEET = EPS / 16


class ConstraintRows:
    """Lines bend only at their knots, and keep an order if they do at the knots of both and the ends of its window.

    Bounds are imposed at the knots and the ``bound_cells``. For constant ones, the ends of their windows suffice.
    The same goes for pointwise rows, and the ``added_rows`` among them. ``blocks`` ends in the long rows, if any.
    """

    def __init__(self, presolve: Presolve, hats: Hats, bound_cells: Ints, added_rows: Ints) -> None:
        self._presolve, limits, knots = presolve, presolve.limits, hats.knots
        curvature = limits.curvature[knots]
        self.curved = np.flatnonzero(curvature)
        kinks, span = hats.kinks(self.curved), float(limits.x[-1] - limits.x[0])
        sizes = hats.widths(self.curved - 1) / span * (hats.widths(self.curved) / span)
        self.blocks = [kinks.limited(0.0, _SIDE_OF_CURVATURE[curvature[self.curved]])._replace(sizes=sizes)]

        steps = np.concatenate((presolve.steps, knots[presolve.uniform[knots]]))
        pieces = hats.pieces(steps)
        widths = hats.widths(pieces)
        at, rises, sides = finite_limits(*(limit[steps] * widths for limit in presolve.slopes), near=_MEET)
        self._steps, self._widths = steps[at], widths[at]
        on_rises = presolve.mixed.rises(hats, self._steps) if presolve.mixed else hats.rises(pieces[at])
        self.blocks.append(on_rises.limited(rises, sides)._replace(sizes=self._widths / span))

        self._cells = self._orders = self._columns = knots[:0]
        if presolve.bounds is not None:
            cells = np.union1d(knots, bound_cells)
            at, levels, sides = finite_limits(*(bound[cells] for bound in presolve.bounds), near=_MEET)
            self._cells = cells[at]
            self.blocks.append(hats.values(self._cells).limited(levels, sides, _BARRIER_WEIGHT))
        if limits.gaps.size:
            self._orders, self._columns = _meeting_points(presolve, knots)
            low, high = map(hats.values, limits.cells_of(self._orders, self._columns))
            sides = np.where(presolve.opposites[self._orders] < 0, 1, 0)
            self.blocks.append(low.minus(high).limited(-limits.gaps[self._orders], sides, _BARRIER_WEIGHT))
        self._first_general, self._rows = len(self.blocks), []
        if (rows := limits.rows) is not None:
            imposed = rows.pointwise & rows.reading(knots) if rows.pointwise.any() else rows.pointwise.copy()
            imposed[added_rows] = True
            for flags, weight in (imposed, _BARRIER_WEIGHT), (presolve.stencils, 1.0), (rows.long, 1.0):
                numbers = np.flatnonzero(flags)
                at, levels, sides = finite_limits(rows.lower[numbers], rows.upper[numbers], near=_MEET)
                if at.size:
                    kept = numbers[at]
                    block = rows.on(hats, kept).limited(levels, sides, weight)
                    sizes = np.float_power(limits.size, (1 - rows.reach[kept]) * rows.stencil[kept]).astype(np.float64)
                    self.blocks.append(block._replace(long=flags is rows.long, sizes=sizes))
                    self._rows.append(kept)

    def multipliers(self, duals: list[Floats]) -> Multipliers:
        """From the multipliers of the blocks."""
        on_steps = duals[1] * self._widths
        on_cells = duals[2] if self._cells.size else np.zeros(0)
        on_orders = duals[self._first_general - 1] if self._orders.size else np.zeros(0)
        orders = np.where(on_orders < 0, self._presolve.opposites[self._orders], self._orders)
        rows, on_rows = self._presolve.limits.rows, duals[self._first_general : len(self.blocks)]
        on_each = np.zeros(rows.lower.size if rows else 0)
        for numbers, own in zip(self._rows, on_rows, strict=True):
            np.subtract.at(on_each, numbers, own)
        return Multipliers(
            (self._cells[on_cells != 0], -on_cells[on_cells != 0]),
            (self._steps[on_steps != 0], -on_steps[on_steps != 0]),
            (orders[on_orders != 0], self._columns[on_orders != 0], np.abs(on_orders[on_orders != 0])),
            on_each,
        )


def _meeting_points(presolve: Presolve, knots: Ints) -> tuple[Ints, Ints]:
    """For each order, or pair that is an equality, its window's ends and the knots of its two curves between them."""
    size, orders = presolve.limits.size, presolve.limits.orders
    numbers = np.flatnonzero((presolve.opposites < 0) | (orders[0] < orders[1]))
    low, high, start, stop = orders[:, numbers]
    bases = np.concatenate((low, high)) * size
    first, last = (knots.searchsorted(bases + np.concatenate((end, end))) for end in (start, stop))
    counts = last - first
    inside = knots[np.arange(counts.sum()) + (last - counts.cumsum()).repeat(counts)] % size
    inside += np.concatenate((numbers, numbers)).repeat(counts) * size
    return np.divmod(np.unique(np.concatenate((inside, numbers * size + start, numbers * size + stop - 1))), size)
