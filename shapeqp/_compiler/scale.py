"""The size and the place of y, which outliers must not decide."""

from __future__ import annotations

import math
import sys

import numpy as np

from shapeqp._model.arrays import Flags, Floats
from shapeqp._model.tolerances import ULPS

# A gap between values that is this many times all smaller gaps together sets outliers apart.
_DWARFS = 100
_SAMPLE = 512


def power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1])


def centre_of(low: float, high: float) -> float:
    """The point of a range nearest to 0, so that subtracting it never enlarges a value."""
    return min(max(0.0, low), high)


def centre_and_unit(y: Floats, low: float, high: float) -> tuple[float, float]:
    """The point nearest to 0 and the range, of y without its outliers. ``low`` and ``high`` are the extremes of y.

    Sort the gaps between distinct values. Outliers begin at the first that dwarfs all before it, if those are a
    quarter of all. It must also leap further than the last three together: in the tail of a noiseless peak each gap
    dwarfs the last, and none is odd.
    """
    whole = centre_of(low, high), high - low or abs(low) or 1.0
    values = np.concatenate((y[:: y.size // _SAMPLE + 1], (low, high)))
    values.sort()
    if y.size > _SAMPLE and values[1] == values[-2]:  # the sample has missed all that differs
        values = np.sort(y)
    gaps = values[1:] - values[:-1]
    gaps.sort()
    gaps = gaps[gaps.searchsorted(0.0, "right") :]
    if not (gaps[1:] > _DWARFS * gaps[:-1].cumsum()).any():
        return whole
    starts, stops = _true_gaps(np.unique(values))
    gaps = stops - starts
    within, count = gaps.cumsum()[:-1], np.arange(1, gaps.size)
    leap, before = np.log(gaps[1:]) - np.log(within), np.log(within) - np.log(within[np.maximum(count - 4, 0)])
    cuts = count[(leap > np.maximum(before, math.log(_DWARFS))) & (4 * count >= gaps.size)]
    if not cuts.size:
        return whole
    return centre_of(float(starts[: cuts[0]].min()), float(stops[: cuts[0]].max())), float(within[cuts[0] - 1])


def _true_gaps(values: Floats) -> tuple[Floats, Floats]:
    """The ends of the gaps, smallest first. One that is only rounding is none, but a long run of them is one."""

    def is_rounding(ends: Floats) -> Flags:
        return np.diff(ends) <= np.maximum(ULPS * np.abs(ends[1:]), sys.float_info.min)

    tied = np.pad(is_rounding(values), 1)
    values = values[~(tied[:-1] & tied[1:])]
    kept = np.flatnonzero(~is_rounding(values))
    kept = kept[np.diff(values)[kept].argsort()]
    return values[kept], values[kept + 1]
