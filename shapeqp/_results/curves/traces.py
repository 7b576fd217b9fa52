"""Fitted curves between their grid points: their values, their slopes, and where they reach a level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, distance, last_not_above
from shapeqp._results.curves.lookup import read_off


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve or all, on the scale of the link, constant beyond the grid. Slopes and places are in positions."""

    axis: Axis

    def values(self, x: Keys) -> Floats:
        raise NotImplementedError

    def slopes(self, x: Keys) -> Floats:
        """At a kink, the slope to the right; at the last grid point, that to the left."""
        raise NotImplementedError

    def corner_points(self) -> tuple[Floats, Floats]:
        """Positions that show the whole shape of the first curve, and its values there."""
        raise NotImplementedError

    def crossing(self, levels: Floats, places: tuple[Floats, Floats], ends: tuple[Floats, Floats]) -> Floats:
        """Where it reaches each level, between two corner points with these places and values."""
        along = np.clip((levels - ends[0]) / (ends[1] - ends[0]), 0.0, 1.0)
        return np.where(along < 1, places[0] + along * (places[1] - places[0]), places[1])

    def corners_within(self, first: float, last: float) -> tuple[Floats, Floats]:
        """The ``corner_points`` between two positions, and those two."""
        positions, own = self.corner_points()
        if first <= positions[0] and last >= positions[-1]:
            return positions, own
        inside, ends = (positions > first) & (positions < last), np.array([first, last])
        start, stop = self.values(self.axis.key_at(ends))[0]
        return np.concatenate(([first], positions[inside], [last])), np.concatenate(([start], own[inside], [stop]))

    def reach(self, levels: Floats, corners: tuple[Floats, Floats], direction: int, slack: float) -> Floats:
        """The first position at which a monotone curve comes within ``slack`` of each level, or NaN."""
        positions, own = corners
        highest = np.maximum.accumulate(direction * own)
        after = highest.searchsorted(direction * levels - slack)
        reached = (after < own.size) & (direction * levels >= highest[0] - slack)
        places, inner = np.where(reached, positions[0], np.nan), reached & (after > 0)
        after = after[inner]
        places[inner] = self.crossing(
            levels[inner], (positions[after - 1], positions[after]), (own[after - 1], own[after])
        )
        return places


@dataclass(frozen=True, eq=False)
class Lines(Trace):
    """Broken lines through the values at the grid points."""

    fetch: Callable[[Ints | slice], Floats]  # the values at some sorted grid points
    costly: bool = False  # whether only those that are needed should be fetched

    def values(self, x: Keys, linear: bool = True) -> Floats:
        columns = self.axis.around(x if x.size else self.axis.keys[:1]) if self.costly else slice(None)
        return read_off(self.axis.like(self.axis.keys[columns]), self.fetch(columns), x, linear)

    def slopes(self, x: Keys) -> Floats:
        grid, marks = self.axis.keys, self.axis.marks
        left = np.minimum(last_not_above(grid, x), max(grid.size - 2, 0))
        right = np.minimum(left + 1, grid.size - 1)
        columns = np.union1d(left, right) if x.size else np.zeros(1, np.int64)
        levels, widths = self.fetch(columns), distance(marks[left], marks[right])
        rises = levels[:, columns.searchsorted(right)] - levels[:, columns.searchsorted(left)]
        return rises / np.where((x >= grid[0]) & (x <= grid[-1]) & (widths > 0), widths, np.inf)

    def corner_points(self) -> tuple[Floats, Floats]:
        return self.axis.positions, self.fetch(slice(None))[0]


class Steps(Lines):
    """The value at the last grid point that is not above x."""

    def values(self, x: Keys, linear: bool = False) -> Floats:
        return super().values(x, linear)

    def crossing(self, levels: Floats, places: tuple[Floats, Floats], ends: tuple[Floats, Floats]) -> Floats:
        return places[1]


@dataclass(frozen=True, eq=False)
class Polygons(Trace):
    """Broken lines whose corners lie at any positions."""

    corners: Floats
    heights: Floats

    @property
    def _lines(self) -> Lines:
        return Lines(Axis(self.corners.size, self.corners), lambda columns: self.heights[:, columns])

    def values(self, x: Keys) -> Floats:
        return self._lines.values(self.axis.position_of(x))

    def slopes(self, x: Keys) -> Floats:
        return self._lines.slopes(self.axis.position_of(x))

    def corner_points(self) -> tuple[Floats, Floats]:
        return self.corners, self.heights[0]


@dataclass(frozen=True, eq=False)
class Splines(Trace):
    curves: SplineCurves

    def values(self, x: Keys) -> Floats:
        return self.curves.at(self.axis.position_of(x))

    def slopes(self, x: Keys) -> Floats:
        inside = (x >= self.axis.keys[0]) & (x <= self.axis.keys[-1])
        return np.where(inside, self.curves.derivative.at(self.axis.position_of(x)), 0.0)

    def corner_points(self) -> tuple[Floats, Floats]:
        positions = self.curves.basis.mesh(32)
        return positions, self.curves.at(positions)[0]

    def crossing(self, levels: Floats, places: tuple[Floats, Floats], ends: tuple[Floats, Floats]) -> Floats:
        (before, after), direction = places, np.sign(ends[1] - ends[0])
        for _ in range(52):
            middle = before + (after - before) / 2
            reached = direction * (self.curves.at(middle)[0] - levels) >= 0
            before, after = np.where(reached, before, middle), np.where(reached, middle, after)
        return after
