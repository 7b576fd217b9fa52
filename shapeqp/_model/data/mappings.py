"""A mapping from name to column, read as a frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import narwhals as nw
import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Name, counted
from shapeqp._model.data.containers import as_objects, library_name, unmasked


class MappedFrame:
    """Each column stays in its own library, and rows go by position. A single value stands for every row.

    One frame of pandas would not do: it aligns Series by their index, and loses the categories and nulls of others.
    """

    implementation = nw.Implementation.PANDAS  # of the frames that results come in

    def __init__(self, columns: Mapping[Name, Any], asker: str) -> None:
        fault = f"the columns for {asker} do not make a table"
        keyed = {name: list(column) for name, column in columns.items() if isinstance(column, Mapping)}
        if other := [name for name, keys in keyed.items() if keys != next(iter(keyed.values()))]:
            raise DataError(f"{fault}: {next(iter(keyed))!r} and {other[0]!r} differ in their keys, or in their order")
        self._columns = {name: _sized(column, f"{fault}: column {name!r}") for name, column in columns.items()}
        sizes = {name: len(column) for name, column in self._columns.items() if not _is_single(column)}
        self._size = next(iter(sizes.values()), 1 if columns else 0)
        if other := [name for name, size in sizes.items() if size != self._size]:
            raise DataError(
                f"{fault}: column {next(iter(sizes))!r} has {counted(self._size, 'value')} and column {other[0]!r} "
                f"has {sizes[other[0]]:,}; all must be of the same length"
            )

    @property
    def columns(self) -> list[Any]:
        return list(self._columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self._size, len(self._columns)

    def __len__(self) -> int:
        return self._size

    def get_column(self, name: Name) -> nw.Series[Any]:
        column = self._columns[name]
        return as_series([column] * self._size if _is_single(column) else column, name)


def _is_single(column: Any) -> bool:
    return isinstance(column, str | bytes) or not isinstance(column, Iterable)


def _sized(column: Any, what: str) -> Any:
    """A single value, or a column that has a length."""
    if isinstance(column, set | frozenset):
        raise DataError(f"{what} is a set, which leaves the order of the rows to chance; give a list")
    shape = getattr(column, "shape", None)
    if shape == ():
        return column[()] if isinstance(column, np.ndarray) else column
    if shape is not None and len(shape) > 1:
        raise DataError(f"{what} has shape {shape}, but must be 1-D")
    if isinstance(column, Mapping):
        return list(column.values())
    return column if _is_single(column) or hasattr(column, "__len__") else list(column)


def as_series(column: Any, name: Name) -> nw.Series[Any]:
    library = library_name(column)
    if library == "pyarrow":
        import pyarrow as pa

        column = column if hasattr(column, "chunks") else pa.chunked_array([column])
    if library in ("pyarrow", "polars"):
        return nw.from_native(column, series_only=True).alias(str(name))
    return nw.from_native(_for_pandas(column, name), series_only=True)


def _for_pandas(column: Any, name: Name) -> Any:
    import pandas as pd

    if isinstance(column, np.ndarray):
        column = unmasked(column if column.dtype.isnative else column.astype(column.dtype.newbyteorder()))
    elif not hasattr(column, "dtype") or isinstance(column, pd.MultiIndex):
        column = _from_items(list(column))
    try:
        return pd.Series(column, name=name, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"column {name!r} cannot be read: {error}") from error


def _from_items(items: list[Any]) -> Any:
    if len(kinds := set(map(type, items))) == 1 and kinds <= {float, int, str}:
        return items
    objects = as_objects([item.as_py() if hasattr(item, "as_py") else item for item in items])
    # Beside a missing value, pandas would turn integers into floats.
    has_integers = any(isinstance(item, int | np.integer) and not isinstance(item, np.timedelta64) for item in objects)
    return objects if has_integers and any(item is None for item in objects) else objects.tolist()
