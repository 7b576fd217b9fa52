"""The picture of a fit: data, curves, bounds, and where curves touch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._certificate.binding import find_binding
from shapeqp._extras import require
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample
from shapeqp._model.links import Link
from shapeqp._model.shapes import Bound, Order
from shapeqp._model.tolerances import TIGHT
from shapeqp._plot.abscissa import set_up_x
from shapeqp._plot.canvas import MOST_DISTINCT_COLOURS, add_legend, axes_for, colours, label_of, tint
from shapeqp._plot.thinning import FEW, stand_alone, thin

_NAMED_OF_MANY = 6
_DOTS = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}


class Scene(NamedTuple):
    sample: Sample
    layout: Layout  # the sample's, on the grid of the values
    structure: Structure
    predictor: Floats  # on the link's scale, as the structure is
    link: Link
    fine: tuple[Floats, Floats] | None  # positions and values, for curves that bend between the grid points
    shade: tuple[Floats, Floats, Floats, str] | None  # positions, lower and upper limits, and their name

    @property
    def values(self) -> Floats:
        return self.link.mean(self.predictor)

    def reach(self) -> Ints:
        """The first and the last grid point of each curve's own data. The outermost go on to any ``Through``."""
        sample, layout, last = self.sample, self.layout, self.layout.axis.size - 1
        if not sample.y.size or (layout.shared and sample.complete):
            return np.tile([0, last], (len(self.predictor), 1))
        observed = (sample.observed_columns(curve, layout) for curve in range(len(self.predictor)))
        ends = np.array([[own.min(), own.max()] for own in observed])
        return np.where(ends == [ends.min(), ends.max()], [0, last], ends)


def plot_curves(scene: Scene, ax: Any = None) -> Any:
    ax = axes_for(ax)
    x, palette = set_up_x(ax, scene.layout.axis), colours(len(scene.values))
    dots = _draw_data(ax, scene, x, palette) if scene.sample.y.size else []
    outliers = _stress_outliers(ax, dots, palette) if scene.sample.y.size > FEW else np.empty((0, 2))
    lines = _draw_curves(ax, scene, x, palette)
    marks = [*_draw_bounds(ax, scene, x, palette), *_draw_touches(ax, scene, x), *_draw_shade(ax, scene, x, palette)]
    if not ax.get_ylabel():
        ax.set_ylabel(label_of(scene.sample.title))
    named, title = _named(scene, lines)
    # One entry for each kind of mark.
    handles = named + list({mark.get_label(): mark for mark in marks}.values())
    if handles:
        add_legend(ax, handles, _emptiest_place(ax, [*dots, *lines], outliers), title)
    return ax


def _draw_data(ax: Any, scene: Scene, x: Floats, palette: list[Any]) -> list[Any]:
    sample, layout = scene.sample, scene.layout
    size = np.interp(np.log10(sample.y.size), [2, 3.5, 5], [4.5, 2.5, 1.6])
    style = {**_DOTS, "markersize": size, "alpha": 0.7, "zorder": 1.5, "rasterized": sample.y.size > FEW}
    dots = []
    for curve, colour in enumerate(palette):
        span = layout.span(curve)
        seen = slice(None) if sample.weights is None else sample.weights[span] > 0
        points = thin(ax, x[layout.columns(curve)][seen], sample.y[span][seen])
        dots += ax.plot(*points, color=tint(colour), gid="data", **style)
    return dots


def _stress_outliers(ax: Any, dots: list[Any], palette: list[Any]) -> Floats:
    """Draw lone points again, larger: the faint dots that suit dense data cannot be seen on their own."""
    points = [line.get_xydata() for line in dots]
    owners = np.repeat(np.arange(len(points)), [len(own) for own in points])
    together = np.concatenate(points)
    alone = stand_alone(ax, *together.T)
    shades = [palette[owner] for owner in owners[alone]]
    if shades:  # above even the legend
        ax.scatter(*together[alone].T, s=10, color=shades, linewidths=0, zorder=6, gid="outliers")
    return together[alone]


