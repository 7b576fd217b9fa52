"""shapeqp as a scikit-learn estimator. Needs the extra ``sklearn``."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import narwhals as nw
import numpy as np

from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._model.arrays import Floats, Ints, Name, as_flag, as_floats, listing
from shapeqp._model.axis import Keys
from shapeqp._model.data import Data, presented
from shapeqp._model.frames import as_frame, keys_of, rows_by_label, split_rows
from shapeqp._model.losses import Squared
from shapeqp._model.shapes import Bounded, Increasing, Linear, PartialOrder
from shapeqp._problem import Problem

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import validation  # noqa: E402

__all__ = ["ShapeRegressor"]


class ShapeRegressor(RegressorMixin, BaseEstimator):
    """Shape-constrained regression of y on one column of X, for one curve or for one curve a label.

    Parameters
    ----------
    constraints
        A list of constraints, or one. None means ``Increasing()``.
    x_column
        The column of X that holds x: its position, or its name in a frame. Other columns are ignored.
    curve_column
        The column that holds each row's curve label. The curves come in category order if it has one, else
        sorted. None fits one curve, named 0.
    loss, penalty, basis
        As for ``Problem``. A ``loss`` of None means ``Squared()``.
    x_scale
        As for ``Data``.
    backend, tol
        As for ``Problem.solve``.
    kind, outside
        How to predict between and beyond the grid points, as for ``Fit.predict``.
    keep_data
        False keeps only the compact fit, which predicts the same and holds no observations.

    Attributes
    ----------
    result_
        The ``Fit``, with its certificate.

    Examples
    --------
    >>> ShapeRegressor().fit([[0], [1], [2]], [1, 4, 2]).predict([[0.5], [2]])
    array([2., 3.])
    """

    def __init__(
        self,
        constraints: Any = None,
        *,
        x_column: int | str = 0,
        curve_column: int | str | None = None,
        loss: Any = None,
        penalty: Any = None,
        basis: Any = None,
        x_scale: str = "linear",
        backend: Any = "auto",
        tol: float | None = None,
        kind: str = "linear",
        outside: str = "clip",
        keep_data: bool = True,
    ) -> None:
        self.constraints = constraints
        self.x_column = x_column
        self.curve_column = curve_column
        self.loss = loss
        self.penalty = penalty
        self.basis = basis
        self.x_scale = x_scale
        self.backend = backend
        self.tol = tol
        self.kind = kind
        self.outside = outside
        self.keep_data = keep_data

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the problem, and keep its ``Fit`` as ``result_``."""
        y = validation.validate_data(self, y=y, y_numeric=True)
        x, groups = self._read(X, reset=True)
        validation.check_consistent_length(x, y)
        weights = _weights(sample_weight, x.size)

        stated = Increasing() if self.constraints is None else self.constraints
        constraints = list(stated) if np.iterable(stated) else [stated]
        if weights is not None and not any(map(_counts_rows, constraints)):
            # To scikit-learn, weight 0 means that the row is not there, so its x must not join the grid.
            groups = {name: kept for name, rows in groups.items() if (kept := rows[weights[rows] != 0]).size}

        data = Data(*(split_rows(column, groups) for column in (y, x, weights)), x_scale=self.x_scale)
        # So that result_.fitted lines up with the rows that were fitted.
        ranks = np.unique(np.concatenate(list(groups.values())), return_inverse=True)[1]
        data = presented(data, rows=ranks, form="vector" if self.curve_column is None else "mapping")
        problem = Problem(data, constraints, Squared() if self.loss is None else self.loss, self.penalty, self.basis)
        result = problem.solve(self.backend, tol=self.tol)
        result = result if as_flag(self.keep_data, "keep_data") else result.compact()
        result.predict(result.x[:1], self.kind, self.outside)  # a wrong option shows now, not at the first prediction
        self.result_ = result
        return self

    def predict(self, X: Any) -> Floats:
        """Each row's curve at its x."""
        validation.check_is_fitted(self, "result_")
        x, groups = self._read(X, reset=False)
        predictions = np.empty(x.size)
        for name, rows in groups.items():
            predictions[rows] = self.result_[name].predict(x[rows], self.kind, self.outside)
        return predictions

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The checks score on data whose signal is in another of ten columns.
        tags.regressor_tags.poor_score = True
        return tags

    def _read(self, X: Any, reset: bool) -> tuple[Keys, dict[Name, Ints]]:
        """x, and the rows of each curve."""
        table = as_frame(X) if nw.dependencies.is_into_dataframe(X) else _as_matrix(X, self)
        validation.validate_data(
            self, X if isinstance(table, nw.DataFrame) else table, reset=reset, skip_check_array=True
        )
        x_at = _position(table, self.x_column, "x_column", self)
        x = keys_of(_series(table, x_at)) if isinstance(table, nw.DataFrame) else _array_x(table, x_at, self)
        if self.curve_column is None:
            return x, {0: np.arange(x.size)}
        curve_at = _position(table, self.curve_column, "curve_column", self)
        if curve_at == x_at:
            raise DataError(f"x_column and curve_column are both column {x_at} of X; set x_column")
        return x, rows_by_label(_series(table, curve_at))


def _counts_rows(constraint: Any) -> bool:
    """Whether it holds an array that is aligned with the observations or the grid."""
    if isinstance(constraint, Bounded):
        return any(isinstance(bound, np.ndarray) for bound in (constraint.lower, constraint.upper))
    return isinstance(constraint, PartialOrder | Linear)


def _as_matrix(X: Any, estimator: Any) -> Any:
    # As objects, or a list's labels would turn its numbers into text.
    dtype = object if isinstance(X, list | tuple) else None
    return validation.check_array(X, dtype=dtype, ensure_all_finite=False, estimator=estimator, input_name="X")


def _position(table: Any, column: Any, parameter: str, estimator: Any) -> int:
    width = table.shape[1]
    if isinstance(column, Integral) and not isinstance(column, bool):
        if not -width <= int(column) < width:
            raise DataError(f"{parameter} is {column}, but X has {width} feature(s)")
        return int(column) % width
    if not isinstance(column, str):
        raise DataError(f"{parameter} must be a column's position or name, not {column!r:.60}")
    names = list(getattr(estimator, "feature_names_in_", ()))
    if column not in names:
        known = f"its columns are {listing(names, 20)}" if names else "it has no column names, so give a position"
        raise DataError(f"{parameter} is {column!r}, which X lacks: {known}")
    return names.index(column)


def _series(table: Any, position: int) -> nw.Series[Any]:
    if isinstance(table, nw.DataFrame):
        return table.get_column(table.columns[position])
    return nw.new_series(str(position), table[:, position].tolist(), backend="pandas")


def _array_x(table: Any, position: int, estimator: Any) -> Keys:
    column = table[:, position]
    if column.dtype.kind in "OUS" and not hasattr(column[0], "timetuple"):
        # scikit-learn's own errors, for what is neither a number nor a date.
        validation.check_array(column, ensure_2d=False, estimator=estimator, input_name="X")
    if column.dtype.kind == "f":
        validation.assert_all_finite(column, input_name="X")
    return keys_of(nw.new_series(str(position), column, backend="pandas"))


def _weights(sample_weight: Any, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise DataError(f"sample_weight has shape {weights.shape}, but X has {count} rows")
    if not weights.any():
        raise DataError("sample_weight is zero in every row")
    return np.broadcast_to(weights, count)
