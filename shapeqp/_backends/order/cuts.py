"""The partition method on any order that is given by its edges. All regions are cut at once, round after round."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.run import Run
from shapeqp._clock import seconds_left
from shapeqp._model.data.arrays import Flags, Floats, Ints, sums_by
from shapeqp._model.graph import Graph
from shapeqp._model.tolerances import EPS, TIE


class Cuts:
    """It forgets an edge once its ends are in different regions."""

    def __init__(self, graph: Graph, run: Run) -> None:
        by_tail = graph.tails.argsort(kind="stable")
        self._tails, self._heads, self._run = graph.tails[by_tail], graph.heads[by_tail], run

    def halve(self, gain: Floats, low: Ints, middle: Ints, high: Ints) -> None:
        """A round of ``fit_by_bisection``."""
        gain, low, middle, high = gain.ravel(), low.ravel(), middle.ravel(), high.ravel()
        undecided = low < high
        self._keep_within(low, undecided)
        raised = self._raised(gain, undecided & np.isfinite(gain)) | (undecided & (gain == np.inf))
        low[raised], high[undecided & ~raised] = middle[raised] + 1, middle[undecided & ~raised]

    def least_squares(self, y: Floats, w: Floats, centre: float) -> Floats:
        """Without bounds. Each region is cut at its mean, until nothing in it would rise above that or fall below."""
        fit, cells, regions = np.empty(y.size), np.arange(y.size), np.zeros(y.size, np.int64)
        ranges = np.array([[y[w > 0].min()], [y[w > 0].max()]])
        while cells.size:
            count, own_y, own_w = ranges.shape[1], y[cells], w[cells]
            weights, scores = sums_by(regions, own_w, count), own_w * (own_y - centre)
            means = centre + sums_by(regions, scores, count) / weights
            means = np.clip(means + sums_by(regions, own_w * (own_y - means[regions]), count) / weights, *ranges)
            margins = EPS * np.abs(means) + TIE * sums_by(regions, np.abs(scores), count) / weights + 1e-300
            whole, above, thresholds = np.ones(count, np.bool_), np.zeros(cells.size, np.bool_), means.copy()
            for side in 1, -1:  # the mean is known only to rounding
                asked = whole[regions]
                thresholds[whole] = (means + side * margins)[whole]
                above[asked] = self._raised(own_w * (own_y - thresholds[regions]), asked)[asked]
                whole = np.minimum(*(sums_by(regions, own_w * part, count) for part in (above, ~above))) == 0
            fit[cells], going_on = means[regions], ~whole[regions]
            halves = 2 * (np.cumsum(~whole) - 1)[regions] + above
            self._keep_within(halves, going_on)
            numbers = np.cumsum(going_on) - 1
            self._tails, self._heads = numbers[self._tails], numbers[self._heads]
            (lows, highs), thresholds = ranges[:, ~whole], np.clip(thresholds, *ranges)[~whole]
            ranges = np.array([np.column_stack(pair).ravel() for pair in ((lows, thresholds), (thresholds, highs))])
            cells, regions = cells[going_on], halves[going_on]
        return fit

    def _keep_within(self, regions: Ints, wanted: Flags) -> None:
        kept = wanted[self._tails] & (regions[self._tails] == regions[self._heads])
        self._tails, self._heads = self._tails[kept], self._heads[kept]

    def _raised(self, gains: Floats, among: Flags) -> Flags:
        if seconds_left() <= 0:
            raise self._run.failure("raise time_limit")
        kept, numbers, raised = among[self._tails] & among[self._heads], np.cumsum(among) - 1, among.copy()
        raised[among] = kernels.cuts.upper_set(gains[among], numbers[self._tails[kept]], numbers[self._heads[kept]])
        return raised
