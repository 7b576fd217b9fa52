"""Curves whose ends join."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid
from shapeqp._model.data.arrays import Floats, Ints, Name, as_positive
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import DAY, Keys, is_time
from shapeqp._model.parts import Part, Stretch, Tight, excess
from shapeqp._model.rows import LinearRows, stencil

_SAME = 1e-6  # a range of x within this share of the period is the period, but for rounding


@dataclass(slots=True, eq=False)
class JoinedEnds(Stretch):
    kinds = {"periodic": {}}

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        cells = self.cells(shape[1])
        return LinearRows(stencil([cells[:1], cells[-1:]], [-1, 1], shape[0] * shape[1]), 0.0, 0.0)

    def breach(self, axis: Axis, values: Floats) -> float:
        ends = values[self.curve, [self.start, self.stop - 1]]
        return excess(ends, ends[::-1])

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        yield "joined", [self.curve], np.array([self.start, self.stop - 1])

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "end as it starts"

    def is_empty(self, size: int) -> bool:
        return self.stop - self.start < 2


class Periodic(BuiltIn):
    """The curves end as they start: in value, and on a spline in its derivatives too. Predictions wrap round.

    ``period`` defaults to the range of x, and counts in days for dates. A longer one, such as 24 for the hours 0 to 23,
    adds the end of the period to the grid.

    Examples
    --------
    >>> from shapeqp import fit
    >>> fit([1, 4, 2], [Periodic(period=3)]).predict([2.5, 4])
    array([1.5, 4. ])
    """

    _saved = {"period": "number"}
    period: float | None

    def __init__(self, *curves: Name, period: Any = None) -> None:
        super().__init__(*curves)
        if hasattr(period, "total_seconds") or isinstance(period, np.timedelta64):
            period = np.timedelta64(period) / DAY
        self._set(period=None if period is None else as_positive(period, "period of Periodic"))

    def _point(self, axis: Axis) -> Keys:
        """What it adds to the grid."""
        if self.period is None:
            return axis.keys[:0]
        if axis.scale:
            raise UnsupportedError(
                f"{self!r}: on a {axis.scale.name} scale the period is the range of x; leave period out"
            )
        if self.period <= axis.span * (1 + _SAME):
            return axis.keys[:0]
        if is_time(axis.keys):
            end = axis.key_at(np.array([self.period]))
            return own if (own := end.astype(axis.keys.dtype)) == end else end
        return axis.keys[:1] + (round(self.period) if axis.keys.dtype.kind == "i" else self.period)

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        axis = grid._layout.axis
        if axis.finite != (0, axis.size):
            raise UnsupportedError(
                f"{self!r}: the grid reaches a limit of the {axis.scale_name} scale, so it has no period"
            )
        if self.period is not None and self.period < axis.span * (1 - _SAME):
            raise DataError(
                f"{self!r}: the grid covers {axis.label_range(0, axis.size - 1)}, which is more than one period; fit "
                f"to x % {self.period:g}, and give subject= the number of each cycle if its noise is shared"
            )
        if self._point(axis).size:
            raise DataError(f"{source!r} yields {self!r}, off the grid; only a listed Periodic adds a grid point")
        return (JoinedEnds(source, curve, 0, axis.size) for curve in grid._curves)


def wrapped(axis: Axis, keys: Keys) -> Keys:
    """Each x beyond the grid, moved into it by whole periods."""
    beyond = (keys < axis.keys[0]) | (keys > axis.keys[-1])
    if not beyond.any():
        return keys
    with np.errstate(invalid="ignore"):
        positions = axis.positions[0] + (axis.position_of(keys[beyond]) - axis.positions[0]) % axis.span
    inside = axis.key_at(np.minimum(positions, axis.positions[-1]))
    keys = keys.astype(np.result_type(keys, inside))
    keys[beyond] = inside
    return keys
