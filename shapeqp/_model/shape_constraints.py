"""Constraints on slopes, and general linear rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.arrays import Floats, Name, as_floats, as_number, plain_name
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_between
from shapeqp._model.order_constraints import Signed, as_limit
from shapeqp._model.parts import Curvature, Monotone, Part, Rows, SlopeBound


class Convex(Signed):
    """The slopes of the curves never fall as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _sign = Curvature, 1


class Concave(Signed):
    """The slopes of the curves never rise as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _sign = Curvature, -1


class Slope(BuiltIn):
    """Δf/Δx lies between the numbers ``lower`` and ``upper``. Dates count in days."""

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
        start, stop = grid._window(self.between)
        for curve in grid._curves:
            # A limit of 0 is plain monotonicity, which the native backends know.
            if self.lower == 0:
                yield Monotone(source, curve, start, stop, 1)
            if self.upper == 0:
                yield Monotone(source, curve, start, stop, -1)
            if self.lower or self.upper:
                yield SlopeBound(source, curve, start, stop, self.lower or -np.inf, self.upper or np.inf)


def _slope_limit(value: Any, open_end: float, what: str) -> float | None:
    return None if np.all(as_limit(value, open_end, what) == open_end) else as_number(value, what)


class Linear(BuiltIn):
    """Any linear rows over the grid values: ``lower ≤ Σ coefficients[name] @ values[name] ≤ upper``.

    Each matrix, dense or sparse, has a column for each grid point; a 1-D array is one row. Each limit is a
    number or has one entry a row.
    """

    lower: Any
    upper: Any
    _matrices: dict[Name, Any]

    def __init__(self, coefficients: Mapping[Any, Any], lower: Any = None, upper: Any = None) -> None:
        super().__init__()
        if not isinstance(coefficients, Mapping) or not coefficients:
            raise DataError("coefficients of Linear must map one or more curve names to matrices")
        if lower is None and upper is None:
            raise DataError("Linear needs lower=, upper= or both")
        matrices = {plain_name(name): _matrix(value, name) for name, value in coefficients.items()}
        heights = sorted({matrix.shape[0] for matrix in matrices.values()})
        if len(heights) > 1:
            raise DataError(f"the matrices of Linear have different numbers of rows: {heights}")
        self._set(
            curves=tuple(matrices),
            _matrices=matrices,
            lower=_row_limit(lower, -np.inf, heights[0], "lower of Linear"),
            upper=_row_limit(upper, np.inf, heights[0], "upper of Linear"),
        )

    @property
    def coefficients(self) -> Mapping[Name, Any]:
        """Copies of the matrices, as sparse arrays."""
        return MappingProxyType({name: matrix.copy() for name, matrix in self._matrices.items()})

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        from scipy import sparse

        count, size = grid._layout.shape
        pieces = []
        for curve, (name, matrix) in zip(grid._curves, self._matrices.items(), strict=True):
            if matrix.shape[1] != size:
                raise DataError(
                    f"{source!r}: the matrix for curve {name!r} has {matrix.shape[1]} columns, but the grid "
                    f"(the sorted distinct x) has {size} points"
                )
            moved = matrix.data, matrix.indices.astype(np.int64) + curve * size, matrix.indptr
            pieces.append(sparse.csr_array(moved, shape=(matrix.shape[0], count * size)))
        height = pieces[0].shape[0]
        lower = np.full(height, -np.inf if self.lower is None else self.lower)
        upper = np.full(height, np.inf if self.upper is None else self.upper)
        yield Rows(source, sum(pieces[1:], pieces[0]), lower, upper)


def _matrix(value: Any, name: Name) -> Any:
    from scipy import sparse

    what = f"the matrix of Linear for curve {name!r}"
    given = value if sparse.issparse(value) else as_floats(value, what)
    if given.ndim not in (1, 2):
        raise DataError(f"{what} must have 1 or 2 dimensions, not {given.ndim}")
    matrix = sparse.csr_array(given.reshape((1, -1)) if given.ndim == 1 else given, copy=True)
    matrix.data = as_floats(matrix.data, what)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise DataError(f"{what} holds NaN or an infinite value")
    return matrix


def _row_limit(value: Any, open_end: float, height: int, what: str) -> Floats | float | None:
    if value is None:
        return None
    limit = as_limit(value, open_end, what)
    if limit.ndim and limit.size != height:
        raise DataError(f"{what} has {limit.size} values for {height} rows")
    return limit if limit.ndim else float(limit)
