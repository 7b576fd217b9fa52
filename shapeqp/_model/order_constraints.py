"""Constraints that compare values: monotone, bounded and ordered."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.arrays import LARGEST, Floats, Ints, Name, as_array, as_floats, as_number
from shapeqp._model.axis import Axis, Keys, check_keys
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_between, as_point
from shapeqp._model.parts import Bound, Edges, Monotone, Order, Part, Peak


class Signed(BuiltIn):
    """A shape that has a mirror image, and nothing to state but its range."""

    _part: ClassVar[Any]
    _sign: ClassVar[int]
    between: tuple[Any, Any] | None

    def __init__(self, *curves: Name, between: Any = None) -> None:
        super().__init__(*curves)
        self._set(between=as_between(between, self))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        start, stop = grid._window(self.between)
        return (self._part(source, curve, start, stop, self._sign) for curve in grid._curves)


class Increasing(Signed):
    """The curves never fall as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _sign = Monotone, 1


class Decreasing(Signed):
    """The curves never rise as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _sign = Monotone, -1


class Ordered(BuiltIn):
    """The curves, lowest first, each lie at least ``gap`` below the next.

    Several ``Ordered`` make trees and other partial orders. A negative ``gap`` allows that much crossing.
    """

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

    increasing: bool

    def __init__(self, *curves: Name, increasing: bool = True) -> None:
        super().__init__(*curves)
        if not isinstance(increasing, bool | np.bool_):
            raise DataError(f"increasing of Chain must be True or False, not {increasing!r}")
        self._set(increasing=bool(increasing))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        size, sign = grid._layout.axis.size, 1 if self.increasing else -1
        yield from (Monotone(source, curve, 0, size, sign) for curve in grid._curves)
        yield from (Order(source, low, 0, size, high, 0.0) for low, high in pairwise(grid._curves))


def as_limit(value: Any, open_end: float, what: str) -> Floats:
    """Bounds as floats; ``open_end`` is the infinity that means no bound."""
    limit = as_floats(open_end if value is None else value, what)
    if limit.ndim > 1:
        raise DataError(f"{what} must be a number or a 1-D array, but has shape {limit.shape}")
    if np.isnan(limit).any():
        raise DataError(f"{what} holds NaN; use {open_end} where there is no bound")
    if (limit * np.sign(open_end) < -LARGEST).any():
        raise DataError(f"{what} is infinite or beyond {-np.sign(open_end) * LARGEST:g}; no curve can meet it")
    return limit


class Bounded(BuiltIn):
    """The curves lie between ``lower`` and ``upper``.

    Each bound is a number, a function of x, or an array aligned with a curve's observations as given (the
    tightest holds where x is tied, and an infinite entry bounds nothing).
    """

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
    columns = grid._layout.columns(curve)
    if bound.size != columns.size:
        name = grid._sample.names[curve]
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

    x: Any
    y: float

    def __init__(self, *curves: Name, x: Any, y: float) -> None:
        super().__init__(*curves)
        self._set(x=as_point(x, "x of Through"), y=as_number(y, "y of Through"))

    def _point(self, axis: Axis) -> Keys:
        point = axis.convert(self.x, "x of Through").reshape(1)
        check_keys(point, "x of Through")
        return point

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        window = grid._layout.axis.window(self.x, self.x, "x of Through")
        if window.start == window.stop:
            raise DataError(f"{source!r} yields {self!r}, off the grid; only a listed Through adds a grid point")
        return (Bound(source, curve, window.start, window.stop, self.y, self.y) for curve in grid._curves)


class Unimodal(BuiltIn):
    """The curves rise up to ``mode`` and fall after it. Without a ``mode``, each gets its best peak."""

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


class PartialOrder(BuiltIn):
    """For each ``(i, j)`` in ``edges``, the fit at observation i is at most the fit at observation j."""

    edges: Ints

    def __init__(self, *curves: Name, edges: Any) -> None:
        super().__init__(*curves)
        pairs = as_array(list(edges) if np.iterable(edges) else edges, "edges of PartialOrder")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
            raise DataError("edges of PartialOrder must be pairs (i, j) of whole observation numbers")
        self._set(edges=pairs.astype(np.int64).reshape(-1, 2))

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        for curve in grid._curves:
            columns = grid._layout.columns(curve)
            outside = self.edges[(self.edges < 0) | (self.edges >= columns.size)]
            if outside.size:
                raise DataError(
                    f"PartialOrder names observation {outside[0]}, but curve {grid._sample.names[curve]!r} "
                    f"has observations 0 to {columns.size - 1}"
                )
            pairs = columns[self.edges]
            yield Edges(source, curve, 0, grid._layout.axis.size, pairs[pairs[:, 0] != pairs[:, 1]])
