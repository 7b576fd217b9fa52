"""Any order among the points of one curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid
from shapeqp._model.data.arrays import Floats, Ints, Name, as_array
from shapeqp._model.data.axis import Axis
from shapeqp._model.graph import Graph
from shapeqp._model.parts import Part, Stretch, Tight, excess
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.tolerances import ULPS


@dataclass(slots=True, eq=False)
class Edges(Stretch):
    pairs: Ints  # (m, 2): the value at the first grid point ≤ the value at the second

    kinds = {"edges": {}}
    members = {"pairs": "pairs"}

    def edges(self, size: int) -> tuple[Ints, Ints]:
        return self.curve * size + self.pairs[:, 0], self.curve * size + self.pairs[:, 1]

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(stencil(list(self.edges(shape[1])), [-1, 1], shape[0] * shape[1]), 0.0, np.inf)

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[self.curve, self.window]
        return excess(Graph(f.size, *self.pairs.T.copy()).lift(f), f)

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        low, high = values[self.curve, self.window][self.pairs.T]
        yield "tied", [self.curve], np.unique(self.pairs[high - low <= tolerance + ULPS * np.abs(low)])

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "keep its partial order"

    def is_empty(self, size: int) -> bool:
        return not self.pairs.size


class PartialOrder(BuiltIn):
    """For each ``(i, j)`` in ``edges``, the fit at observation i is at most the fit at observation j."""

    _saved = {"edges": "pairs"}
    edges: Ints

    def __init__(self, *curves: Name, edges: Any) -> None:
        super().__init__(*curves)
        pairs = as_array(list(edges) if np.iterable(edges) else edges, "edges of PartialOrder")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
            raise DataError("edges of PartialOrder must be pairs (i, j) of whole observation numbers")
        self._set(edges=pairs.astype(np.int64).reshape(-1, 2))

    def _everywhere(self) -> None:
        return None

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        for curve in grid._curves:
            columns = grid._layout.columns(owner := grid._owners[curve])
            outside = self.edges[(self.edges < 0) | (self.edges >= columns.size)]
            if outside.size:
                raise DataError(
                    f"PartialOrder names observation {outside[0]}, but curve {grid._sample.names[owner]!r} "
                    f"has observations 0 to {columns.size - 1}"
                )
            pairs = columns[self.edges]
            yield Edges(source, curve, 0, grid._layout.axis.size, pairs[pairs[:, 0] != pairs[:, 1]])
