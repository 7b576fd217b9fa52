"""Limits on the mean, or on a quantile, of many runs of cells at once."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from shapeqp._inference.inputs import Inputs
from shapeqp._inference.noise import critical_value
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.families.base import Family
from shapeqp._model.losses import Quantile

_GROWTH, _SHIFTS, _MOST_STEPS = 1.3, 6, 1500


class Windows(NamedTuple):
    """Window i holds the cells from ``edges[firsts[i]]`` up to ``edges[stops[i]]``."""

    edges: Ints
    firsts: Ints
    stops: Ints
    shares: Floats  # of the chance of an error; equal for each length

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """The first and the last cell of each."""
        return self.edges[self.firsts], self.edges[self.stops] - 1

    def sums(self, amounts: Floats) -> Floats:
        """Differences of running sums would lose everything to the right of one huge amount."""
        totals = np.append(np.add.reduceat(amounts, self.edges[:-1]), 0.0)
        return np.add.reduceat(totals, np.column_stack((self.firsts, self.stops)).ravel())[::2]


@lru_cache(8)
def windows_on(size: int) -> Windows:
    """Of many cells, runs shorter than a step are tried only at the ends."""
    step, found = -(-size // _MOST_STEPS), []
    lengths = np.unique(np.append(_GROWTH ** np.arange(np.log(size) / np.log(_GROWTH)), size).round().astype(np.int64))
    for length in np.unique(np.where(lengths > step, lengths // step * step, lengths)).tolist():
        shift = max(length // _SHIFTS // step, 1) * step if length >= step else size
        starts = np.append(np.arange(0, size - length, shift), size - length)
        found.append(np.array([starts, starts + length, np.full(starts.size, starts.size)]))
    firsts, stops, counts = np.hstack(found)
    edges = np.union1d(firsts, stops)
    firsts, stops = edges.searchsorted([firsts, stops])
    return Windows(edges, firsts, stops, 1 / (counts * len(found)))


def limits_on(windows: Windows, inputs: Inputs, curve: int, tail: float) -> tuple[Floats, Floats]:
    """In the units of y. The chance that any lower limit is wrong is at most ``tail``, and so for the upper ones."""
    cells, loss, tails = inputs.cells[curve], inputs.losses[curve], tail * windows.shares
    if curve not in inputs.noise:
        return _order_statistics(windows, inputs, curve, loss.tau if isinstance(loss, Quantile) else 0.5, tails)
    weight, total = windows.sums(cells.weight), windows.sums(cells.weight * cells.mean)
    if isinstance(loss, Family):
        dispersion, dof = inputs.dispersion
        tails = tails if dof == np.inf else special.ndtr(-critical_value(tails, dof))
        return loss._limits(np.minimum(total, weight * loss._range.high) / dispersion, weight / dispersion, tails)
    noise = inputs.noise[curve]
    variance = windows.sums(cells.weight * noise.variance)
    if inputs.sigma is None:  # a window that holds an outlier knows it
        variance = np.maximum(variance, windows.sums(cells.weight * cells.own_variance))
    distinct, which = np.unique(tails, return_inverse=True)
    half_width = critical_value(distinct, noise.dof)[which] * np.sqrt(variance) * cells.unit
    return (total - half_width) / weight, (total + half_width) / weight


def _order_statistics(windows: Windows, inputs: Inputs, curve: int, tau: float, tails: Floats) -> tuple[Floats, Floats]:
    from scipy.stats import binom

    layout, data = inputs.layout, inputs.data
    seen = data.w[layout.span(curve)] > 0
    y = data.y[layout.span(curve)][seen][layout.columns(curve)[seen].argsort()]
    before = np.append(0, inputs.cells[curve].count.cumsum()).astype(np.int64)[windows.edges]
    starts, stops = before[windows.firsts], before[windows.stops]
    (sizes, tails), which = np.unique([stops - starts, tails], axis=1, return_inverse=True)
    # Fewer than so many fall below the quantile, or above it, with at most that chance.
    below, above = (binom.ppf(tails, sizes, share).astype(np.int64)[which.ravel()] for share in (tau, 1 - tau))
    lower, upper = np.full(starts.size, -np.inf), np.full(starts.size, np.inf)
    for i in np.flatnonzero(below + above).tolist():
        ranked = np.sort(y[starts[i] : stops[i]])
        lower[i], upper[i] = ranked[below[i] - 1] if below[i] else -np.inf, ranked[-above[i]] if above[i] else np.inf
    return lower, upper
