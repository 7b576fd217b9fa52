"""The picture of an additive fit: a panel for each term."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._model.additive.covariates import Column
from shapeqp._model.data.arrays import Floats, Ints, Name, counted
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys
from shapeqp._plot.abscissa import set_up_x
from shapeqp._plot.canvas import MOST_DISTINCT_COLOURS, add_legend, axes_for, colours, label_of
from shapeqp._plot.curves import Scene, plot_curves

_MOST_TICKS = 20
_MOST_MARKS = 2000  # of a rug, or of the observations on a surface


class Points(NamedTuple):
    """A row of ``values`` for each group, and their lower and upper ``limits``. NaN is not drawn."""

    groups: tuple[Name, ...]
    values: Floats
    limits: Floats | None

    def draw(self, ax: Any, kind: str) -> list[Any]:
        marks, count = [], len(self.groups)
        for group, (name, colour) in enumerate(zip(self.groups, colours(count), strict=True)):
            x = np.arange(self.values.shape[1]) + 0.6 * (group - (count - 1) / 2) / count
            if self.limits is not None:
                ax.vlines(x, *self.limits[:, group], color=colour, linewidth=1.5, gid="band")
            marks += ax.plot(x, self.values[group], "o", color=colour, label=label_of(name), gid=kind)
        ax.set_xlim(-0.6, self.values.shape[1] - 0.4)
        return marks


class CurvePanel(NamedTuple):
    """``observed`` has the grid points at which there are observations."""

    column: Name
    quantity: str
    by: Name | None
    scene: Scene
    observed: Ints
    missing: Points | None

    def draw(self, ax: Any) -> None:
        axis = self.scene.layout.axis
        plot_curves(self.scene, ax)
        x = set_up_x(ax, axis)[self.observed[_evenly(self.observed.size)]]
        style = {"color": "0.25", "linewidth": 0.6, "alpha": 0.5, "gid": "rug"}
        ax.vlines(x, 0, 0.03, transform=ax.get_xaxis_transform(), **style)
        name_axis(ax.xaxis, self.column, "x")
        _space_ticks(ax)
        if self.missing is not None:
            margin = ax.inset_axes((1.02, 0, 0.09, 1), sharey=ax, gid="missing")
            self.missing.draw(margin, "missing")
            margin.set_xticks([0], ["NA"])
            margin.tick_params(left=False, labelleft=False)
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
    points: Points

    def draw(self, ax: Any) -> None:
        marks = self.points.draw(ax, "curve")
        shown = np.arange(0, len(self.labels), 1 + (len(self.labels) - 1) // _MOST_TICKS)
        texts = [label_of(self.labels[place]) for place in shown]
        style: dict[str, Any] = {}
        if len(texts) * (max(map(len, texts)) + 1) > (room := _characters_across(ax)):
            style = (
                {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
                if 3 * len(texts) < room
                else {"rotation": 90}
            )
        ax.set_xticks(shown, texts, **style)
        ax.set_xlabel(label_of(self.column))
        if self.by is not None:
            add_legend(ax, marks[:MOST_DISTINCT_COLOURS], "best", label_of(self.by))


class SurfacePanel(NamedTuple):
    """The ``columns`` hold the observations."""

    columns: tuple[Column, ...]
    quantity: str
    axes: tuple[Axis, Axis]
    levels: Floats
    title: str

    def draw(self, ax: Any) -> None:
        grid, dots = [], []
        sides = (ax.xaxis, ax.axvline), (ax.yaxis, ax.axhline)
        for (side, line), axis, column in zip(sides, self.axes, self.columns, strict=True):
            side.set_label_text(label_of(column.name))
            place = _placing(side, axis, line)
            grid.append(place(axis.keys))
            dots.append(place(column.values[_evenly(column.values.size)]))
            if column.labels:
                side.set_ticks(np.arange(len(column.labels)), list(map(label_of, column.labels)))
        mesh = ax.pcolormesh(*grid, self.levels, shading="nearest", rasterized=True, gid="surface")
        if min(self.levels.shape) > 1 and np.ptp(self.levels) > 0:
            ax.contour(*grid, self.levels, colors="white", linewidths=0.6, linestyles="solid", alpha=0.7)
        ax.plot(*dots, ".", color="black", markersize=2, alpha=0.4, gid="rug", scalex=False, scaley=False)
        _space_ticks(ax)
        ax.figure.colorbar(mesh, ax=ax, label=label_of(self.quantity))
        ax.set_title(self.title, fontsize="medium", parse_math=False)


Panel = CurvePanel | LabelPanel | SurfacePanel


def _evenly(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_MARKS)).astype(np.int64)


def _characters_across(ax: Any) -> float:
    """About how many fit along the x axis, before the layout has settled its width."""
    size = ax.xaxis.get_major_ticks(1)[0].label1.get_fontsize()
    return float(ax.get_position().width * ax.figure.get_figwidth() * 72 / (0.65 * size))


def _space_ticks(ax: Any) -> None:
    """matplotlib leaves room for labels of three characters, and for as many dates in a panel as in a whole figure."""
    room, locator, ticker = _characters_across(ax), ax.xaxis.get_major_locator(), require("matplotlib.ticker", "plot")
    if hasattr(locator, "maxticks"):
        locator.maxticks, locator.minticks = dict.fromkeys(locator.maxticks, max(int(room / 6), 5)), 2
        ax.xaxis.set_major_formatter(require("matplotlib.dates", "plot").ConciseDateFormatter(locator))
    elif isinstance(locator, ticker.MaxNLocator):
        longest = max(map(len, ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks())))
        locator.set_params(nbins=int(np.clip(room / (longest + 2), 2, 8)))
    elif ax.get_xscale() == "log" and (decades := np.ptp(np.log10(ax.get_xlim()))) < 2:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if decades > 0.7 else ticker.MaxNLocator(4))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _placing(side: Any, axis: Axis, line: Any) -> Callable[[Keys], Any]:
    """From x to its coordinate along one side of a surface. A scale is drawn as for a curve, with any break."""
    if not axis.scale:
        return np.asarray if axis.keys.dtype.kind in "fM" else axis.position_of
    set_up_x(ruler := require("matplotlib.figure", "plot").Figure().add_subplot(), axis)
    ruler.set_xlim(axis.keys[[0, -1]])
    _space_ticks(ruler)
    place, ticks = ruler.xaxis.get_transform().transform, ruler.get_xticks()
    ticks = ticks[(ticks >= axis.keys[0]) & (ticks <= axis.keys[-1])]
    side.set_ticks(place(ticks), ruler.xaxis.get_major_formatter().format_ticks(ticks))
    for edge, limit in zip(axis.scale.edges, axis.keys[[0, -1]], strict=True):
        if np.isfinite(edge):
            line(
                place(np.array([limit, axis.scale.x_at(np.array(edge))])).mean(),
                color="white",
                linewidth=4,
                gid="break",
            )
    return place


def name_axis(axis: Any, name: Name, plain: str) -> None:
    """Any label but the ``plain`` one gives the origin or the unit that the ticks count in."""
    drawn = axis.get_label_text()
    axis.set_label_text(str(name) if drawn in ("", plain) else f"{name} ({drawn})", parse_math=False)


def new_panels(figure: Any, count: int) -> list[Any]:
    across = min(count, 2 if count == 4 else 3 if count < 10 else 4)
    width, height = (8, 5) if count == 1 else (4.2, 3.4) if count < 10 else (3.3, 2.7)
    figure.set_size_inches(width * across, height * math.ceil(count / across))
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
        for own in ax, *ax.child_axes:
            own.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    return axes[: len(panels)]
