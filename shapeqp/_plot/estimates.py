"""The picture of an estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Name
from shapeqp._model.data.axis import Axis
from shapeqp._plot.abscissa import set_up_x
from shapeqp._plot.canvas import MOST_DISTINCT_COLOURS, add_legend, axes_for, colours, label_of


def plot_curves(ax: Any, axis: Axis, tables: Floats, names: Sequence[Name] | None, label: str, limits: str) -> Any:
    """Each table has the value, the lower and the upper limit. Limits far from the values run off the picture."""
    if not axis.size:
        raise DataError("this estimate has no x to draw")
    x, handles = set_up_x(ax := axes_for(ax), axis), []
    low, high = _window(tables.swapaxes(0, 1))
    for (value, *ends), colour, name in zip(tables, colours(len(tables)), names or [""], strict=True):
        handles += ax.plot(x, value, color=colour, linewidth=1.8, marker="D" * (x.size == 1), label=label_of(name))
        shown = np.clip(ends, 2 * low - high, 2 * high - low)
        shade = ax.fill_between(x, *shown, color=colour, alpha=0.2, linewidth=0, label=limits, gid="band")
    if low < 0 < high:
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0.5)
    if ax.get_autoscaley_on() and low < high:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, low - (high - low) / 20), min(top, high + (high - low) / 20))
    if not ax.get_ylabel():
        ax.set_ylabel(label.replace("$", r"\$"), wrap=True)
    add_legend(ax, [*(handles if names and len(names) <= MOST_DISTINCT_COLOURS else ()), shade], "best")
    return ax


def plot_numbers(ax: Any, numbers: Any, names: Sequence[str], label: str, limits: str) -> Any:
    """A row for each name. A limit that the data do not give is a line to the edge."""
    ax, rows = axes_for(ax), np.arange(numbers.shape[1])
    if numbers.dtype.kind == "m":
        numbers, label = numbers / np.timedelta64(1, "D"), f"{label} (days)"
    ax.plot(numbers[0], rows, "o", color="C0")
    ax.plot(numbers[1:].ravel(), np.tile(rows, 2), "|", color="C0", markersize=10)
    edges = ax.set_xlim(ax.get_xlim())
    for row, ends in zip(rows, numbers[1:].T, strict=True):
        shown = [ax.convert_xunits(end) if np.isfinite(end) else edge for end, edge in zip(ends, edges, strict=True)]
        ax.plot(shown, [row, row], color="C0", gid="band")
    ax.set_yticks(rows, map(label_of, names))
    ax.set_ylim(rows.size - 0.5, -0.5)
    ax.set_xlabel(f"{label}, with its {limits}".replace("$", r"\$"), wrap=True)
    return ax


def _window(table: Floats) -> tuple[float, float]:
    """All values, and their limits up to three times the usual width away."""
    finite = [each[np.isfinite(each)] for each in (table[0], table[2] - table[1], table)]
    if not finite[0].size:
        return 0.0, 0.0
    reach = 3 * np.median(finite[1]) if finite[1].size else np.ptp(finite[0])
    return max(finite[0].min() - reach, finite[2].min()), min(finite[0].max() + reach, finite[2].max())
