"""What holds a column, be it a list or an array of pandas, Polars or Arrow, and how each marks a missing value."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._extras import require

PERIODS = "holds periods; make them dates with .dt.to_timestamp()"

_NULL_TYPES = "NoneType", "NAType", "NaTType", "MaskedConstant"
_WITH_NAN = float, np.floating, np.datetime64, np.timedelta64, Decimal
_PANDAS_TYPES = "pandas.period", "pandas.interval"


def is_null(item: Any) -> bool:
    """Whether ``item`` is None, NaN, NaT, NA or masked."""
    return bool(item != item) if isinstance(item, _WITH_NAN) else type(item).__name__ in _NULL_TYPES


def nulls_in(array: NDArray[Any]) -> NDArray[np.bool_]:
    entries, masked = np.ma.getdata(array), np.ma.getmaskarray(array)
    if entries.dtype.kind == "O":
        return masked | np.fromiter(map(is_null, entries.flat), bool, entries.size).reshape(entries.shape)
    return masked | np.isnan(entries) if entries.dtype.kind in "fMm" else masked


def as_objects(items: Sequence[Any]) -> NDArray[Any]:
    """A 1-D array of the items as they are, with None for each missing one."""
    return np.fromiter((None if is_null(item) else item for item in items), object, len(items))


def unmasked(array: NDArray[Any]) -> NDArray[Any]:
    """With NaN, NaT or None in place of a mask."""
    entries = np.ma.getdata(array)
    if not np.ma.is_masked(array):
        return entries
    entries = entries.copy() if entries.dtype.kind in "fMm" else entries.astype(object)
    entries[np.ma.getmaskarray(array)] = None
    return entries


def items_of(column: Any) -> Any:
    """The entries as Python's own objects, in which integers keep their digits."""
    methods = [name for name in ("to_pylist", "tolist", "to_list") if hasattr(column, name)]
    return getattr(column, methods[0])() if methods else column


def library_name(column: Any) -> str:
    return type(column).__module__.partition(".")[0]


def arrow_type(column: Any) -> Any:
    """The type of an Arrow array, or of a pandas column that holds one."""
    return getattr(column.dtype, "pyarrow_dtype", None) if hasattr(column, "dtype") else getattr(column, "type", None)


def _arrow_chunks(column: Any) -> Any:
    import pyarrow as pa

    column = getattr(column, "array", column)
    column = column.__arrow_array__() if hasattr(column, "__arrow_array__") else column
    return column if hasattr(column, "chunks") else pa.chunked_array([column])


def for_numpy(column: Any) -> Any:
    """The column in a form that NumPy reads rightly."""
    if (restored := in_pandas_type(column)) is not None:
        return restored
    if hasattr(kind := arrow_type(column), "index_type"):  # NumPy would read a dictionary's nulls as some value
        chunks = _arrow_chunks(column)
        return as_objects(chunks.to_pylist()) if "view" in str(kind.value_type) else chunks.cast(kind.value_type)
    if library_name(column) == "polars" and str(getattr(column, "dtype", "")) in ("Int128", "UInt128", "Object"):
        return as_objects(column.to_list())
    return column


def register_pandas_types() -> None:
    """Arrow reads periods as integers and intervals as pairs, until pandas has converted some to Arrow."""
    import pandas as pd

    require("pyarrow", "arrow").array(pd.array([], "period[D]"))


def in_pandas_type(column: Any, field: Any = None) -> Any:
    """The periods or intervals that pandas has put into an Arrow or Polars column; None for any other column.

    The ``field`` of a table still names that type where the column was read without it.
    """
    if library_name(column) == "polars" and hasattr(kind := getattr(column, "dtype", None), "ext_name"):
        if kind.ext_name() not in _PANDAS_TYPES:  # type: ignore[union-attr]
            return None
        table = column.to_frame().to_arrow()
        column, field = table.column(0), table.field(0)
    if field is not None and (field.metadata or {}).get(b"ARROW:extension:name", b"").decode() in _PANDAS_TYPES:
        import pyarrow as pa

        register_pandas_types()
        column = pa.ipc.read_schema(pa.schema([field]).serialize())[0].type.wrap_array(column)
    kind = arrow_type(column)
    own: Any = kind.value_type if hasattr(kind, "index_type") else kind
    if getattr(own, "extension_name", None) not in _PANDAS_TYPES:
        return None
    restore, chunks = own.to_pandas_dtype().__from_arrow__, _arrow_chunks(column)
    return restore(chunks) if own is kind else _categorical(chunks, restore)


def _categorical(column: Any, restore: Any) -> Any:
    import pandas as pd

    labels: list[Any] = []
    categories: dict[Any, None] = {}
    for chunk in column.chunks:
        entries = list(restore(chunk.dictionary))
        labels += [None if at is None else entries[at] for at in chunk.indices.to_pylist()]
        categories |= dict.fromkeys(entry for entry in entries if not is_null(entry))
    return pd.Categorical(labels, list(categories) if column.type.ordered else None, column.type.ordered)
