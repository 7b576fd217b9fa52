"""A ragged chain, whose curves have their own x, as an order on points in the plane."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._canonical.form import Form
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Floats, sums_by
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import MAX_CELLS, Layout
from shapeqp._model.shapes import Order
from shapeqp._reductions.base import Reduction
from shapeqp._reductions.order.conflicts import chain_conflict
from shapeqp._reductions.order.points import ChainPoints, Corners, corners_of
from shapeqp._reductions.order.problem import ORDER, OrderProblem

# Where more of the cells than this would be points, the table itself is quicker.
_FULLEST = 0.75


def _corners_if_ragged(order: OrderProblem) -> list[Corners] | None:
    """The corners of the bounds, if the problem is chains that are best solved without their table."""
    layout, arrangement = order.data.layout, order.arrangement
    most = min(_FULLEST * layout.shape[0] * layout.shape[1], MAX_CELLS) - order.data.y.size
    if most < 0 or not order.is_chain:
        return None
    for part in order.structure.of(Order) if order.noise else ():
        if arrangement.row_of[part.above] > arrangement.row_of[part.curve] + 1 and not arrangement.slack(part):
            return None  # the gaps between neighbours imply this one only up to rounding
    # A user's loss may be undefined beyond a curve's bounds, so ``score`` must know them all.
    corners = list(corners_of(order.structure, arrangement, for_each_curve=bool(order.data.custom_loss)))
    return corners if sum(each.columns.size for each in corners) <= most else None


@dataclass(frozen=True, eq=False)
class _AtPoints(Layout):
    """Maps observations to points, where other layouts map them to cells."""

    def gather(self, values: Floats) -> Floats:
        return values[self.all_columns]

    def total(self, amounts: Floats) -> Floats:
        return sums_by(self.all_columns, amounts, self.axis.size)


class RaggedChain(OrderProblem):
    """All arrays here have one entry for each of the ``points``, and so have those that ``data`` takes."""

    def __init__(self, order: OrderProblem, corners: list[Corners]) -> None:
        data, arrangement = order.data, order.arrangement
        self.points = points = ChainPoints.of(order.structure, arrangement, data.layout, data.w, corners)
        layout = _AtPoints(Axis(points.columns.size), data.layout.starts, False, ranks=points.of_observations)
        super().__init__(order.structure, replace(data, layout=layout), arrangement, order.centre)
        self.offsets = points.spread(np.array(arrangement.offsets)[arrangement.rows]) if self.noise else 0.0

    @cached_property
    def y(self) -> Floats:
        return self.data.cell_means - self.offsets

    @cached_property
    def w(self) -> Floats:
        return self.data.cell_weights

    @cached_property
    def stated_bounds(self) -> tuple[Floats, Floats] | None:
        bounds = self.points.bounds
        return bounds and (bounds[0] - self.offsets, bounds[1] - self.offsets)

    @cached_property
    def _own_bounds(self) -> tuple[Floats, Floats] | None:
        """In the user's units, as each curve's own bounds and direction set them."""
        bounds, running = self.points.bounds, self.points.running
        return bounds and (running(np.maximum, bounds[0], 1), running(np.minimum, bounds[1], -1))

    def score(self, canonical: Floats) -> Floats:
        values = canonical + self.offsets
        return self.data.score(values if self._own_bounds is None else np.clip(values, *self._own_bounds))

    def lift(self, values: Floats) -> Floats:
        return kernels.plane.lift(*self.points.rising, values)

    def sink(self, values: Floats) -> Floats:
        return -kernels.plane.lift(*self.points.falling, -values)

    def to_user(self, canonical: Floats) -> Floats:
        if not self.noise:
            return canonical
        points, (lower, upper) = self.points, self._own_bounds or (-np.inf, np.inf)
        gaps = points.gaps[points.row_heights.argsort()]
        values = kernels.columns.keep_gaps(*points.rising, gaps, np.maximum(canonical + self.offsets, lower))
        values = -kernels.columns.keep_gaps(*points.falling, np.roll(gaps[::-1], 1), -np.minimum(values, upper))
        return np.maximum(values, lower)

    def _conflict(self, lower: Floats, upper: Floats) -> InfeasibleError:
        floors, (sweep, heights) = self.lift(lower), self.points.rising
        end = int(np.argmax(floors - upper))
        earlier = sweep[: int(np.argmax(sweep == end)) + 1]
        nearest = earlier[(heights[earlier] <= heights[end]) & (lower[earlier] == floors[end])].max()
        return chain_conflict(self.structure, self.arrangement, *map(self.points.user_cell, (nearest, end)))

    def least_squares(self) -> Floats:
        """Each curve on its own, and then again all points whose values lie in a range where curves cross."""
        (lower, upper), (sweep, heights) = self.bounds or (None, None), self.points.rising
        fit = kernels.pava.fit_runs(self.y, self.w, lower, upper, self.points.starts, self.centre)
        firsts = np.flatnonzero(np.append(True, fit[1:] != fit[:-1]))  # of the runs of one value
        levels, sizes = fit[firsts], np.diff(firsts, append=fit.size)
        lifted = np.maximum.reduceat(self.lift(fit), firsts)
        if not (crossed := lifted > levels).any():
            return fit
        lows, highs = np.sort(levels[crossed]), np.sort(lifted[crossed])
        apart = lows[1:] > highs[:-1]
        lows, highs = lows[np.append(True, apart)], highs[np.append(apart, True)]
        own = np.minimum(highs.searchsorted(levels), highs.size - 1)
        loose = (lows[own] <= levels) & (levels <= highs[own])
        again = sweep[np.repeat(loose, sizes)[sweep]]
        kernels.plane.least_squares(again, heights, self.y, self.w, lower, upper, lows[0], highs[-1], self.centre, fit)
        # Rounding must not carry a value out of its range, and so past one that was left alone.
        return np.clip(fit, *(np.repeat(np.where(loose, ends[own], levels), sizes) for ends in (lows, highs)))


def _as_ragged_chain(form: Form) -> RaggedChain | str:
    order = None if form.data.layout.shared else ORDER.find(form)
    if order is None or (corners := _corners_if_ragged(order)) is None:
        return "it is no chain of curves that have their own x"
    return RaggedChain(order, corners)


RAGGED_CHAIN = Reduction(_as_ragged_chain)
