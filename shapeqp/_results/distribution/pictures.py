"""What the picture of ordered distributions shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats
from shapeqp._plot.canvas import MOST_DISTINCT_COLOURS
from shapeqp._plot.distribution import LEVELS, StepCurve, plot_fan, plot_steps

_MOST_CURVES, _MOST_STEPS = 50, 2000


def draw(fit: Any, ax: Any, kind: str | None) -> Any:
    outcomes, axis = fit._outcomes, fit._sample.axis
    is_grouped = axis.size <= (_MOST_CURVES if outcomes.x.labels else MOST_DISTINCT_COLOURS)
    kind = kind or ("fan" if not is_grouped else "cdf" if outcomes.observed is None else "survival")
    ranks, y = axis.keys.searchsorted(outcomes.x.values), outcomes.y.values
    censored = np.zeros(y.size, np.bool_) if outcomes.observed is None else outcomes.observed.values == 0
    names = outcomes.x.name, outcomes.y.name
    if kind == "fan":
        shown = np.unique(axis.positions.searchsorted(_thinned(axis.positions)))
        quantiles = fit.quantile(fit.x[shown], LEVELS)
        return plot_fan(ax, axis, outcomes.x.labels, shown, quantiles, (ranks, y, censored), names)
    if axis.size > _MOST_CURVES:
        raise DataError(f'{axis.size:,} distinct x are too many for a curve each; put x into groups, or use kind="fan"')
    # A curve starts at 0 if that is near, as for times, and steps just after a censored y.
    first, last = fit.thresholds[[0, -1]]
    start = 0.0 if 0 < first < last - first else first - 0.03 * ((last - first) or abs(first) or 1.0)
    times = np.append(start, _thinned(fit._sample.thresholds[1:]))
    limits, curves = fit.interval(fit.x, times, survival=kind == "survival"), []
    for rank, name in enumerate(outcomes.x.labels or map(axis.label, range(axis.size))):
        marks = _thinned(np.unique(y[censored & (ranks == rank)]))
        values = limits.estimate[rank], limits.lower[rank], limits.upper[rank]
        curves.append(StepCurve(name, *values, marks, getattr(fit, kind)(fit.x[rank : rank + 1], marks)[0]))
    return plot_steps(ax, times, curves, kind == "survival", names)


def _thinned(values: Floats) -> Floats:
    """Of many sorted values, some that are even in rank and some that are even in size."""
    if values.size <= _MOST_STEPS:
        return values
    even = values.searchsorted(np.linspace(values[0], values[-1], _MOST_STEPS // 2)).clip(max=values.size - 1)
    return values[np.union1d(even, np.linspace(0, values.size - 1, _MOST_STEPS // 2).astype(np.int64))]
