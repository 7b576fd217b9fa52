"""Where each observation sits on the grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints, float_ranks, sums_by
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, join_keys

MAX_CELLS = 100_000_000


def why_no_table(curves: int, points: int) -> str | None:
    if curves * points <= MAX_CELLS:
        return None
    return (
        f"{curves:,} curves on {points:,} grid points make {curves * points:,} cells, above the limit of {MAX_CELLS:,}"
    )


def check_cells(curves: int, points: int, other_remedy: str = "fit fewer curves at once") -> None:
    """Refuse a grid too large to hold, before anything of its size is allocated."""
    if reason := why_no_table(curves, points):
        raise DataError(f"{reason}; round x so that the curves share grid points, or {other_remedy}")


def sort(x: Keys) -> tuple[Ints, Keys]:
    """The permutation that sorts x, and the result."""
    plain = x if x.dtype.kind == "f" else x.view(np.int64)
    if x.size < 20_000:
        order = plain.argsort()
        return order, x.take(order)
    ranks = float_ranks(x) if x.dtype.kind == "f" else plain.copy()
    low, high = int(ranks.min()), int(ranks.max())
    order = kernels.sorting.order_by_leading_bits(ranks, low, (high - low).bit_length())
    plain = plain.take(order)
    if (plain[1:] < plain[:-1]).any():
        mend = plain.argsort(kind="stable")  # quick on keys that are almost sorted
        order, plain = order.take(mend), plain.take(mend)
    return order, plain.view(x.dtype)


@dataclass(frozen=True, eq=False)
class Layout:
    """Maps observations, stored curve after curve, to the cells of the ``(K, n)`` grid.

    Curve k owns observations ``starts[k]`` to ``starts[k + 1]``. If ``shared``, ``order`` and ``ranks``
    describe the one x of all curves, and otherwise all observations together.
    """

    axis: Axis
    starts: Ints
    shared: bool
    order: Ints | None = None  # the permutation that sorts x; None if it is sorted
    ranks: Ints | None = None  # the grid point of each sorted x; None if they are the grid itself

    @classmethod
    def of(cls, x: Keys, starts: Ints, shared: bool) -> Layout:
        if (x[1:] > x[:-1]).all():
            return cls(Axis(x.size, x), starts, shared)
        order, x = sort(x)
        rises = x[1:] != x[:-1]
        if rises.all():
            return cls(Axis(x.size, x), starts, shared, order)
        first = np.concatenate(([True], rises))
        grid = x[first]
        return cls(Axis(grid.size, grid), starts, shared, order, np.cumsum(first) - 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.starts.size - 1, self.axis.size

    @property
    def one_to_one(self) -> bool:
        """Whether every cell has exactly one observation."""
        return self.shared and self.ranks is None

    @cached_property
    def all_columns(self) -> Ints:
        """The grid point of each x."""
        ranks = np.arange(self.axis.size) if self.ranks is None else self.ranks
        if self.order is None:
            return ranks
        columns = np.empty_like(ranks)
        columns[self.order] = ranks
        return columns

    def span(self, curve: int) -> slice:
        return slice(self.starts[curve], self.starts[curve + 1])

    def columns(self, curve: int) -> Ints:
        """The grid point of each observation of one curve."""
        return self.all_columns if self.shared else self.all_columns[self.span(curve)]

    @cached_property
    def cells(self) -> Ints:
        """The flat cell index of every observation."""
        rows = np.arange(self.shape[0]) * self.axis.size
        if self.shared:
            return (rows[:, None] + self.all_columns).ravel()
        return np.repeat(rows, np.diff(self.starts)) + self.all_columns

    def gather(self, values: Floats) -> Floats:
        """Grid values at every observation."""
        if not self.shared:
            return values.ravel()[self.cells]
        in_place = self.one_to_one and self.order is None
        return (values if in_place else values.take(self.all_columns, axis=1)).ravel()

    def total(self, amounts: Floats) -> Floats:
        """The sum of an amount over each cell's observations."""
        if not self.one_to_one:
            return sums_by(self.cells, amounts, self.shape[0] * self.shape[1]).reshape(self.shape)
        rows = amounts.reshape(self.shape)
        return rows if self.order is None else rows.take(self.order, axis=1)

    def including(self, points: list[Keys]) -> Layout:
        """This layout on a grid that also holds ``points``."""
        grid = np.unique(join_keys([self.axis.keys, *points], "Through's x"))
        if grid.size == self.axis.size:
            return self
        moved = grid.searchsorted(self.axis.keys)
        ranks = moved if self.ranks is None else moved[self.ranks]
        return Layout(self.axis.like(grid).on(self.axis.scale), self.starts, self.shared, self.order, ranks)
