"""A fan of quantiles along x, and step curves for groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._plot.abscissa import set_up_x
from shapeqp._plot.canvas import add_legend, axes_for, colours, label_of
from shapeqp._plot.panels import name_axis
from shapeqp._plot.thinning import thin

LEVELS = 0.05, 0.25, 0.5, 0.75, 0.95
_MOST_BANDS = 5


class StepCurve(NamedTuple):
    name: Name
    values: Floats
    lower: Floats
    upper: Floats
    censored: Floats  # the times of its censoring marks
    heights: Floats


def plot_fan(
    ax: Any,
    axis: Axis,
    labels: Sequence[Name] | None,
    shown: Ints,
    quantiles: Floats,
    data: tuple[Ints, Floats, Flags],
    names: tuple[Name, Name],
) -> Any:
    """``quantiles`` has the ``LEVELS`` at the ``shown`` grid points. ``data`` is (grid point, y, whether censored)."""
    ax, (ranks, y, censored), handles = axes_for(ax), data, []
    grid = set_up_x(ax, axis)
    x, quantiles = grid[shown], quantiles.T
    if labels or x.size == 1:  # nothing lies between two labels, so each gets a bar
        x, quantiles = (x[:, None] + [-0.35, 0.35, np.nan]).ravel(), quantiles.repeat(3, axis=1)
    if labels:
        ax.set_xticks(grid, [label_of(label) for label in labels])
    tops = np.fmax.accumulate(quantiles)  # under censoring, a band ends at its highest quantile that is known
    for outer, alpha in (0, 0.18), (1, 0.32):
        label = f"{LEVELS[outer]:.0%} to {LEVELS[-1 - outer]:.0%}"
        band = quantiles[outer], tops[-1 - outer]
        handles.append(ax.fill_between(x, *band, color="C0", alpha=alpha, lw=0, label=label))
    handles += ax.plot(x, quantiles[2], color="C0", lw=2, label="median", zorder=3)
    size = float(np.clip(100 / y.size**0.5, 1.5, 4))
    for rows, marker, label in (~censored, "o", "observed"), (censored, "+", "censored"):
        if rows.any():
            style = {"ms": size, "mew": 0} if marker == "o" else {"ms": 1.5 * size, "mew": 0.8}
            points = thin(ax, grid[ranks[rows]], y[rows])
            handles += ax.plot(*points, marker, color="0.25", alpha=0.45, label=label, zorder=0.9, **style)
    name_axis(ax.xaxis, names[0], "x")
    name_axis(ax.yaxis, names[1], "y")
    medians = quantiles[2, np.isfinite(quantiles[2])]
    add_legend(ax, handles[::-1], "upper right" if medians.size and medians[0] > medians[-1] else "upper left")
    return ax


def plot_steps(ax: Any, times: Floats, curves: Sequence[StepCurve], is_survival: bool, names: tuple[Name, Name]) -> Any:
    """Each value holds until the next time. A curve ends where it is NaN."""
    ax, handles = axes_for(ax), []
    edges = np.append(times, times[-1] + 0.02 * (times[-1] - times[0])).repeat(2)[1:-1]
    for number, (curve, colour) in enumerate(zip(curves, colours(len(curves)), strict=True)):
        values, lower, upper = (each.repeat(2) for each in (curve.values, curve.lower, curve.upper))
        # Pooled curves coincide, so each is a little thinner than the one under it.
        width = 2.6 - 1.4 * number / max(len(curves) - 1, 1)
        handles += ax.plot(edges, values, color=colour, lw=width, label=label_of(curve.name))
        if len(curves) <= _MOST_BANDS:
            ax.fill_between(edges, lower, upper, where=~np.isnan(values), color=colour, alpha=0.13, lw=0)
        ax.plot(curve.censored, curve.heights, "|", color=colour, ms=8, mew=1.1)
    ax.set_ylim(-0.02, 1.02)
    ax.set_xlim(edges[0], edges[-1])
    name_axis(ax.xaxis, names[1], "x")
    name_axis(ax.yaxis, "survival" if is_survival else "distribution function", "y")
    add_legend(ax, handles, "upper right" if is_survival else "lower right", label_of(names[0]))
    return ax
