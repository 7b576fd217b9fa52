"""The picture of an additive fit: a panel for each term."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._model.additive.covariates import Column
from shapeqp._model.data.arrays import Floats, Name, counted
from shapeqp._model.data.axis import Axis
from shapeqp._plot.canvas import MOST_DISTINCT_COLOURS, add_legend, axes_for, colours, label_of
from shapeqp._plot.curves import Scene, plot_curves

_MOST_TICKS = 20


class CurvePanel(NamedTuple):
    column: Name
    quantity: str
    by: Name | None
    scene: Scene

    def draw(self, ax: Any) -> None:
        plot_curves(self.scene, ax)
        name_axis(ax.xaxis, self.column, "x")
        if (legend := ax.get_legend()) is None:
            return
        if self.by is None:  # one curve needs no name
            legend.remove()
            return
        legend.set_title(" ".join(filter(None, [label_of(self.by), legend.get_title().get_text()])), {"size": "small"})


class LabelPanel(NamedTuple):
    column: Name
    quantity: str
    by: Name | None
    labels: tuple[Name, ...]
    groups: tuple[Name, ...]
    values: Floats
    limits: Floats | None

    def draw(self, ax: Any) -> None:
        places, marks, count = np.arange(len(self.labels)), [], len(self.groups)
        for group, (name, colour) in enumerate(zip(self.groups, colours(count), strict=True)):
            x = places + 0.6 * (group - (count - 1) / 2) / count
            if self.limits is not None:
                ax.vlines(x, *self.limits[:, group], color=colour, linewidth=1.5, gid="band")
            marks += ax.plot(x, self.values[group], "o", color=colour, label=label_of(name), gid="curve")
        shown = places[:: 1 + (places.size - 1) // _MOST_TICKS]
        texts = [label_of(self.labels[place]) for place in shown]
        slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, texts)) > 30 else {}
        ax.set_xticks(shown, texts, **slanted)
        ax.set(xlim=(-0.6, places.size - 0.4), xlabel=label_of(self.column))
        if self.by is not None:
            add_legend(ax, marks[:MOST_DISTINCT_COLOURS], "best", label_of(self.by))


class SurfacePanel(NamedTuple):
    columns: tuple[Column, ...]
    quantity: str
    axes: tuple[Axis, Axis]
    levels: Floats
    title: str

    def draw(self, ax: Any) -> None:
        ticks = []
        for side, axis, column in zip((ax.xaxis, ax.yaxis), self.axes, self.columns, strict=True):
            side.set_label_text(label_of(column.name))
            ticks.append(axis.keys if axis.keys.dtype.kind in "fM" else axis.positions)
            if column.labels:
                side.set_ticks(np.arange(len(column.labels)), list(map(label_of, column.labels)))
        mesh = ax.pcolormesh(*ticks, self.levels, shading="nearest", rasterized=True, gid="surface")
        if min(self.levels.shape) > 1 and np.ptp(self.levels) > 0:
            ax.contour(*ticks, self.levels, colors="white", linewidths=0.6, linestyles="solid", alpha=0.7)
        ax.figure.colorbar(mesh, ax=ax, label=label_of(self.quantity))
        ax.set_title(label_of(self.title) if self.title else "", fontsize="medium")


Panel = CurvePanel | LabelPanel | SurfacePanel


def name_axis(axis: Any, name: Name, plain: str) -> None:
    """Any label but the ``plain`` one gives the origin or the unit that the ticks count in."""
    drawn = axis.get_label_text()
    axis.set_label_text(str(name) if drawn in ("", plain) else f"{name} ({drawn})", parse_math=False)


def new_panels(figure: Any, count: int) -> list[Any]:
    across = min(count, 2 if count == 4 else 3)
    figure.set_size_inches((8, 5) if count == 1 else (4.2 * across, 3.4 * math.ceil(count / across)))
    return [figure.add_subplot(math.ceil(count / across), across, place + 1) for place in range(count)]


def plot_panels(panels: Sequence[Panel], given: Any) -> Any:
    """Curves and labels share the range of y, so that the sizes of their effects can be compared."""
    if given is None:
        given = new_panels(require("matplotlib.pyplot", "plot").figure(layout="constrained"), len(panels))
    axes = np.array([axes_for(ax) for ax in np.ravel(given)], object)
    if axes.size < len(panels):
        raise DataError(f"ax holds {axes.size} axes, but the fit has {counted(len(panels), 'term')}")
    flat = []
    for panel, ax in zip(panels, axes, strict=False):
        if not isinstance(panel, SurfacePanel):
            ax.set_ylabel(label_of(panel.quantity))
            flat.append(ax)
        panel.draw(ax)
    ranges = np.array([ax.get_ylim() for ax in flat])
    for ax in flat if len(flat) > 1 else ():
        ax.set_ylim(ranges.min(), ranges.max())
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    return axes[: len(panels)]
