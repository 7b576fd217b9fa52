"""Curves that rise and then fall."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_point
from shapeqp._model.data.arrays import Floats, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Stretch, Turn
from shapeqp._model.shapes.monotone import Monotone


@dataclass(slots=True, eq=False)
class Peak(Turn):
    kinds = {"peak": {}}
    noun, option = "peak", "a mode"

    @property
    def places(self) -> tuple[int, int]:
        return self.start, self.stop - 1

    def between(self, first: int, last: int) -> list[Stretch]:
        flanks = (self.start, first + 1, 1), (last, self.stop, -1)
        return [Monotone(self.source, self.curve, *flank) for flank in flanks]

    def place(self, axis: Axis, values: Floats) -> int:
        return self.start + int(values[self.curve, self.window].argmax())


class Unimodal(BuiltIn):
    """The curves rise up to ``mode`` and fall after it. Without a ``mode``, each gets its best peak."""

    _saved = {"mode": "point"}
    mode: Any

    def __init__(self, *curves: Name, mode: Any = None) -> None:
        super().__init__(*curves)
        self._set(mode=None if mode is None else as_point(mode, "mode of Unimodal"))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        axis = grid._layout.axis
        if self.mode is None:
            yield from (Peak(source, curve, 0, axis.size) for curve in grid._curves)
            return
        at_mode = axis.window(self.mode, self.mode, "mode of Unimodal")
        for curve in grid._curves:
            yield Monotone(source, curve, 0, at_mode.stop, 1)
            yield Monotone(source, curve, at_mode.start, axis.size, -1)
