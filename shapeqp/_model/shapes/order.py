"""One curve below another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, Windowed, as_between
from shapeqp._model.data.arrays import Floats, Ints, Name, as_flag, as_number
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Stretch, Tight, excess
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.shapes.monotone import Monotone


@dataclass(slots=True, eq=False)
class Order(Stretch):
    above: int  # curve + gap ≤ above
    gap: float

    kinds = {"below": {}}
    members = {"above": "curve", "gap": "number"}
    ties_levels = True

    def edges(self, size: int) -> tuple[Ints, Ints]:
        cells = self.cells(size)
        return cells, cells + (self.above - self.curve) * size

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(stencil(list(self.edges(shape[1])), [-1, 1], shape[0] * shape[1]), self.gap, np.inf)

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[self.curve, self.window]
        return excess(f + self.gap if self.gap else f, values[self.above, self.window], abs(self.gap))

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        slack = values[self.above, self.window] - values[self.curve, self.window] - self.gap
        yield "touching", [self.curve, self.above], self.where(slack, values, tolerance)

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return f"be {f'at least {self.gap:g} below' if self.gap else 'at or below'} curve {names[self.above]!r}"


class Ordered(BuiltIn):
    """The curves, lowest first, each lie at least ``gap`` below the next.

    Several ``Ordered`` make trees and other partial orders. A negative ``gap`` allows that much crossing.
    """

    _saved = {"gap": "number", "between": "window"}
    gap: float
    between: tuple[Any, Any] | None

    def __init__(self, *curves: Name, gap: float = 0.0, between: Any = None) -> None:
        super().__init__(*curves)
        if len(curves) == 1:
            raise DataError(f"Ordered({curves[0]!r}) orders nothing; name two or more curves, or none for all")
        self._set(gap=as_number(gap, "gap of Ordered"), between=as_between(between, self))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        start, stop = grid._window(self.between)
        return (Order(source, low, start, stop, high, self.gap) for low, high in pairwise(grid._curves))


class Chain(BuiltIn):
    """The curves are monotone and ordered, lowest first.

    Examples
    --------
    >>> from shapeqp import fit
    >>> fit([[1, 4], [2, 2]], [Chain()]).values
    array([[1., 3.],
           [2., 3.]])
    """

    _saved = {"increasing": "flag"}
    increasing: bool

    def __init__(self, *curves: Name, increasing: bool = True) -> None:
        super().__init__(*curves)
        self._set(increasing=as_flag(increasing, "increasing of Chain"))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        size, sign = grid._layout.axis.size, 1 if self.increasing else -1
        yield from (Monotone(source, curve, 0, size, sign) for curve in grid._curves)
        yield from (Order(source, low, 0, size, high, 0.0) for low, high in pairwise(grid._curves))


class Equal(Windowed):
    """The curves coincide, on the whole grid or ``between=(a, b)``."""

    def __init__(self, *curves: Name, between: Any = None) -> None:
        super().__init__(*curves, between=between)
        if len(curves) == 1:
            raise DataError(f"Equal({curves[0]!r}) equates nothing; name two or more curves, or none for all")

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        start, stop = grid._window(self.between)
        for one, other in pairwise(grid._curves):
            yield from (Order(source, one, start, stop, other, 0.0), Order(source, other, start, stop, one, 0.0))
