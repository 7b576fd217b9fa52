"""Limits on the slopes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_between, as_limit
from shapeqp._model.data.arrays import Floats, Ints, Name, as_number
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Stretch, Tight
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.shapes.monotone import Monotone
from shapeqp._model.tolerances import ULPS


@dataclass(slots=True, eq=False)
class SlopeBound(Stretch):
    lower: float
    upper: float

    kinds = {"slopes": {}}
    members = {"lower": "number", "upper": "number"}

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(stencil([self.cells(shape[1])[:-1]], [1], shape[0] * shape[1]), self.lower, self.upper, True)

    def breach(self, axis: Axis, values: Floats) -> float:
        steps, f = axis.steps[self.start : self.stop - 1], values[self.curve, self.window]
        limits = [(sign, limit) for sign, limit in ((1, self.lower), (-1, self.upper)) if np.isfinite(limit)]
        return max(kernels.proofs.largest_lag(sign * f, sign * limit * steps, ULPS) for sign, limit in limits)

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        steps, rises = axis.steps[self.start : self.stop - 1], np.diff(values[self.curve, self.window])
        yield "least slope", [self.curve], self.where(rises - self.lower * steps, values, tolerance)
        yield "greatest slope", [self.curve], self.where(self.upper * steps - rises, values, tolerance)

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return f"have slope ≤ {self.upper:g}" if side > 0 else f"have slope ≥ {self.lower:g}"

    def is_empty(self, size: int) -> bool:
        return self.stop - self.start < 2


class Slope(BuiltIn):
    """Δf/Δx lies between the numbers ``lower`` and ``upper``. Dates count in days."""

    _saved = {"lower": "limit", "upper": "limit", "between": "window"}
    _uses_distance = True
    lower: float | None
    upper: float | None
    between: tuple[Any, Any] | None

    def __init__(
        self, *curves: Name, lower: float | None = None, upper: float | None = None, between: Any = None
    ) -> None:
        super().__init__(*curves)
        if lower is None and upper is None:
            raise DataError("Slope needs lower=, upper= or both")
        self._set(
            lower=_slope_limit(lower, -np.inf, "lower of Slope"),
            upper=_slope_limit(upper, np.inf, "upper of Slope"),
            between=as_between(between, self),
        )

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        window, finite = grid._window(self.between), grid._window(self.between, finite=True)
        for curve in grid._curves:
            # A limit of 0 is plain monotonicity, which the native backends know. Only a sign reaches a control.
            for sign, limit in (1, self.lower), (-1, self.upper):
                if limit is not None and (limit == 0 or (sign * limit > 0 and finite != window)):
                    yield Monotone(source, curve, *window, sign)
            if self.lower or self.upper:
                yield SlopeBound(source, curve, *finite, self.lower or -np.inf, self.upper or np.inf)


def _slope_limit(value: Any, open_end: float, what: str) -> float | None:
    return None if np.all(as_limit(value, open_end, what) == open_end) else as_number(value, what)
