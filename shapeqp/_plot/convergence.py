"""The picture of a comparison: each backend's certified error against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._plot.canvas import add_legend, axes_for, colours, label_of

# A logarithmic axis has no room for 0 or infinity, so an exact answer and an unproven one are drawn at these.
_EXACT, _UNPROVEN = 1e-16, 10.0


def plot_convergence(runs: Sequence[tuple[str, str, Any]], ax: Any = None) -> Any:
    """Each run is a backend's name, its verdict, and the seconds, gap and violation of its checks."""
    ax = axes_for(ax)
    ax.set(xscale="log", yscale="log", ylim=(_EXACT / 5, _UNPROVEN * 5))
    ax.set(xlabel="time (s)", ylabel="larger of the certificate's gap and violation")
    ticks = {_EXACT: "exact", **{10.0**power: f"1e{power}" for power in range(-12, 0, 3)}, _UNPROVEN: "unproven"}
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.grid(color="0.92")
    lines = [_draw(ax, colour, *run) for run, colour in zip(runs, colours(len(runs)), strict=True)]
    add_legend(ax, lines, "best")
    return ax


def _draw(ax: Any, colour: Any, backend: str, verdict: str, checks: Sequence[tuple[float, float, float]]) -> Any:
    """The checks made on the way, ending in a mark for the answer."""
    seconds, gaps, violations = np.reshape(checks, (-1, 3)).T
    (line,) = ax.plot(
        seconds,
        np.clip(np.nan_to_num(np.maximum(gaps, violations), nan=_UNPROVEN), _EXACT, _UNPROVEN),
        color=colour,
        marker="o" if verdict == "ok" else "X",
        markersize=7,
        markevery=[-1] if checks else None,
        label=label_of(backend) + ("" if verdict == "ok" else f" ({verdict})"),
    )
    return line
