"""The picture of a comparison: each backend's certified error against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._plot.canvas import add_legend, axes_for, colours, label_of

if TYPE_CHECKING:
    from shapeqp._solving.comparison import Comparison, ComparisonRow

# A logarithmic axis has no room for 0 or infinity, so an exact answer and an unproven one are drawn at these.
_EXACT, _UNPROVEN = 1e-16, 10.0


def plot_convergence(comparison: Comparison, ax: Any = None) -> Any:
    ax = axes_for(ax)
    ax.set(xscale="log", yscale="log", ylim=(_EXACT / 5, _UNPROVEN * 5))
    ax.set(xlabel="time (s)", ylabel="larger of gap and violation, over the range of y")
    ticks = {_EXACT: "exact", **{10.0**power: f"1e{power}" for power in range(-12, 0, 3)}, _UNPROVEN: "unproven"}
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.grid(color="0.92")
    lines = [_draw(ax, row, colour) for row, colour in zip(comparison.rows, colours(len(comparison.rows)), strict=True)]
    add_legend(ax, lines, "best")
    return ax


def _draw(ax: Any, row: ComparisonRow, colour: Any) -> Any:
    """The checks made on the way, ending in a mark for the answer."""
    records: list[Any] = [] if row.verdict == "failed" else [*row.history, row]
    errors = np.nan_to_num([np.maximum(record.gap, record.violation) for record in records], nan=_UNPROVEN)
    (line,) = ax.plot(
        [record.seconds for record in records],
        np.clip(errors, _EXACT, _UNPROVEN),
        color=colour,
        marker="o" if row.ok else "X",
        markersize=7,
        markevery=[-1] if records else None,
        label=label_of(row.backend) + ("" if row.ok else f" ({row.verdict})"),
    )
    return line