def _draw_curves(ax: Any, scene: Scene, x: Floats, palette: list[Any]) -> list[Any]:
    width = 1.8 if len(palette) <= MOST_DISTINCT_COLOURS else 1.1
    positions, curves, reach = scene.layout.axis.positions, scene.values, scene.reach()
    ends = positions[reach]
    if scene.fine is not None:
        (positions, curves), x = scene.fine, _across(scene, scene.fine[0], x)
    lines = []
    for name, values, colour, (first, last) in zip(scene.sample.names, curves, palette, ends, strict=True):
        own = slice(max(positions.searchsorted(first, "right") - 1, 0), positions.searchsorted(last) + 1)
        style = {"linewidth": width, "marker": "D" if first == last else "", "gid": "curve"}
        lines += ax.plot(x[own], values[own], color=colour, label=label_of(name), **style)
    return lines


def _across(scene: Scene, positions: Floats, x: Floats) -> Floats:
    """The coordinates of positions within the grid."""
    axis = scene.layout.axis
    return (
        axis.key_at(positions.clip(*axis.positions[[0, -1]])) if axis.scale else np.interp(positions, axis.positions, x)
    )


def _draw_shade(ax: Any, scene: Scene, x: Floats, palette: list[Any]) -> Iterator[Any]:
    """Limits far from the data are cut off, since making room for them would flatten the curves."""
    if scene.shade is None:
        return
    positions, lower, upper, label = scene.shade
    grid, (low, high) = scene.layout.axis.positions, ax.dataLim.intervaly
    inside, reach = (positions >= grid[0]) & (positions <= grid[-1]), (high - low) / 3 or abs(low) or 1.0
    positions, (first, last) = positions[inside], grid[scene.reach()].T[:, :, None]
    limits = np.where((positions >= first) & (positions <= last), np.array([lower, upper])[:, :, inside], np.nan)
    x, shown = _across(scene, positions, x), limits.clip(low - reach, high + reach)
    for bottom, top, colour in zip(*shown, palette, strict=True):
        ax.fill_between(x, bottom, top, color=colour, alpha=0.2, linewidth=0, zorder=1, gid="band")
    if ((shown > limits) | (shown < limits)).any() and ax.get_autoscaley_on():  # the shade then runs off the picture
        bottom, top = ax.get_ylim()
        ax.set_ylim(low - reach if (shown > limits).any() else bottom, high + reach if (shown < limits).any() else top)
    yield require("matplotlib.patches", "plot").Patch(
        color=palette[0] if len(palette) == 1 else "0.4", alpha=0.25, linewidth=0, label=label
    )


def _draw_bounds(ax: Any, scene: Scene, x: Floats, palette: list[Any]) -> Iterator[Any]:
    low, high = scene.sample.y_range
    low, high = min(low, scene.values.min()), max(high, scene.values.max())
    # A distant bound is left out, since making room for it would flatten the curves.
    reach = (high - low) / 2 or abs(low) or 1.0
    for part, limit, owners in _distinct_bounds(scene):
        near = (limit >= low - reach) & (limit <= high + reach)
        if not near.any():
            continue
        colour = palette[owners[0]] if len(owners) == 1 < len(palette) else "0.3"
        style = {"color": colour, "gid": "bound", "zorder": 2.2}
        around = np.pad(near, 1)
        alone = near & ~around[:-2] & ~around[2:]
        if alone.any():  # a line shows nothing of a bound at one point, as from Through
            points = thin(ax, x[part.window][alone], limit[alone])
            yield ax.plot(*points, "x", markersize=8, markeredgewidth=1.5, label="bound at a point", **style)[0]
        if (near & ~alone).any():
            yield ax.plot(x[part.window], np.where(near, limit, np.nan), "--", linewidth=1, label="bound", **style)[0]


