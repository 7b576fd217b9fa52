"""Columns of frames and of mappings, read through narwhals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, Ints, Name, as_array, as_floats, listing, plain_name, rows_by_code
from shapeqp._model.data.containers import arrow_type, in_pandas_type, is_null, nulls_in
from shapeqp._model.data.keys import Keys, as_keys, check_keys, keys_with_gaps, narrow_floats
from shapeqp._model.data.mappings import MappedFrame, as_series
from shapeqp._model.data.spelling import did_you_mean
from shapeqp._model.data.subjects import as_labels, number_labels

Frame: TypeAlias = "nw.DataFrame[Any] | MappedFrame"

_LIBRARIES = ("pandas", "polars", "pyarrow")


@dataclass(frozen=True)
class FrameColumns:
    """The arguments of ``Data`` that a frame holds."""

    y: dict[Name, Any]
    x: Any
    weights: Any
    subject: Any
    library: str
    title: Name | None  # of the y column, if there is only one
    single: bool  # one y column was named, so results are one array
    rows: Ints | None = None  # the frame's row of each observation, for a long frame


def read_frame(native: Any, x: Any, y: Any, curve: Any, weights: Any, subject: Any = None) -> FrameColumns:
    frame = as_frame(native)
    names = _y_names(frame, y)
    library, title = library_of(frame), names[0] if len(names) == 1 else None
    keys = None if x is None else keys_of(column_of(frame, x, "x"))
    curves = {name: numbers_of(column_of(frame, name, "y")) for name in names}
    all_weights = _weights(frame, weights, len(names))
    subjects = None if subject is None else _subjects(frame, subject, curves, all_weights)
    if curve is None:
        return FrameColumns(curves, keys, all_weights, subjects, library, title, single=not _is_list(frame, y))
    if len(names) > 1:
        raise DataError("with curve=, y must name one column; for a wide frame leave curve out")
    groups = rows_by_label(column_of(frame, curve, "curve"))
    y, x, weights, subjects = (split_rows(each, groups) for each in (curves[names[0]], keys, all_weights, subjects))
    return FrameColumns(
        y, x, weights, subjects, library, title, single=False, rows=np.concatenate(list(groups.values()))
    )


def as_frame(native: Any, asker: str = "from_frame") -> Frame:
    """From a frame of any library, or from a mapping of columns."""
    frame = MappedFrame(native, asker) if isinstance(native, Mapping) else _through_narwhals(native, asker)
    if len(frame) == 0:
        raise DataError("the frame is empty")
    return frame


def _through_narwhals(native: Any, asker: str) -> nw.DataFrame[Any]:
    try:
        frame = nw.from_native(native)
    except TypeError as error:
        raise DataError(
            f"{asker} needs a pandas or Polars frame, or a mapping from name to column, not {type(native).__name__}"
        ) from error
    except ValueError as error:
        raise DataError(f"the frame cannot be read: {' '.join(str(error).split())}") from error
    return frame.collect() if isinstance(frame, nw.LazyFrame) else frame


def library_of(frame: Frame) -> str:
    return frame.implementation.value if frame.implementation.value in _LIBRARIES else "pandas"


def keys_of(column: nw.Series[Any]) -> Keys:
    """A column as x values, none of which may be missing."""
    keys = as_keys(values_of(column), what := f"column {column.name!r}")
    check_keys(keys, what)
    return _as_short_as(column, keys)


def keys_and_gaps_of(column: nw.Series[Any]) -> tuple[Keys, Flags]:
    keys, missing = keys_with_gaps(values_of(column), f"column {column.name!r}")
    return _as_short_as(column, keys), missing


def _as_short_as(column: nw.Series[Any], keys: Keys) -> Keys:
    """Short floats stay short, since windows depend on it."""
    narrow = narrow_floats([values_of(column)]) if keys.dtype.kind == "f" else ()
    return keys.astype(narrow[0]) if narrow else keys


def missing_in(column: nw.Series[Any]) -> Flags:
    return nulls_in(as_array(values_of(column), f"column {column.name!r}"))


def labels_of(column: nw.Series[Any]) -> tuple[list[Name], Ints]:
    """The labels, in category order if the column has one, else sorted; and each row's, or −1 if it has none."""
    labels = _flat(column).to_list()
    if column.dtype == nw.Object:
        labels = [None if label is np.ma.masked else label for label in labels]  # which has no hash
    try:
        found = {label for label in set(labels) if not is_null(label)}
    except TypeError as error:
        raise DataError(f"column {column.name!r} must hold one plain label in each row: {error}") from error
    # Python's times have no nanoseconds, and do not tell apart the two runs of an hour when clocks go back.
    if column.dtype.is_temporal() and len(found) != column.drop_nulls().n_unique():
        raise DataError(f"column {column.name!r} holds times that Python cannot tell apart; label the curves with text")
    numbers = {name: number for number, name in enumerate(_in_order(column, found))}
    return list(map(plain_name, numbers)), np.array([numbers.get(label, -1) for label in labels], np.int64)


