"""Any linear rows over the grid values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_limit
from shapeqp._model.data.arrays import Floats, Ints, Name, as_floats, plain_name
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Tight
from shapeqp._model.rows import LinearRows
from shapeqp._model.tolerances import ULPS


@dataclass(slots=True, eq=False)
class LinearPart(Part):
    matrix: Any  # sparse, over the flattened (K, n) grid
    lower: Floats
    upper: Floats

    kinds = {"rows": {}}
    members = {"matrix": "matrix", "lower": "numbers", "upper": "numbers"}
    has_any_rows = ties_levels = True

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        return LinearRows(self.matrix, self.lower, self.upper, sums=self.matrix.sum(axis=1)).normalised()

    def _slack(self, values: Floats) -> Floats:
        """By how much all the values in each row could move before it breaks, less their rounding."""
        level, magnitudes = self.matrix @ values.ravel(), abs(self.matrix)
        slack, size = np.minimum(level - self.lower, self.upper - level), magnitudes.sum(axis=1)
        beyond = np.maximum(np.abs(slack) - ULPS * (magnitudes @ np.abs(values).ravel()), 0.0)
        return np.sign(slack) * beyond / np.where(size > 0, size, 1.0)

    def breach(self, axis: Axis, values: Floats) -> float:
        return float((-self._slack(values)).max(initial=0.0)) + 0.0

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        rows = np.flatnonzero(self._slack(values) <= tolerance)
        curves, columns = np.divmod(self.matrix[rows].indices.astype(np.int64), axis.size)
        yield "row", np.unique(curves), np.unique(columns)

    def lowered(self, by: float) -> Part:
        shift = by * self.matrix.sum(axis=1)
        return replace(self, lower=self.lower - shift, upper=self.upper - shift)

    @property
    def is_relative(self) -> bool:
        return bool((np.abs(self.matrix.sum(axis=1)) <= ULPS * abs(self.matrix).sum(axis=1)).all())

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "meet a linear row"


class Linear(BuiltIn):
    """Any linear rows over the grid values: ``lower ≤ Σ coefficients[name] @ values[name] ≤ upper``.

    Each matrix, dense or sparse, has a column for each grid point; a 1-D array is one row. Each limit is a
    number or has one entry a row.
    """

    _saved = {"lower": "limit", "upper": "limit"}
    lower: Any
    upper: Any
    _matrices: dict[Name, Any]

    def __init__(self, coefficients: Mapping[Any, Any], lower: Any = None, upper: Any = None) -> None:
        if not isinstance(coefficients, Mapping) or not coefficients:
            raise DataError("coefficients of Linear must map one or more curve names to matrices")
        super().__init__(*coefficients)
        if lower is None and upper is None:
            raise DataError("Linear needs lower=, upper= or both")
        matrices = {plain_name(name): _matrix(value, name) for name, value in coefficients.items()}
        heights = sorted({matrix.shape[0] for matrix in matrices.values()})
        if len(heights) > 1:
            raise DataError(f"the matrices of Linear have different numbers of rows: {heights}")
        self._set(
            _matrices=matrices,
            lower=_row_limit(lower, -np.inf, heights[0], "lower of Linear"),
            upper=_row_limit(upper, np.inf, heights[0], "upper of Linear"),
        )

    @property
    def coefficients(self) -> Mapping[Name, Any]:
        """Copies of the matrices, as sparse arrays."""
        return MappingProxyType({name: matrix.copy() for name, matrix in self._matrices.items()})

    @property
    def _counts_rows(self) -> bool:
        return True

    def _everywhere(self) -> None:
        return None

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        from scipy import sparse

        count, size = len(grid._owners), grid._layout.axis.size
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
        yield LinearPart(source, sum(pieces[1:], pieces[0]), lower, upper)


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
