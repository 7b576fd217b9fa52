"""Where a spline's knots go."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.bsplines import BSplines
from shapeqp._canonical.control_polygon import Stated
from shapeqp._canonical.data_term import DataTerm
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.spline import Spline

FEW_LEVELS = 25
# Over a shorter share of the range, rounding would hide a slope.
_CLOSEST = 1e-9


def first_basis(spline: Spline, stated: Stated, data: DataTerm) -> BSplines:
    """On the user's knots; or else on as many as any data at these x could need, of which fewer may be chosen."""
    axis = stated.grid.axis
    if np.ndim(spline.knots):
        return BSplines(_given(spline.knots, axis), spline.degree)
    x = observed_positions(data)
    if spline.knots is not None:
        return BSplines(spread_over(x, axis, spline.knots + 1), spline.degree)
    breaks = rich_breaks(x, axis)
    for end in stated.ends.axis.positions[1:-1]:
        piece = min(int(breaks.searchsorted(end, "right")), breaks.size - 1)
        near = np.abs(breaks - end) < (breaks[piece] - breaks[piece - 1]) / 3
        breaks = np.union1d(breaks[~near | np.isin(breaks, stated.ends.axis.positions)], end)
    return BSplines(_apart(breaks), spline.degree)


def rich_breaks(x: Floats, axis: Axis) -> Floats:
    """As many as any data at these distinct x could need."""
    if x.size > FEW_LEVELS:
        return spread_over(x, axis, min(x.size - 1, max(36, round(4 * x.size**0.25))))
    # Between two levels a curve needs several pieces, to turn from flat to steep and back.
    levels = _apart(np.union1d(x, axis.positions[[0, -1]]))
    return _apart(BSplines(levels, 1).mesh(3 if x.size < FEW_LEVELS / 2 else 2))


def observed_positions(data: DataTerm) -> Floats:
    layout = data.layout
    if data.all_positive and layout.ranks is None:
        return layout.axis.positions
    seen = np.zeros(layout.axis.size, np.bool_)
    seen[layout.cells[data.w > 0] % layout.axis.size] = True
    return layout.axis.positions[seen]


def spread_over(x: Floats, axis: Axis, pieces: int) -> Floats:
    """Breaks that mostly share out the distinct x equally, and partly the range, so that no gap goes without."""
    ranks = np.unique(np.linspace(0, x.size - 1, 40 * pieces).round().astype(np.int64))
    shares = 0.8 * ranks / (x.size - 1) + 0.2 * (x[ranks] - x[0]) / (x[-1] - x[0])
    return evenly_in(shares, x[ranks], axis, pieces)


def evenly_in(measure: Floats, positions: Floats, axis: Axis, pieces: int) -> Floats:
    """Breaks at equal steps of a measure that rises along the positions."""
    inner = np.interp(np.linspace(measure[0], measure[-1], pieces + 1)[1:-1], measure, positions)
    return _apart(np.concatenate((axis.positions[:1], inner, axis.positions[-1:])))


def _apart(breaks: Floats) -> Floats:
    """The ends, and those between that are not too close to the one before or to the last."""
    kept, least = [breaks[0]], _CLOSEST * (breaks[-1] - breaks[0])
    for position in breaks[1:-1].tolist():
        if min(position - kept[-1], breaks[-1] - position) > least:
            kept.append(position)
    return np.array([*kept, breaks[-1]])


def _given(knots: np.ndarray, axis: Axis) -> Floats:
    """Knots at or beyond the ends of the grid make no difference on it."""
    positions, (first, last) = (
        np.sort(axis.position_of(axis.convert(knots, "knots of Spline"))),
        axis.positions[[0, -1]],
    )
    if positions.size and not ((positions >= first) & (positions <= last)).any():
        raise DataError(f"no knot of Spline lies in the range of the data, {axis.label_range(0, axis.size - 1)}")
    return _apart(np.concatenate(([first], positions[(positions > first) & (positions < last)], [last])))