def holds_labels(column: nw.Series[Any]) -> bool:
    if column.dtype in (nw.String, nw.Object, nw.Unknown):  # pandas may keep numbers as objects
        return any(isinstance(item, str | bool | np.bool_) for item in column.to_list())
    return column.dtype in (nw.Categorical, nw.Enum, nw.Boolean)


def is_ordered(column: nw.Series[Any]) -> bool:
    # pandas keeps booleans as objects if one is missing.
    if column.dtype == nw.Object and all(isinstance(item, bool | np.bool_) or is_null(item) for item in column):
        return True
    native = column.to_native()
    kinds = getattr(native, "dtype", None), arrow_type(native)
    return column.dtype in (nw.Enum, nw.Boolean) or any(getattr(kind, "ordered", False) for kind in kinds)


def rows_by_label(column: nw.Series[Any]) -> dict[Name, Ints]:
    names, codes = labels_of(column)
    if codes.min() < 0:
        raise DataError(f"column {column.name!r} has no curve label in row {codes.argmin()}")
    return dict(zip(names, rows_by_code(codes), strict=True))


def split_rows(column: Any, groups: dict[Name, Ints]) -> Any:
    """A column as a mapping from each label to its entries; None stays None."""
    return None if column is None else {name: column[rows] for name, rows in groups.items()}


def _y_names(frame: Frame, y: Any) -> list[Name]:
    names = _listed(frame, y, "y")
    if not names:
        raise DataError(f"y must name a column, or list columns, among {listing(frame.columns)}")
    if len(set(names)) < len(names):
        raise DataError(f"y lists a column twice: {listing(names)}")
    return names


def _weights(frame: Frame, weights: Any, curves: int) -> Floats | None:
    columns = [numbers_of(column_of(frame, name, "weights")) for name in _listed(frame, weights, "weights")]
    if len(columns) not in (0, 1, curves):
        raise DataError(f"weights must name one column, or one for each of the {curves} y columns")
    return np.array(columns) if len(columns) > 1 else next(iter(columns), None)


def _subjects(frame: Frame, name: Any, curves: dict[Name, Floats], weights: Floats | None) -> Floats:
    """Missing labels are refused here, where the row of the frame is still known."""
    _, codes = subjects_of(frame, name)
    if name in curves:
        raise DataError(f"column {name!r} is y, and so cannot be given as subject")
    observed = ~np.isnan(list(curves.values())) & (True if weights is None else weights > 0)
    if (unlabelled := observed.any(axis=0) & np.isnan(codes)).any():
        raise DataError(
            f"column {name!r} has no subject in row {unlabelled.argmax()} (counted from 0); every observed y needs one"
        )
    return codes


