"""The picture of ``shapeqp fit``: a panel for each group, with the answers to ``--inverse`` marked."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np

from shapeqp._cli.outcome import Outcome
from shapeqp._cli.outputs import picture

MOST_PANELS = 96  # the wells of a plate


def plot_outcomes(outcomes: Mapping[str, Outcome], arguments: Namespace) -> None:
    from shapeqp._plot.canvas import label_of

    with picture(arguments.plot, len(outcomes)) as axes:
        for ax, (group, outcome) in zip(axes, outcomes.items(), strict=True):
            if outcome.band:
                outcome.fit.plot(ax, outcome.band)
            else:
                outcome.curves.plot(ax)
            _mark_inverses(ax, outcome)
            if arguments.by is not None:
                ax.set_title(f"{label_of(arguments.by)}: {label_of(group)}", fontsize="medium")
        # One range of y, so that the groups can be compared.
        ranges = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            ax.set_ylim(ranges.min(), ranges.max())


def _mark_inverses(ax: Any, outcome: Outcome) -> None:
    """A ring on the curve, and a line through it between the limits. One that is open runs to the edge."""
    fit, (left, right) = outcome.fit, ax.get_xlim()
    lines = dict(zip(fit.names, (line for line in ax.lines if line.get_gid() == "curve"), strict=True))
    for inverse in outcome.inverses:
        if inverse.x.dtype.kind == fit.x.dtype.kind == "f" and np.isfinite(inverse.x[0]):
            y, style = fit[inverse.curve].predict(inverse.x), {"color": lines[inverse.curve].get_color(), "zorder": 3}
            if inverse.limits:
                ax.plot(np.ravel(inverse.limits).clip(left, right), [y[0], y[0]], "|-", gid="inverse limits", **style)
            ax.plot(inverse.x, y, "o", markerfacecolor="white", markeredgewidth=1.5, gid="inverse", **style)
    ax.set_xlim(left, right)
