"""The grid as coordinates that matplotlib can draw."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._extras import require
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._plot.canvas import label_of
from shapeqp._plot.scales import set_scale

_PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86400, "ms": 864e5, "µs": 864e8, "ns": 864e11}
# matplotlib holds dates as floating-point days, in the years 1 to 9999, and needs room for margins.
_SHORTEST_CALENDAR = 1 / 86400
_YEARS = range(500, 9500)


def set_up_x(ax: Any, axis: Axis) -> Floats:
    """Label the x axis, and return the coordinate of each grid point."""
    keys, title = axis.keys, label_of(axis.title)
    if axis.scale:
        set_scale(ax, axis)
    if keys.dtype.kind == "f":
        return _labelled(ax, keys, title)
    if keys.dtype.kind == "i":
        return _labelled(ax, axis.positions, _with_origin(title, f"x − {keys[0]}"))
    if keys.dtype.kind == "m":
        days = keys / np.timedelta64(1, "D")
        unit = _unit_for(float(np.abs(days).max()))
        return _labelled(ax, days * _PER_DAY[unit], f"{title} ({unit})")
    if _suits_a_calendar(axis):
        return _labelled(ax, _calendar(ax, axis), "" if title == "x" else title)
    unit = _unit_for(axis.span)
    return _labelled(ax, axis.positions * _PER_DAY[unit], _with_origin(title, f"{unit} after {keys[0]}"))


def _with_origin(title: str, origin: str) -> str:
    return origin if title == "x" else f"{title} ({origin})"


def _labelled(ax: Any, x: Floats, label: str) -> Floats:
    if not ax.get_xlabel():
        ax.set_xlabel(label)
    return x


def _unit_for(days: float) -> str:
    return next((unit for unit, count in _PER_DAY.items() if days * count >= 3), "ns")


def _suits_a_calendar(axis: Axis) -> bool:
    years = axis.keys[[0, -1]].astype("datetime64[Y]").astype(np.int64) + 1970
    return all(int(year) in _YEARS for year in years) and not 0 < axis.span < _SHORTEST_CALENDAR


def _calendar(ax: Any, axis: Axis) -> Floats:
    dates = require("matplotlib.dates", "plot")
    if not ax.xaxis.have_units():
        ax.xaxis_date()
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return dates.date2num(axis.keys)
