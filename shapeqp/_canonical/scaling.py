"""The size and the place of y, which outliers must not decide."""

from __future__ import annotations

import math
import sys

import numpy as np

from shapeqp._model.data.arrays import Floats
from shapeqp._model.tolerances import EPS, ULPS

# Outliers lie this many times as far out as the rest.
_OUTLIER_RATIO = 100
_SAMPLE = 512


def power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1])


def centre_of(low: float, high: float) -> float:
    """The point of a range nearest to 0, so that subtracting it never enlarges a value."""
    return min(max(0.0, low), high)


def centre_and_unit(y: Floats, low: float, high: float) -> tuple[float, float]:
    """The point nearest to 0 and the range, of y without its outliers. ``low`` and ``high`` are the extremes of y."""
    whole = centre_of(low, high), high - low or abs(low) or 1.0
    for most in 64, _SAMPLE:
        few = y[:: y.size // most + 1].copy()
        few.sort()
        if (width := few.size // 8) and (few[width:] - few[:-width]).min() * _OUTLIER_RATIO > 2 * whole[1]:
            return whole  # no part of the values lies close enough together
    values = np.unique(few)
    values = np.unique(y if values.size == 1 else np.append(values, (low, high)))
    middle = float(min(few[(few.size - 1) // 2], few[few.size // 2], key=abs))
    size, nearest = abs(middle) or 1.0, np.abs(values[values != middle] - middle).min(initial=np.inf)
    if nearest / _OUTLIER_RATIO**2 > size and 2 * np.count_nonzero(y == middle) >= y.size:
        return middle, size  # constant but for its outliers
    if values.size < 3 or (bulk := _bulk(values)) is None:
        return whole
    # Sums about a far centre would blur outliers near 0 that lie close together.
    centre, inner = centre_of(*bulk), values[2 * np.abs(values) < abs(bulk[0])]
    unit = max(bulk[1] - bulk[0], EPS * min(whole[1], 1.0))  # below that lie only tails on their way to underflow
    return centre if (np.diff(inner) > unit).all() else whole[0], unit


def _bulk(values: Floats) -> tuple[float, float] | None:
    """The ends of the distinct, sorted values that are no outliers, if some are.

    Go out from where a quarter of the values lie closest. Outliers begin where the distance leaps. But it also leaps
    all along the tail of a noiseless peak, so the values before the leap must be alike in size, or those after it.
    """
    width = max(values.size // 4, 1)
    core = values[int((values[width:] - values[:-width]).argmin())]
    distances = np.sort(np.abs(values - core))
    last = np.arange(width, values.size - 1)
    within, beyond = distances[last], distances[last + 1] / _OUTLIER_RATIO
    alike = (within / _OUTLIER_RATIO <= 10 * distances[(last + 1) // 2]) | (
        distances[-1] / _OUTLIER_RATIO**2 <= 10 * beyond
    )
    cuts = within[(beyond > within) & alike & (within > max(4 * ULPS * abs(core), sys.float_info.min))]
    bulk = values[np.abs(values - core) <= cuts[0]] if cuts.size else None
    return None if bulk is None else (float(bulk[0]), float(bulk[-1]))
