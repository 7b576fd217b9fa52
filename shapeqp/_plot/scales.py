"""Log and logit axes. A limit of the scale, such as a control at x = 0, is drawn beyond a break in the axis."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._extras import require
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.scales import Scale

_GAP = 0.16  # the width of a gap in the picture, as a share of that of the other x
_MOST_TICKS, _NEAR_ONE = 7, 5e-4


class _Broken:
    """Between x and the distance across the picture. The x beyond a limit only fill the margin."""

    def __init__(self, scale: Scale, grid: Floats) -> None:
        self._scale, self._outer = scale, scale.position(np.array([0.0, scale.top]))
        self.inner = np.where(np.isinf(scale.edges), scale.position(grid[[0, -1]]), scale.edges)
        self.width = _GAP * max(self.inner[1] - self.inner[0], 0.0) or 1.0

    def _squeezed(self, places: Floats, power: int) -> Floats:
        for edge, limit, sign in zip(self.inner, self._outer, (-1, 1), strict=True):
            if np.isfinite(limit):
                factor = (self.width / abs(limit - edge)) ** power
                places = np.where(sign * (places - edge) > 0, edge + (places - edge) * factor, places)
        return places

    def forward(self, x: Any) -> Floats:
        inside = np.asarray(x, np.float64).clip(0.0, self._scale.top)
        return self._squeezed(self._scale.position(inside), 1).clip(-1e4, 1e4) + (x - inside)

    def backward(self, places: Any) -> Floats:
        inside = np.asarray(places, np.float64).clip(*self._squeezed(self._outer, 1))
        return self._scale.x_at(self._squeezed(inside, -1)) + (places - inside)


def set_scale(ax: Any, axis: Axis) -> None:
    """Coordinates stay in the units of x, so that users can draw on."""
    scale = axis.scale
    assert scale
    if ax.get_xscale() == "function":  # an earlier curve has broken it
        return
    start, stop = axis.finite
    if (start, stop) == (0, axis.size):
        ax.set_xscale(scale.name)
        if scale.name == "logit":
            _set_ticks(ax, _ticks(scale, axis.keys[[0, -1]]), scale)
        return
    broken = _Broken(scale, axis.keys)
    ax.set_xscale("function", functions=(broken.forward, broken.backward))
    ticks = _ticks(scale, scale.x_at(broken.inner)) if start < stop else np.zeros(0)
    _set_ticks(ax, np.concatenate((axis.keys[:start], ticks, axis.keys[stop:])), scale)
    for is_broken, edge, sign in zip((start > 0, stop < axis.size), broken.inner, (-1, 1), strict=True):
        if is_broken:
            _draw_break(ax, edge + sign * broken.width * np.array([0.42, 0.58]))


def _ticks(scale: Scale, ends: Floats) -> Floats:
    """Round numbers between two x: the densest of several series that leaves room for their labels."""
    first, last = scale.position(ends)
    powers, ticks = np.arange(-307, 308 if scale.name == "log" else 0), ends
    series = [np.outer(10.0**powers, each).ravel() for each in ([1, 2, 5], [1])]
    for own in [*series, *(10.0 ** powers[powers % step == 0] for step in (2, 3, 5, 10, 20, 50, 100))]:
        if scale.name == "logit":
            own = np.unique(np.concatenate((own[own < 0.5], [0.5], 1 - own[(own < 0.5) & (own > 5e-15)])))
        ticks = own[(own >= ends[0] * (1 - 1e-9)) & (own <= ends[1] * (1 + 1e-12))]
        most = _MOST_TICKS - 2 * bool(np.any(scale.top - ticks < _NEAR_ONE))  # such a label is longer
        if ticks.size < 2 or np.diff(scale.position(ticks)).min() * most >= last - first:
            break
    return ticks if ticks.size > 1 else np.unique(ends)


def _set_ticks(ax: Any, ticks: Floats, scale: Scale) -> None:
    ticker = require("matplotlib.ticker", "plot")
    labels = [f"$1-{_power(1 - x)}$" if 0 < scale.top - x < _NEAR_ONE else f"${_power(x)}$" for x in ticks]
    ax.xaxis.set_major_locator(ticker.FixedLocator(ticks))
    ax.xaxis.set_major_formatter(ticker.FixedFormatter(labels))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _power(x: float) -> str:
    digits, _, exponent = f"{x:.1e}".partition("e")
    if not x or 1e-3 <= x < 1e5:
        return f"{x:.6g}"
    return (f"{float(digits):g}" + r"\cdot").removeprefix(r"1\cdot") + f"10^{{{int(exponent)}}}"


def _draw_break(ax: Any, sides: Floats) -> None:
    """A blank strip through the curves and the frame, between two distances across, with a slash on each side."""
    transforms = require("matplotlib.transforms", "plot")
    transform = transforms.blended_transform_factory(ax.transLimits + ax.transAxes, ax.transAxes)
    place = {"transform": transform, "gid": "break", "in_layout": False}
    strip = require("matplotlib.patches", "plot").Rectangle(
        (sides.min(), -0.004), np.ptp(sides), 1.008, color=ax.get_facecolor(), linewidth=0, zorder=2.6, **place
    )
    slashes = require("matplotlib.lines", "plot").Line2D(
        sides, [0, 0], linestyle="none", marker=[(-0.4, -1), (0.4, 1)], markersize=9, color="black", zorder=2.7, **place
    )
    for artist in strip, slashes:
        ax.add_artist(artist).set_clip_path(None)
        artist.set_clip_box(transforms.TransformedBbox(transforms.Bbox([[0, -0.1], [1, 1.1]]), ax.transAxes))