def subjects_of(frame: Frame, name: Any) -> tuple[list[Name], Floats]:
    """The sorted labels; and the number of each row's, or NaN if it has none."""
    if isinstance(name, bool | np.bool_):
        raise DataError(f'subject must name the column of labels, as in subject="animal", and not be {name}')
    values, what = values_of(column_of(frame, name, "subject")), f"column {name!r}"
    labels, codes = number_labels([as_labels(values, what)], what)
    return labels, np.where(codes < 0, np.nan, codes)


def _is_list(frame: Frame, names: Any) -> bool:
    """Under a pandas MultiIndex, a tuple names one column."""
    if isinstance(names, tuple) and any(isinstance(own, tuple) and own == names for own in frame.columns):
        return False
    return np.iterable(names) and not isinstance(names, str | bytes)


def _listed(frame: Frame, names: Any, role: str) -> list[Name]:
    if isinstance(names, set | frozenset):
        raise DataError(f"{role} is a set, which leaves the order of the curves to chance; give a list")
    if nw.dependencies.is_into_series(names):
        raise DataError(f"{role} must be the name of a column, not a {type(names).__name__}")
    given = [] if names is None else names if _is_list(frame, names) else [names]
    return [_name(frame, name, role) for name in given]


def _name(frame: Frame, name: Any, role: str) -> Name:
    """The frame's own spelling of a column's name."""
    columns = frame.columns
    try:
        return {own: own for own in columns}[name]
    except TypeError:
        raise DataError(f"{role} must be the name of a column, not a {type(name).__name__}") from None
    except KeyError:
        in_index = isinstance(frame, nw.DataFrame) and name in getattr(nw.maybe_get_index(frame), "names", ())
        hint = "; that is its index, so pass frame.reset_index()" if in_index else did_you_mean(name, columns)
        raise DataError(f"the frame has no column {name!r}; its columns are {listing(columns, 20)}{hint}") from None


def column_of(frame: Frame, name: Any, role: str) -> nw.Series[Any]:
    return column_named(frame, _name(frame, name, role))


def column_named(frame: Frame, name: Any) -> nw.Series[Any]:
    column = frame.get_column(name)
    is_table = isinstance(frame, nw.DataFrame) and frame.implementation.is_pyarrow()
    restored = in_pandas_type(column.to_native(), frame.to_native().field(name) if is_table else None)  # type: ignore[union-attr]
    return column if restored is None else as_series(restored, name)


def _flat(column: nw.Series[Any]) -> nw.Series[Any]:
    if column.dtype.is_nested():
        raise DataError(f"column {column.name!r} must hold one value in each row, but has the type {column.dtype}")
    return column


def values_of(column: nw.Series[Any]) -> Any:
    return _flat(column).to_native()


def numbers_of(column: nw.Series[Any]) -> Floats:
    return as_floats(values_of(column), f"column {column.name!r}")


def _in_order(column: nw.Series[Any], found: set[Any]) -> list[Any]:
    categories = _categories(column)
    if categories is not None:
        return [name for name in categories if name in found]
    try:
        return sorted(found)
    except TypeError as error:
        shown = listing(sorted(found, key=repr))
        raise DataError(f"the labels in column {column.name!r} cannot be sorted: {shown}") from error


def _categories(column: nw.Series[Any]) -> list[Any] | None:
    dtype = column.dtype
    if isinstance(dtype, nw.Enum):
        return list(dtype.categories)
    # Polars' Categorical has no order of its own: its categories are shared between columns.
    if dtype != nw.Categorical or column.implementation.is_polars():
        return None
    if hasattr(getattr(native := column.to_native(), "dtype", None), "categories"):
        return list(native.dtype.categories)
    if not arrow_type(native).ordered:  # then its dictionary is only in the order of appearance
        return None
    arrow = column.to_arrow()
    chunks = getattr(arrow, "chunks", [arrow])
    return list(dict.fromkeys(name for chunk in chunks for name in chunk.dictionary.to_pylist()))
