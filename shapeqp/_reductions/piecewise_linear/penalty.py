"""A penalty on the grid, in the standard units of broken lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import PlqRows
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Flags, Floats, Ints

PENALISED = (1, 1), (2, 1), (2, 2)  # the derivatives and powers that it knows


class PenaltyRows(NamedTuple):
    block: PlqRows
    places: Ints  # the piece or knot of each row, by number
    depths: Floats | float  # what turns their multipliers into the penalty's


class LinePenalty:
    """At most one of three weights is positive. ``on_rises`` and ``on_kinks`` are the costs of a unit of change in the
    value and in the slope. Under ``roughness``, a change Δ of the slope at a cell costs roughness · Δ² / (2 · width).

    Its multiplier at a knot is its derivative in the change of slope there, or else in the rise of the knot's piece.
    """

    def __init__(self, form: Form, scale: float, strength: float) -> None:
        self.on_rises = self.on_kinks = self.roughness = 0.0
        self._x, self._scale, self._weight = form.structure.axis.ruler, scale, form.data.lightest * strength
        if (penalty := form.penalty) is None or self._x.size <= penalty._derivative:
            return
        lam, ticks = np.float64(penalty.lam) / self._weight, float(self._x[-1] - self._x[0]) / form.structure.axis.span
        if penalty._power == 2:
            self.roughness = float(2 * lam * ticks**3)
        elif penalty._derivative == 2:
            self.on_kinks = float(lam / scale * ticks)
        else:
            self.on_rises = float(lam / scale)

    def __bool__(self) -> bool:
        return bool(self.on_rises or self.on_kinks or self.roughness)

    def least_weight(self, seen: Flags) -> float:
        """About the least score that moves the longest run of unobserved cells by 1."""
        edges = np.flatnonzero(np.diff(np.pad(seen, ((0, 0), (1, 1)), constant_values=True)).ravel())
        first, stop = (edges % (self._x.size + 1)).reshape(-1, 2).T
        lengths = np.asarray(self._x[stop.clip(max=self._x.size - 1)] - self._x[(first - 1).clip(0)], np.float64)
        gradients = self.on_rises + self.on_kinks / lengths + self.roughness / lengths**3
        return float((gradients / (stop - first)).min(initial=1.0))

    def widths(self, cells: Ints) -> Floats:
        """The stretch of x that each inner cell stands for."""
        columns = cells % self._x.size
        return np.asarray(self._x[columns + 1] - self._x[columns - 1], np.float64) / 2

    def rows(self, hats: Hats) -> PenaltyRows:
        columns = hats.knots % self._x.size
        if self.on_rises:
            pieces = np.flatnonzero(columns < self._x.size - 1)
            return PenaltyRows(hats.rises(pieces).plq(0.0, 0.0, -self.on_rises, self.on_rises), pieces, 1.0)
        inner = np.flatnonzero((columns > 0) & (columns < self._x.size - 1))
        depths = 1 / (1 / hats.widths(inner - 1) + 1 / hats.widths(inner))  # of a kink, for a change of slope of 1
        if self.on_kinks:
            costs = self.on_kinks / depths
            return PenaltyRows(hats.kinks(inner).plq(0.0, 0.0, -costs, costs), inner, depths)
        inv_weight = depths**2 * self.widths(hats.knots[inner]) / self.roughness
        return PenaltyRows(hats.kinks(inner).plq(0.0, inv_weight, -np.inf, np.inf), inner, depths)

    def terms(self, hats: Hats, levels: Floats, penalty_duals: Floats) -> tuple[Floats, float]:
        """An amount for each step or inner cell, and the weight that makes the sum of their powers the penalty."""
        size, amounts = self._x.size, np.zeros(hats.knots[-1] + 1)
        if self.on_rises:
            steps = np.diff(hats.evaluate(levels).reshape(-1, size))
            return self._scale * np.abs(steps).ravel(), self.on_rises * self._weight * self._scale
        block, inner, depths = self.rows(hats)
        if self.on_kinks:
            amounts[hats.knots[inner]] = np.abs(block.rows.of(levels)) / depths
            weight = self.on_kinks * self._weight * self._scale
        else:
            amounts[hats.knots[inner]] = penalty_duals[inner] * np.sqrt(self.widths(hats.knots[inner]) / self.roughness)
            weight = self._weight / 2
        return self._scale * amounts.reshape(-1, size)[:, 1:-1].ravel(), weight


def on_slopes(knots: Ints, penalty_duals: Floats, cells: int) -> Floats:
    """What the penalty's multipliers at the knots add to those of the slopes."""
    spread = np.zeros(cells + 1)
    spread[knots] = penalty_duals
    return np.diff(spread)
