"""Limits on the values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_between, as_limit, as_point
from shapeqp._model.data.arrays import Floats, Ints, Name, as_number
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, check_keys
from shapeqp._model.parts import Part, Stretch, Tight, excess
from shapeqp._model.rows import LinearRows, stencil


@dataclass(slots=True, eq=False)
class Bound(Stretch):
    lower: float | Floats
    upper: float | Floats

    kinds = {"bounds": {}}
    members = {"lower": "limit", "upper": "limit"}

    @property
    def varies(self) -> bool:
        return bool(np.ndim(self.lower) or np.ndim(self.upper))

    def limit(self, column: int, side: int) -> float:
        return np.broadcast_to(self.upper if side > 0 else self.lower, self.stop - self.start)[column - self.start]

    def constant(self) -> Bound:
        """Without the limits that vary, which hold at the grid points alone."""
        lower, upper = -np.inf if np.ndim(self.lower) else self.lower, np.inf if np.ndim(self.upper) else self.upper
        return replace(self, lower=lower, upper=upper)

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(stencil([self.cells(shape[1])], [1], shape[0] * shape[1]), self.lower, self.upper)

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[self.curve, self.window]
        return max(excess(self.lower, f), excess(f, self.upper))

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        f = values[self.curve, self.window]
        yield "at lower", [self.curve], self.where(f - self.lower, values, tolerance)
        yield "at upper", [self.curve], self.where(self.upper - f, values, tolerance)

    def lowered(self, by: float) -> Part:
        return replace(self, lower=self.lower - by, upper=self.upper - by)

    @property
    def is_relative(self) -> bool:
        return False

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        if columns.size > 1:
            return "keep its bound"
        return f"be {'≤' if side > 0 else '≥'} {self.limit(columns[0], side):.15g}"


class Bounded(BuiltIn):
    """The curves lie between ``lower`` and ``upper``.

    Each bound is a number, a function of x, or an array aligned with a curve's observations as given (the
    tightest holds where x is tied, and an infinite entry bounds nothing).
    """

    _saved = {"lower": "limit", "upper": "limit", "between": "window"}
    lower: Any
    upper: Any
    between: tuple[Any, Any] | None

    def __init__(self, *curves: Name, lower: Any = None, upper: Any = None, between: Any = None) -> None:
        super().__init__(*curves)
        if lower is None and upper is None:
            raise DataError("Bounded needs lower=, upper= or both")
        self._set(
            lower=_stored_bound(lower, -np.inf, "lower of Bounded"),
            upper=_stored_bound(upper, np.inf, "upper of Bounded"),
            between=as_between(between, self),
        )

    def _everywhere(self) -> BuiltIn | None:
        lower, upper = (bound if isinstance(bound, float) else None for bound in (self.lower, self.upper))
        if lower is self.lower and upper is self.upper:
            return self
        return (
            None
            if lower is None and upper is None
            else Bounded(*self.curves, lower=lower, upper=upper, between=self.between)
        )

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        start, stop = grid._window(self.between)
        lowers = _on_grid(self.lower, -np.inf, grid, slice(start, stop), "lower of Bounded")
        uppers = _on_grid(self.upper, np.inf, grid, slice(start, stop), "upper of Bounded")
        for curve, lower, upper in zip(grid._curves, lowers, uppers, strict=True):
            yield Bound(source, curve, start, stop, lower, upper)


def _stored_bound(bound: Any, open_end: float, what: str) -> Any:
    if bound is None or callable(bound):
        return bound
    limit = as_limit(bound, open_end, what)
    return limit if limit.ndim else float(limit)


def _on_grid(bound: Any, open_end: float, grid: Grid, window: slice, what: str) -> list[Any]:
    """For each curve, the bound as a number or as an array over the window."""
    if isinstance(bound, np.ndarray):
        return [_tightest(bound, open_end, grid, curve, what)[window] for curve in grid._curves]
    if callable(bound):
        bound = _evaluate(bound, grid.x[window], open_end, what)
    return [open_end if bound is None else bound] * len(grid._curves)


def _tightest(bound: Floats, open_end: float, grid: Grid, curve: int, what: str) -> Floats:
    columns = grid._layout.columns(grid._owners[curve])
    if bound.size != columns.size:
        name = grid._sample.names[grid._owners[curve]]
        raise DataError(f"{what} has {bound.size} values, but curve {name!r} has {columns.size} observations")
    result = np.full(grid._layout.axis.size, open_end)
    (np.maximum if open_end < 0 else np.minimum).at(result, columns, bound)
    return result


def _evaluate(function: Any, x: Keys, open_end: float, what: str) -> Any:
    try:
        result = function(x.copy())
    except (TypeError, ValueError):  # written for one number at a time, as with math.sqrt or an if
        result = [function(point) for point in x]
    limit = as_limit(np.nan if result is None else result, open_end, f"the function given as {what}")
    if limit.ndim and limit.size != x.size:
        raise DataError(f"the function given as {what} returned {limit.size} values for {x.size} grid points")
    return limit if limit.ndim else float(limit)


class Through(BuiltIn):
    """The curves pass through the point ``(x, y)``, which joins the grid if the data lack that x."""

    _saved = {"x": "point", "y": "number"}
    x: Any
    y: float

    def __init__(self, *curves: Name, x: Any, y: float) -> None:
        super().__init__(*curves)
        self._set(x=as_point(x, "x of Through"), y=as_number(y, "y of Through"))

    def _point(self, axis: Axis) -> Keys:
        """What it adds to the grid."""
        point, at = axis.convert(self.x, "x of Through").reshape(1), axis.window(self.x, self.x, "x of Through")
        check_keys(point, "x of Through")
        if axis.scale:
            axis.scale.check(point, "x of Through")
        return point if at.start == at.stop else point[:0]

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        window = grid._layout.axis.window(self.x, self.x, "x of Through")
        if window.start == window.stop:
            raise DataError(f"{source!r} yields {self!r}, off the grid; only a listed Through adds a grid point")
        return (Bound(source, curve, window.start, window.stop, self.y, self.y) for curve in grid._curves)
