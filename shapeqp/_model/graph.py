"""Order constraints as edges between cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    cells: int
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, parts: Sequence[Any], shape: tuple[int, int]) -> Graph:
        """From the ``edges`` of parts: each tail's value is at most its head's, gaps aside."""
        edges = [part.edges(shape[1]) for part in parts] + [(np.empty(0, np.int64),) * 2]
        tails, heads = (np.concatenate(ends) for ends in zip(*edges, strict=True))
        return cls(shape[0] * shape[1], tails, heads)

    @cached_property
    def reversed(self) -> Graph:
        return Graph(self.cells, self.heads, self.tails)

    @cached_property
    def _adjacency(self) -> tuple[Ints, Ints]:
        starts = np.concatenate(([0], np.cumsum(np.bincount(self.tails, minlength=self.cells))))
        return starts, self.heads[np.argsort(self.tails, kind="stable")]

    def highest_ancestors(self, values: Floats) -> Ints:
        """For each cell, the cell with the largest value among those that must not exceed it."""
        return kernels.graph.highest_ancestor(np.argsort(-values, axis=None), *self._adjacency)

    def lift(self, values: Floats) -> Floats:
        """The least values at or above ``values`` that respect every edge."""
        return values.ravel()[self.highest_ancestors(values)].reshape(values.shape)
