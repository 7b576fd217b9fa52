"""Observations as cells of a table of thresholds by positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints, sums_by
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.layout import Layout, sort
from shapeqp._model.outcomes import Outcomes

_LIGHTEST = 1e-100  # as a share of the heaviest weight. Squares of odds must not overflow


@dataclass(frozen=True, eq=False)
class OrderedSample:
    """Positions are the distinct x, from the smallest y to the largest, so each row of the table decreases.

    Threshold 0 is −∞. A censored y is still at risk at its own time, and so has the next float as its threshold.
    """

    axis: Axis
    increasing: bool
    thresholds: Floats
    cells: tuple[Ints, Ints, Floats]  # threshold, position and weight, in that order. The weights are scaled
    events: Floats | None  # the part of each cell's weight that is not censored, unless that is all

    @classmethod
    def of(cls, outcomes: Outcomes) -> OrderedSample:
        y, x = outcomes.y.values, outcomes.x.values
        seen = None if outcomes.observed is None or outcomes.observed.values.all() else outcomes.observed.values
        y = y if seen is None else np.where(seen, y, np.nextafter(y, np.inf))
        by_x, by_y = _layout(x.astype(np.float64) if x.dtype.kind == "f" else x), _layout(y)
        size, rows = by_x.axis.size, np.arange(y.size) if by_y.order is None else by_y.order
        positions = (by_x.all_columns if outcomes.increasing else size - 1 - by_x.all_columns)[rows]
        times, firsts = np.arange(y.size), None
        if by_y.ranks is not None:
            order, keys = sort(by_y.ranks * size + positions)
            rows, firsts = rows[order], np.flatnonzero(np.diff(keys, prepend=-1))
            times, positions = np.divmod(keys[firsts], size)

        def by_cell(amounts: Floats) -> Floats:
            return amounts[rows] if firsts is None else np.add.reduceat(amounts[rows], firsts)

        weights = np.ones(y.size) if outcomes.w is None else _scaled(outcomes.w)
        thresholds, events = np.append(-np.inf, by_y.axis.keys), None if seen is None else by_cell(weights * seen)
        return cls(by_x.axis, outcomes.increasing, thresholds, (times + 1, positions, by_cell(weights)), events)

    @property
    def shape(self) -> tuple[int, int]:
        return self.thresholds.size, self.axis.size

    def position_of(self, ranks: Ints) -> Ints:
        """From places on the axis; and back, since it is its own inverse."""
        return ranks if self.increasing else self.axis.size - 1 - ranks

    def by_position(self, amounts: Floats) -> Floats:
        return sums_by(self.cells[1], amounts, self.axis.size)

    def rows_per_weight(self, outcomes: Outcomes) -> Floats:
        """At each position. Whole weights count rows; others give the effective size of Kish, (Σw)² / Σw²."""
        if (weights := outcomes.w) is None:
            return np.ones(self.axis.size)
        positions, scaled = self.position_of(self.axis.keys.searchsorted(outcomes.x.values)), weights / weights.max()
        sums, squares = (sums_by(positions, each, self.axis.size) for each in (scaled, scaled**2))
        sizes = sums * weights.max() if (weights == np.round(weights)).all() else sums * (sums / squares)
        return sizes / self.by_position(self.cells[2])

    def weight_tree(self) -> Floats:
        """A binary tree over the positions: six numbers for each node, of which the second is its weight."""
        width = 1 << (self.axis.size - 1).bit_length()
        tree = np.zeros((2 * width, 6))
        tree[width : width + self.axis.size, 1] = self.by_position(self.cells[2])
        while width := width // 2:
            tree[width : 2 * width, 1] = tree[2 * width : 4 * width : 2, 1] + tree[2 * width + 1 : 4 * width : 2, 1]
        return tree


def _layout(keys: Keys) -> Layout:
    return Layout.of(keys, np.array([0, keys.size]), shared=True)


def _scaled(weights: Floats) -> Floats:
    """By a power of 2, which changes no digit."""
    least, most = float(weights.min()), float(weights.max())
    if least / most < _LIGHTEST:
        raise DataError(
            f"the weights range from {least:g} to {most:g}, which is more than a factor of {1 / _LIGHTEST:g}; "
            "set the negligible ones to 0"
        )
    return np.ldexp(weights, -np.frexp(most)[1])
