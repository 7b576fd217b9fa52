"""The observations of a curve, summed at each distinct x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.data_term import DataTerm
from shapeqp._model.data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """Those that hold an observation, along x. Squares are in the ``unit`` of y."""

    columns: Ints
    x: Floats
    weight: Floats
    mean: Floats
    count: Floats
    within: Floats  # the weighted squares about the mean
    unit: float

    @property
    def size(self) -> int:
        return self.columns.size

    @cached_property
    def _off_line(self) -> Floats:
        """The square of each mean's distance from the line through its neighbours, as a variance at weight 1."""
        x, mean, inv_weight = self.x, self.mean, 1 / self.weight
        if self.size < 3:
            return np.zeros(self.size)
        after = (x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-300)
        before = 1 - after
        miss = (before * (mean[1:-1] - mean[:-2]) + after * (mean[1:-1] - mean[2:])) / self.unit
        return np.pad(miss**2 / (inv_weight[1:-1] + before**2 * inv_weight[:-2] + after**2 * inv_weight[2:]), 1)

    @cached_property
    def noise_sums(self) -> tuple[Floats, Floats, Floats]:
        """Each cell's part in a difference-based variance estimate: squares, their number and their dof.

        Neighbouring distances from a line are correlated, so that two count for about one.
        """
        alone = self.count == 1
        alone[[0, -1]] = False
        terms = self.count - 1 + alone
        return self.within + alone * self._off_line, terms, terms - 0.48 * alone

    @cached_property
    def own_variance(self) -> Floats:
        """At weight 1, from the cell itself. It is rough, but large wherever there is an outlier."""
        variance = np.where(self.count > 1, self.within / np.maximum(self.count - 1, 1), self._off_line)
        for end, beside in ((0, 1), (-1, -2)) if self.size > 1 else ():
            if self.count[end] == 1:
                step = (self.mean[end] - self.mean[beside]) / self.unit
                variance[end] = step**2 / (1 / self.weight[end] + 1 / self.weight[beside])
        return variance


def cells_of(data: DataTerm, unit: float) -> list[Cells]:
    layout, weights, means = data.layout, data.cell_weights, data.cell_means
    if layout.one_to_one:
        counts, within = np.ones(layout.shape), np.zeros(layout.shape)
    else:
        counts = layout.total((data.w > 0).astype(np.float64))
        within = layout.total(data.w * ((data.y - layout.gather(means)) / unit) ** 2)
    found, columns = [], np.arange(layout.axis.size)
    for arrays in zip(weights, means, counts, within, strict=True):
        seen = slice(None) if data.complete else np.flatnonzero(arrays[0])
        weight, mean, count, squares = (array[seen] for array in arrays)
        found.append(Cells(columns[seen], layout.axis.positions[seen], weight, mean, count, squares, unit))
    return found
