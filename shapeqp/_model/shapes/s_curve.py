"""Monotone curves whose steepness rises and then falls."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_point
from shapeqp._model.data.arrays import Floats, Name, as_flag
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Stretch, Turn
from shapeqp._model.shapes.curvature import Curvature
from shapeqp._model.shapes.monotone import Monotone


@dataclass(slots=True, eq=False)
class Inflection(Turn):
    """Its place is the steepest step, which both flanks hold."""

    sign: int  # the curvature of the first flank

    kinds = {"convex-concave": {"sign": 1}, "concave-convex": {"sign": -1}}
    noun, option = "turn", "an inflection"

    @property
    def places(self) -> tuple[int, int]:
        return self.start, self.stop - 2

    def between(self, first: int, last: int) -> list[Stretch]:
        flanks = (self.start, first + 2, self.sign), (last, self.stop, -self.sign)
        return [Curvature(self.source, self.curve, *flank) for flank in flanks]

    def place(self, axis: Axis, values: Floats) -> int:
        """The least breach. Slopes between near ties are noise, so the steepest step as computed will not do."""

        def breaches(place: int) -> list[float]:
            return [flank.breach(axis, values) for flank in self.between(place, place)]

        # The breach of the first flank grows with the place, and that of the second shrinks.
        first, last = self.places
        place = bisect_left(range(last), True, first, key=lambda at: (both := breaches(at))[0] >= both[1])
        return min(place, max(place - 1, first), key=lambda at: max(breaches(at)))

    def is_empty(self, size: int) -> bool:
        return self.stop - self.start < 4


class SShaped(BuiltIn):
    """The curves are monotone, and steepest at ``inflection``. Without one, each gets its best.

    Examples
    --------
    >>> from shapeqp import fit
    >>> fit([0, 1, 5, 5, 9, 10], [SShaped(inflection=2.5)]).fitted.round(2) + 0
    array([ 0. ,  1.4,  3.8,  6.2,  8.6, 10. ])
    """

    _saved = {"inflection": "point", "increasing": "flag"}
    _uses_distance = True
    inflection: Any
    increasing: bool

    def __init__(self, *curves: Name, inflection: Any = None, increasing: bool = True) -> None:
        super().__init__(*curves)
        self._set(
            inflection=None if inflection is None else as_point(inflection, "inflection of SShaped"),
            increasing=as_flag(increasing, "increasing of SShaped"),
        )

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        size, sign = grid._layout.axis.size, 1 if self.increasing else -1
        at = grid._layout.axis.window(self.inflection, self.inflection, "inflection of SShaped")
        start, stop = grid._window(None, finite=True)
        for curve in grid._curves:
            yield Monotone(source, curve, 0, size, sign)
            if self.inflection is None:
                yield Inflection(source, curve, start, stop, sign)
            else:  # between two grid points, both flanks hold the step
                yield Curvature(source, curve, start, min(at.start + 1, stop), sign)
                yield Curvature(source, curve, max(at.stop - 1, start), stop, -sign)
