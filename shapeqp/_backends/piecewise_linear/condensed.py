"""A loss as few rows on broken lines.

Observations of one piece on which the loss is quadratic act as their mean and their slope, and those on which it is
linear as their mean. Only those near a change between the two need rows of their own. That is exact as long as no
observation strays from the zone that it was grouped in.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import PlqRows
from shapeqp._canonical.data_term import LossGroup
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.losses import BuiltInLoss
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR

_NEAR = 1.5  # in typical residuals over the root of a piece's observations
_FEW = 200  # observations, which are not worth grouping


class Condensed:
    """One piecewise linear-quadratic term of the loss of some curves."""

    def __init__(self, observations: tuple[Ints, Floats, Floats], inv_weight: float, low: float, high: float) -> None:
        self._observations, self._inv_weight, self._range = observations, inv_weight, (low, high)
        self._edges, self._zoned = (inv_weight * low, inv_weight * high), low > -np.inf or high < np.inf
        count = observations[0].size
        self._alone, self._groups = np.full(count, count <= _FEW), np.empty(count, np.int64)
        self._strays = self._setbacks = 0

    def blocks(self, hats: Hats, levels: Floats, values: Floats) -> list[PlqRows]:
        """The means and the slopes, with the observations grouped about the present ``values``."""
        starts = np.append(self._observations[0].searchsorted(hats.knots), self._groups.size)
        placed = hats.x, hats.knots, starts, values, self._observations
        if self._zoned:
            self._alone |= 2 * hats.knots.size > self._groups.size  # grouping would save little, and take rounds
            zoning = self._edges, self._spread(values), self._alone
            labels, sums = kernels.groups.by_zone(*placed, zoning, self._groups)
        else:
            labels, sums = kernels.groups.by_piece(*placed)
        pieces, self._zones = labels.T.copy()
        first, self._weights, along, square, residual, product = sums.T
        shift, weights = along / self._weights, self._weights
        means, sxx = hats.along(pieces, first + shift), square - along * shift  # Σw(t − mean t)²
        sloped = np.flatnonzero((self._zones == kernels.groups.WITHIN) & (sxx > 0))
        rises, slope = hats.rises(pieces[sloped]), (product - residual * shift)[sloped] / sxx[sloped]
        low, high = self._range
        return [
            means.plq(means.of(levels) + residual / weights, self._inv_weight / weights, low * weights, high * weights),
            rises.plq(rises.of(levels) + slope, self._inv_weight / sxx[sloped], -np.inf, np.inf),
        ]

    def add_scores(self, values: Floats, duals: Floats, scores: Floats) -> int:
        """Add its scores at the new ``values``, given the means' multipliers. Return how many observations strayed."""
        if not self._zoned:
            kernels.groups.add_scores(values, self._observations, self._inv_weight, scores)
            return 0
        shares = -duals / self._weights
        strayed = kernels.groups.add_shares(
            values, self._observations, self._edges, self._inv_weight, self._groups, self._zones, shares, scores
        )
        count = int(np.count_nonzero(strayed))
        self._setbacks, self._strays = self._setbacks + (count >= self._strays > 0), count
        if count and (8 * count <= duals.size or self._setbacks > 3):  # they must not flip for ever
            self._alone |= strayed
        return count

    def _spread(self, values: Floats) -> float:
        (cells, y, _), some = self._observations, slice(None, None, self._groups.size // 256 + 1)
        sizes = np.abs(y[some] - values[cells[some]])
        return _NEAR * float(np.partition(sizes, sizes.size // 2)[sizes.size // 2])


def condensed(form: Form, group: LossGroup) -> list[Condensed]:
    data, limits = form.data, PIECEWISE_LINEAR.of(form)
    if group.squared:  # tied observations act as their mean
        start, w = group.curves.start * limits.size, data.cell_weights[group.curves].ravel()
        kept = np.flatnonzero(w)
        cells, y, w = start + kept, data.cell_means[group.curves].ravel()[kept], w[kept]
    else:
        kept = group.observations.start + np.flatnonzero(data.w[group.observations])
        kept = kept[data.layout.cells[kept].argsort()]
        cells, y, w = data.layout.cells[kept], data.y[kept], data.w[kept]
    observations = cells, limits.standard(y), w / data.lightest
    return [
        Condensed(observations, inv_weight * limits.strength, low * limits.score_scale, high * limits.score_scale)
        for inv_weight, low, high in cast(BuiltInLoss, group.loss)._pieces()
    ]
