"""Distribution functions at all positions, held as the blocks of each threshold that the one before lacks."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints, blend, sums_by


class Blocks(NamedTuple):
    """In order of threshold and then of position. The first covers all positions at −∞, with the value 0."""

    starts: Ints
    stops: Ints
    births: Ints  # the threshold at which each appears
    values: Floats

    @classmethod
    def of_table(cls, table: Floats) -> Blocks:
        """From a row for each threshold. A run of equal values lasts for as long as the rows repeat it."""
        opens = np.ones(table.shape, np.bool_)
        opens[:, 1:] = table[:, 1:] != table[:, :-1]
        changed = np.ones(table.shape, np.bool_)
        changed[1:] = (table[1:] != table[:-1]) | (opens[1:] != opens[:-1])
        changed[1:, :-1] |= opens[1:, 1:] != opens[:-1, 1:]
        cells = np.flatnonzero(opens)
        new, lengths = np.logical_or.reduceat(changed.ravel(), cells), np.diff(cells, append=table.size)
        births, starts = np.divmod(cells[new], table.shape[1])
        return cls(starts, starts + lengths[new], births, table[births, starts])

    def resized(self, size: int, kept: int) -> Blocks:
        """Room for so many, with the first ``kept`` of these."""
        starts, stops, births = np.empty((3, size), np.int64)
        blocks = Blocks(starts, stops, births, np.empty(size))
        for new, old in zip(blocks, self, strict=True):
            new[:kept] = old[:kept]
        return blocks


class Interpolation(NamedTuple):
    """Points that lie a share ``along`` the way from one position to a neighbour."""

    near: Ints
    far: Ints
    along: Floats

    def take(self, rows: Ints) -> Interpolation:
        return Interpolation(self.near[rows], self.far[rows], self.along[rows])


class BlockTable:
    def __init__(self, blocks: Blocks, thresholds: Floats, size: int) -> None:
        self.blocks, self.thresholds, self.size = blocks, thresholds, size
        self._ends = np.full(blocks.starts.size, thresholds.size)
        # The most by which a value rises with the position or falls with the threshold. Infinite if they make no table.
        self.breach = kernels.block_tables.replay(tuple(blocks), self._ends) if self._is_well_formed() else math.inf

    def _is_well_formed(self) -> bool:
        starts, stops, births, values = self.blocks
        if not starts.size or (starts[0], stops[0], births[0], values[0]) != (0, self.size, 0, 0):
            return False
        inside = (starts >= 0) & (starts < stops) & (stops <= self.size) & (values >= 0) & (values <= 1)
        follows = (births[1:] > births[:-1]) | ((births[1:] == births[:-1]) & (starts[1:] >= stops[:-1]))
        return bool(inside.all() and follows.all() and births[-1] < self.thresholds.size)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockTable, (self.blocks, self.thresholds, self.size)

    def whole(self) -> Floats:
        """A row for each threshold."""
        every = np.arange(self.size), np.arange(self.thresholds.size)
        return np.ascontiguousarray(kernels.block_tables.values_at(*self._index(), *every).T)

    def cdf(self, places: Interpolation, y: Floats) -> Floats:
        """A row for each place, and a column for each y."""
        positions, rows = np.unique([places.near, places.far], return_inverse=True)
        table, rows = kernels.block_tables.values_at(*self._index(), positions, self._rank(y)), rows.reshape(2, -1)
        return blend(table[rows[0]], table[rows[1]], places.along[:, None]) if places.along.any() else table[rows[0]]

    def cdf_of_pairs(self, places: Interpolation, y: Floats) -> Floats:
        near, far = self.blocks.values[self._around(places, y)[0]]
        return blend(near, far, places.along)

    def first_reaching(self, places: Interpolation, levels: Floats) -> Ints:
        """The first threshold at which each place reaches each level, or −1."""
        order, found = np.argsort(places.near + places.far), np.empty((places.near.size, levels.size), np.int64)
        near, far, along = places.take(order)
        found[order] = kernels.block_tables.first_reaching(*self._index(), near, far, along, levels)
        return found

    def mean(self, places: Interpolation) -> Floats:
        """Infinite unless the distribution function reaches 1. Sums about the median lose nothing to outliers."""
        median = self.thresholds[self.first_reaching(places, np.array([0.5]))[:, 0]]
        below, above = self._tails(places, median, 1)
        return median + _mixed(above - below, places.along)

    def crps(self, places: Interpolation, y: Floats) -> Floats:
        """∫ (F(t) − [y ≤ t])² dt. That of a mixture is the mixture of the two, less what they differ by."""
        score, along = _mixed(np.add(*self._tails(places, y, 2)), places.along), places.along
        if along.any():
            score -= along * (1 - along) * self._distances[np.maximum(places.near, places.far)]
        return np.maximum(score, 0.0)

    def _tails(self, places: Interpolation, y: Floats, power: int) -> tuple[Floats, Floats]:
        """∫ F^power up to y, and ∫ (1 − F)^power from there, at the near positions and at the far ones."""
        values, edges = self.blocks.values, self._edges
        heights, opens, closes = np.array([values, 1 - values]) ** power, edges[self.blocks.births], edges[self._ends]
        holders, (below, above) = self._around(places, y, _areas(heights, closes - opens))
        below += _areas(heights[0, holders], y - opens[holders])
        return below, above + _areas(heights[1, holders], closes[holders] - y)

    def _around(self, places: Interpolation, y: Floats, amounts: Floats | None = None) -> tuple[Ints, Floats]:
        positions = np.concatenate((places.near, places.far))
        order, holders, sums = positions.argsort(), np.empty(positions.size, np.int64), np.empty((2, positions.size))
        asked = positions[order], np.tile(self._rank(y), 2)[order]
        holders[order], sums[:, order] = kernels.block_tables.sums_around(*self._index(amounts), *asked)
        return holders.reshape(2, -1), sums.reshape(2, 2, -1)

    @cached_property
    def _distances(self) -> Floats:
        """∫ (F − G)² between each position and the one before. They differ only while a block ends there."""
        (starts, stops, births, values), (by_start, by_stop), count = self.blocks, self._orders, self.thresholds.size
        orders = by_start[starts[by_start] > 0], by_stop[stops[by_stop] < self.size]
        keys = [edges[order] * count + births[order] for edges, order in zip((starts, stops), orders, strict=True)]
        merged = np.sort(np.concatenate(keys))
        merged = merged[np.diff(merged, prepend=-1) > 0]
        after, before = (order[own.searchsorted(merged, "right") - 1] for order, own in zip(orders, keys, strict=True))
        widths = self._edges[np.minimum(self._ends[after], self._ends[before])] - self._edges[merged % count]
        return sums_by(merged // count, _areas((values[before] - values[after]) ** 2, widths), self.size)

    @cached_property
    def _edges(self) -> Floats:
        return np.append(self.thresholds, np.inf)

    @cached_property
    def _orders(self) -> tuple[Ints, Ints]:
        """By start and by stop, and then by birth."""
        count = self.blocks.starts.size
        by_start, by_stop = (np.sort(edges * count + np.arange(count)) % count for edges in self.blocks[:2])
        return by_start, by_stop

    def _index(self, amounts: Floats | None = None) -> tuple[Any, int]:
        amounts = np.zeros((2, self.blocks.starts.size)) if amounts is None else amounts
        return (tuple(self.blocks), *self._orders, amounts), 1 << (self.thresholds.size - 1).bit_length()

    def _rank(self, y: Floats) -> Ints:
        return self.thresholds.searchsorted(y, "right") - 1


def _areas(heights: Floats, widths: Floats) -> Floats:
    """No height gives no area, even over an infinite width."""
    return heights * np.where(heights > 0, widths, 0.0)


def _mixed(pair: Floats, along: Floats) -> Floats:
    return (1 - along) * pair[0] + along * np.where(along > 0, pair[1], 0.0)