def _distinct_bounds(scene: Scene) -> Iterator[tuple[Bound, Floats, list[int]]]:
    """Each bound once, with the curves that share it."""
    found: dict[tuple[int, int, bytes], tuple[Bound, Any, set[int]]] = {}
    for part in scene.structure.of(Bound):
        for limit in part.lower, part.upper:
            key = part.start, part.stop, np.asarray(limit).tobytes()
            found.setdefault(key, (part, limit, set()))[2].add(part.curve)
    for part, limit, owners in found.values():
        limit = np.broadcast_to(limit, part.stop - part.start)
        yield part, np.where(np.isfinite(limit), scene.link.mean(limit), np.nan), sorted(owners)


def _draw_touches(ax: Any, scene: Scene, x: Floats) -> Iterator[Any]:
    structure, reach = scene.structure, scene.reach()
    low, high = scene.sample.y_range if scene.sample.y.size else (scene.values.min(), scene.values.max())
    size = 3.0 if len(scene.values) <= MOST_DISTINCT_COLOURS else 1.5
    for label, gapped in ("touching", False), ("at the least gap", True):
        orders = structure.with_parts(part for part in structure.of(Order) if bool(part.gap) == gapped)
        cells = []
        for binding in find_binding(orders, scene.predictor, TIGHT * (high - low if scene.link.is_identity else 1)):
            curves, columns = [*map(scene.sample.index, binding.curves)], structure.axis.keys.searchsorted(binding.x)
            columns = columns[(columns >= reach[curves, 0].max()) & (columns <= reach[curves, 1].min())]
            cells += [(curve, columns) for curve in curves[: 1 + gapped] if columns.size]
        if cells:
            across = np.concatenate([x[columns] for _, columns in cells])
            up = scene.link.mean(np.concatenate([scene.predictor[curve, columns] for curve, columns in cells]))
            style = {**_DOTS, "markersize": size, "rasterized": across.size > FEW, "zorder": 2.5, "gid": "touch"}
            if gapped:
                style |= {"marker": "|", "markersize": 2 * size, "markeredgewidth": 1}
            yield ax.plot(*thin(ax, across, up), color="black", label=label, **style)[0]


def _named(scene: Scene, lines: list[Any]) -> tuple[list[Any], str | None]:
    """The curves that the legend names, and its title."""
    if scene.sample.names == (0,):
        return [], None
    if len(lines) <= MOST_DISTINCT_COLOURS:
        return lines, None
    chosen = np.linspace(0, len(lines) - 1, _NAMED_OF_MANY).round().astype(int)
    return [lines[curve] for curve in chosen], f"{_NAMED_OF_MANY} of {len(lines):,} curves"


def _emptiest_place(ax: Any, lines: list[Any], outliers: Floats) -> str:
    """matplotlib's own search, ``loc="best"``, takes seconds on large data."""
    samples = [line.get_xydata()[:: len(line.get_xydata()) // 200 + 1] for line in lines]
    points = np.concatenate([*samples, outliers.repeat(20, axis=0)])  # to cover one of them loses the most
    points[:, 0] = ax.xaxis.get_transform().transform(points[:, 0])
    spans = np.ptp(points, axis=0)
    across, up = ((points - points.min(axis=0)) / np.where(spans > 0, spans, 1.0)).T
    places = {
        "upper left": (across, 1 - up),
        "upper right": (1 - across, 1 - up),
        "lower right": (1 - across, up),
        "lower left": (across, up),
        "upper center": (2 * np.abs(across - 0.5), 1 - up),
        "lower center": (2 * np.abs(across - 0.5), up),
    }

    def crowding(place: str) -> float:
        sideways, upright = places[place]
        return float(np.clip(1 - np.maximum(sideways / 0.25, upright / 0.35), 0, 1).sum())

    return min(places, key=crowding)
