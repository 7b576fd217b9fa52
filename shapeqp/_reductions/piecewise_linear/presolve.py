"""The limits without those that others imply, which would make a solver's multipliers non-unique."""

from __future__ import annotations

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.tolerances import SHORTEST_STEP
from shapeqp._reductions.order.problem import linked_groups
from shapeqp._reductions.piecewise_linear.mixed_slopes import MixedSlopes
from shapeqp._reductions.piecewise_linear.problem import CONCAVE, CONVEX, ShapeLimits


class Presolve:
    def __init__(self, limits: ShapeLimits, mixed: MixedSlopes | None = None) -> None:
        self.limits, self.mixed, self.ranges = limits, mixed, mixed.ranges() if mixed else limits.slopes
        (least, most), curvature = self.ranges, limits.curvature
        convex, concave = curvature[1:] & CONVEX > 0, curvature[1:] & CONCAVE > 0
        self.tie = SHORTEST_STEP * float(limits.x[-1] - limits.x[0])
        long = np.tile(np.append(np.diff(limits.x) >= self.tie, True), curvature.size // limits.size)
        self.slopes = (
            _unimplied(least, convex & long[:-1], concave & long[1:]),
            -_unimplied(-most, concave & long[:-1], convex & long[1:]),
        )
        rising, falling = limits.slopes[0][:-1] >= 0, limits.slopes[1][:-1] <= 0
        bounds = limits.bounds
        self.bounds = bounds and (_unimplied(bounds[0], rising, falling), -_unimplied(-bounds[1], falling, rising))

        # The cells inside a stretch of free curvature with the same limits on all slopes. A piece there needs one row.
        # Under total variation that goes for stretches without limits too, and under roughness every cell is a knot.
        limited, plain = (self.slopes[0] > -np.inf) | (self.slopes[1] < np.inf), curvature == 0
        self.uniform = np.zeros(curvature.size, np.bool_)
        sparse = limited & (not limits.penalty.roughness)
        if limits.penalty.on_rises or limits.penalty.on_kinks:
            sparse = np.ones(curvature.size, np.bool_)
            sparse[:: limits.size] = sparse[limits.size - 1 :: limits.size] = False
        self.uniform[1:-1] = (sparse & plain)[1:-1] & plain[:-2] & plain[2:]
        self.uniform[1:] &= (least[1:] == least[:-1]) & (most[1:] == most[:-1])
        self.steps = np.flatnonzero(limited & ~self.uniform)

        # For each order, the one that makes it an equality, or else −1.
        orders = list(zip(*limits.orders.tolist(), limits.gaps.tolist(), strict=True))
        numbers = {order: number for number, order in enumerate(orders)}
        reverses = ((high, low, start, stop, -gap) for low, high, start, stop, gap in orders)
        self.opposites = np.array([numbers.get(reverse, -1) for reverse in reverses], np.int64)
        self._links = [*limits.orders[:2].T.tolist(), *(limits.rows.links.tolist() if limits.rows else ())]
        self._groups = np.array([group[0] for group in linked_groups(curvature.size // limits.size, self._links)])

        # The cells that are knots whatever the data. A stencil's multipliers are found only with a row at each cell.
        self.fixed = np.full(curvature.size, True) if limits.penalty.roughness else plain & ~self.uniform
        if limits.rows:
            self.stencils = limits.rows.stencil.copy()  # the flags of those that are imposed as they stand
            self.stencils[mixed.rows if mixed else []] = False
            self.fixed[limits.rows.cells_of(self.stencils)] = True
        self.all_fixed = bool(self.fixed.all()) and not limits.penalty.on_rises and not limits.penalty.on_kinks

    def elimination_orders(self, knots: Ints) -> list[Ints]:
        """Good orders in which to eliminate the knots: along x through linked curves, and curve after curve."""
        if not self._links:
            return [np.arange(knots.size)]
        curves, columns = np.divmod(knots, self.limits.size)
        # A knot waits for the end of its piece, or else a long one would gather all the knots beside it.
        ends = np.maximum(columns, np.roll(columns, -1) * (np.roll(curves, -1) == curves))
        along_x = np.lexsort((columns, ends, self._groups[curves]))
        return [along_x] if len(self._links) < 5 else [along_x, np.arange(knots.size)]


def _unimplied(floors: Floats, rising: Flags, falling: Flags) -> Floats:
    """The floors, less those that follow from one beside them. The flags hold between each entry and the next."""
    before, after, kept = floors[:-1], floors[1:], floors.copy()
    passed_on = rising & (before >= after)
    kept[1:][passed_on] = -np.inf
    kept[:-1][falling & (after >= before) & ~passed_on] = -np.inf
    return kept
