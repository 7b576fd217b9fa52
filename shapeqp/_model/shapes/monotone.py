"""Curves that never fall, or never rise."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shapeqp._model.constraint import Signed
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Stretch, Tight, excess
from shapeqp._model.rows import LinearRows, stencil


@dataclass(slots=True, eq=False)
class Monotone(Stretch):
    sign: int

    kinds = {"rising": {"sign": 1}, "falling": {"sign": -1}}

    def edges(self, size: int) -> tuple[Ints, Ints]:
        cells = self.cells(size)
        return (cells[:-1], cells[1:]) if self.sign > 0 else (cells[1:], cells[:-1])

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(stencil([self.cells(shape[1])[:-1]], [self.sign], shape[0] * shape[1]), 0.0, np.inf, True)

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[self.curve, self.start : self.stop][:: self.sign]
        return excess(np.maximum.accumulate(f), f) if np.count_nonzero(f[1:] < f[:-1]) else 0.0

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        yield "flat", [self.curve], self.where(self.sign * np.diff(values[self.curve, self.window]), values, tolerance)

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "not fall" if self.sign > 0 else "not rise"

    def is_empty(self, size: int) -> bool:
        return self.stop - self.start < 2


class Increasing(Signed):
    """The curves never fall as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _signs = Monotone, (1,)


class Decreasing(Signed):
    """The curves never rise as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _signs = Monotone, (-1,)


class Constant(Signed):
    """The curves are level, on the whole grid or ``between=(a, b)``."""

    _part, _signs = Monotone, (1, -1)
