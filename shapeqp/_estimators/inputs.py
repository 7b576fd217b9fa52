"""X and the weights, checked as scikit-learn expects."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import validation

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, as_array, as_floats, listing
from shapeqp._model.data.containers import library_name, nulls_in, unmasked
from shapeqp._model.data.frames import as_frame, column_named, keys_of
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.mappings import as_series
from shapeqp._model.data.spelling import did_you_mean


def checked_table(estimator: Any, X: Any, reset: bool) -> Any:
    """A frame, or a matrix. Its columns are recorded, or compared with the recorded ones."""
    is_mapping = isinstance(X, Mapping) and not sparse.issparse(X)  # one kind of sparse matrix is a dict
    if is_mapping or nw.dependencies.is_into_dataframe(X):
        table = as_frame(X, "X")
        # Not every scikit-learn finds the names of every kind of frame, but all find those of pandas.
        heading = pd.DataFrame(columns=X.columns if isinstance(X, pd.DataFrame) else table.columns)
    else:
        heading = table = _as_matrix(X, estimator)
    validation.validate_data(estimator, heading, reset=reset, skip_check_array=True)
    return table


def _as_matrix(X: Any, estimator: Any) -> Any:
    # As objects, or a list's labels would turn its numbers into text.
    dtype = object if isinstance(X, list | tuple) else None
    X = unmasked(X) if isinstance(X, np.ma.MaskedArray) else X
    return validation.check_array(X, dtype=dtype, ensure_all_finite=False, estimator=estimator, input_name="X")


def position(table: Any, column: Any, parameter: str, estimator: Any) -> int:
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
        raise DataError(f"{parameter} is {column!r}, which X lacks: {known}{did_you_mean(column, names)}")
    return names.index(column)


def series(table: Any, at: int) -> nw.Series[Any]:
    if isinstance(table, np.ndarray):
        return as_series(table[:, at].tolist(), str(at))
    return column_named(table, table.columns[at])


def array_x(table: Any, at: int, estimator: Any) -> Keys:
    column = table[:, at]
    if column.dtype.kind == "O" and (missing := nulls_in(column)).any():
        raise DataError(f"column {at} of X contains NaN or a missing value in row {missing.argmax()}")
    if column.dtype.kind in "OUS" and not hasattr(column[0], "timetuple"):
        # scikit-learn's own errors, for what is neither a number nor a date.
        validation.check_array(column, ensure_2d=False, estimator=estimator, input_name="X")
    if column.dtype.kind == "f":
        validation.assert_all_finite(column, input_name="X")
    return keys_of(as_series(column, str(at)))


def checked_y(estimator: Any, y: Any, **options: Any) -> Any:
    """scikit-learn would read what lies under a mask, or under a null of an Arrow dictionary."""
    if isinstance(y, np.ma.MaskedArray) or library_name(y) == "pyarrow":
        y = as_array(y, "y")
        if (missing := nulls_in(y)).any():
            raise DataError(f"y contains NaN or a missing value in row {np.nonzero(missing)[0][0]}")
    return validation.validate_data(estimator, y=y, **options)


def checked_weights(sample_weight: Any, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise DataError(f"sample_weight has shape {weights.shape}, but X has {count} rows")
    if not weights.any():
        raise DataError("sample_weight is zero in every row")
    return np.broadcast_to(weights, count)


def are_counts(numbers: Floats) -> bool:
    return bool((numbers % 1 == 0).all() and numbers.min() >= 0)
