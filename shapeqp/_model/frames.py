"""Columns of pandas and Polars frames, read through narwhals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._model.arrays import Ints, Name, as_floats, listing, plain_name
from shapeqp._model.axis import as_keys, check_keys


@dataclass(frozen=True)
class Columns:
    """The arguments of ``Data`` that a frame holds."""

    y: dict[Name, Any]
    x: Any
    weights: Any
    library: str
    single: bool  # one y column was named, so results are one array
    rows: Ints | None = None  # the frame's row of each observation, for a long frame


def read_frame(native: Any, x: Any, y: Any, curve: Any, weights: Any) -> Columns:
    try:
        frame = nw.from_native(native)
    except TypeError as error:
        raise DataError(f"from_frame needs a pandas or Polars frame, not {type(native).__name__}") from error
    except ValueError as error:
        raise DataError(f"the frame cannot be read: {error}") from error
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    names = _as_list(y)
    if not names:
        raise DataError(f"y must name a column, or list columns, among {listing(frame.columns)}")
    if len(set(names)) < len(names):
        raise DataError(f"y lists a column twice: {listing(names)}")
    if len(frame) == 0:
        raise DataError("the frame is empty")
    library = frame.implementation.value
    keys = None
    if x is not None:
        keys = as_keys(_values(frame, x), f"column {x!r}")
        check_keys(keys, f"column {x!r}")
    curves = {plain_name(name): _numbers(frame, name) for name in names}
    weight_columns = [_numbers(frame, name) for name in _as_list(weights)]
    if len(weight_columns) not in (0, 1, len(names)):
        raise DataError(f"weights must name one column, or one for each of the {len(names)} y columns")
    all_weights = np.array(weight_columns) if len(weight_columns) > 1 else next(iter(weight_columns), None)
    if curve is None:
        return Columns(curves, keys, all_weights, library, single=not _is_list(y))
    if len(names) > 1:
        raise DataError("with curve=, y must name one column; for a wide frame leave curve out")
    groups = _groups(_column(frame, curve))

    def split(column: Any) -> Any:
        return None if column is None else {name: column[rows] for name, rows in groups.items()}

    rows = np.concatenate(list(groups.values()))
    return Columns(split(curves[names[0]]), split(keys), split(all_weights), library, single=False, rows=rows)


def _is_list(names: Any) -> bool:
    return np.iterable(names) and not isinstance(names, str)


def _as_list(names: Any) -> list[Any]:
    return [] if names is None else [plain_name(name) for name in (names if _is_list(names) else [names])]


def _column(frame: nw.DataFrame[Any], name: Any) -> nw.Series[Any]:
    if plain_name(name) not in frame.columns:
        raise DataError(f"the frame has no column {name!r}; its columns are {listing(frame.columns, 20)}")
    return frame.get_column(name)


def _values(frame: nw.DataFrame[Any], name: Any) -> Any:
    return _column(frame, name).to_native()


def _numbers(frame: nw.DataFrame[Any], name: Any) -> NDArray[np.float64]:
    return as_floats(_values(frame, name), f"column {name!r}")


def _groups(column: nw.Series[Any]) -> dict[Name, Ints]:
    """The rows of each label, in category order if the column has one, else sorted."""
    labels = column.to_numpy()
    absent = column.is_null().to_numpy() | (np.isnan(labels) if labels.dtype.kind == "f" else False)
    if absent.any():
        raise DataError(f"column {column.name!r} has no curve label in row {int(absent.argmax())}")
    found = column.unique().to_list()
    # Polars' Categorical has no order of its own: its categories are shared between columns.
    if column.dtype == nw.Enum or (column.dtype == nw.Categorical and not column.implementation.is_polars()):
        present = set(found)
        names = [name for name in column.cat.get_categories().to_list() if name in present]
    else:
        try:
            names = sorted(found)
        except TypeError as error:
            raise DataError(f"the labels in column {column.name!r} cannot be sorted: {listing(found)}") from error
    numbers = {name: number for number, name in enumerate(names)}
    codes = np.array([numbers[label] for label in column.to_list()])
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(plain_name, names), rows, strict=True))
