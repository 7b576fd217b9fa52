"""The product order: the fit at one point is at most that at any other which is as high in every covariate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, excess
from shapeqp._model.shapes import Edges

_MOST_PAIRS = 30_000_000


class Dominance(Edges):
    """The grid points are the rows of ``ranks``, distinct and in dictionary order. Only a graph needs the pairs."""

    def __init__(self, source: Constraint, ranks: Ints) -> None:
        self.source, self.curve, self.start, self.stop, self.ranks = source, 0, 0, len(ranks), ranks

    @cached_property
    def pairs(self) -> Ints:  # type: ignore[override]
        found, start, buffer = [], 0, np.empty((min(32 * self.stop, self.stop + 10**6), 2), np.int64)
        while start < self.stop:
            start, count = kernels.space.covers(self.ranks, start, buffer)
            found.append(buffer[:count].copy())
            if sum(map(len, found)) > _MOST_PAIRS:
                raise DataError(
                    f"these {self.stop:,} points have over {_MOST_PAIRS:,} pairs of neighbours; round the columns"
                )
        return np.concatenate(found)

    @cached_property
    def sweeps(self) -> dict[int, tuple[Ints, Ints]] | None:
        """For two covariates, the points as the kernels of the plane take them: rising for +1, and falling for −1."""
        if self.ranks.shape[1] != 2:
            return None
        heights = self.ranks[:, 1].copy()
        return {1: (np.arange(self.stop), heights), -1: (np.arange(self.stop - 1, -1, -1), heights.max() - heights)}

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[0]
        if self.sweeps:
            return excess(kernels.plane_proofs.highest_beneath(*self.sweeps[1], f), f)
        return excess(highest_beneath(self.ranks, f, self.ranks, f), f)

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "be monotone"

    def is_empty(self, size: int) -> bool:
        return False


class ProductOrder(BuiltIn):
    """Stands for ``Increasing`` or ``Decreasing`` in each column of a surface."""

    def __init__(self, ranks: Ints) -> None:
        super().__init__()
        vars(self)["_ranks"] = ranks

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        yield Dominance(source, vars(self)["_ranks"])


def highest_beneath(points: Ints, values: Floats, places: Ints, floors: Floats) -> Floats:
    """At each place, the largest value of a point that is nowhere higher; but at least the place's floor."""
    falling, floors = np.argsort(-values), floors.copy()
    kernels.space.highest_beneath(points[falling], values[falling], np.ascontiguousarray(places), floors)
    return floors
