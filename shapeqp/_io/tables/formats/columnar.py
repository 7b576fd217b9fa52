"""Tables in Parquet and Feather files, through PyArrow."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

from shapeqp._errors import DataError, ShapeQPError
from shapeqp._extras import require
from shapeqp._io.names import shown
from shapeqp._io.tables.layout.header import Header, place_of
from shapeqp._io.tables.table import StoredNumber, Table, check_cell_count
from shapeqp._model.data import durations
from shapeqp._model.data.containers import PERIODS, in_pandas_type, is_null, register_pandas_types

SIGNATURES = b"PAR1\x15", b"ARROW1\0"


class _StoredFlag(StoredNumber):
    """A boolean, which is "false" or "true" as a label, and 0 or 1 as a number."""

    __slots__ = ()

    def __float__(self) -> float:
        return float(self == "true")


def read_columns(raw: bytes, source: str, wanted: Sequence[str], limit: int) -> Table:
    """Only the wanted columns are unpacked, and ``limit`` is on their bytes. The first of them holds no labels."""
    arrow, dataset = require("pyarrow", "arrow"), require("pyarrow.dataset", "arrow")
    kind = "Parquet" if raw.startswith(b"PAR1") else "Feather"
    table, size = Table(source, None, has_nulls=True), 0
    register_pandas_types()
    try:
        file = (dataset.ParquetFileFormat if kind == "Parquet" else dataset.IpcFileFormat)().make_fragment(
            arrow.py_buffer(raw)
        )
        header, count = Header(0, file.physical_schema.names, None), file.count_rows(use_threads=False)
        names = {typed: header.names[place_of(table, header, typed)] for typed in wanted}
        check_cell_count(count, len(names), source)
        columns = [_Column(table, file, typed, name, is_measured=typed == wanted[0]) for typed, name in names.items()]
        for batch in file.to_batches(columns=list(dict.fromkeys(names.values())), batch_size=8192, use_threads=False):
            if (size := size + sum(map(_bytes, batch.columns))) > limit:
                raise DataError(f"{source} unpacks to more than the limit of {limit / 1e6:,.0f} MB")
            for column in columns:
                column.read(batch)
        table.lines = list(range(1, count + 1))
        for column in columns:
            column.finish()
    except (ShapeQPError, MemoryError):
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise DataError(f"{source} cannot be read as a {kind} file: {error}") from error
    if not count:
        raise DataError(f"{source} has no rows")
    return table


class _Column:
    """Turns a column into the cells of a table, batch by batch, and finds the order of its labels."""

    def __init__(self, table: Table, file: Any, typed: str, name: str, is_measured: bool) -> None:
        self._table, self._typed, self._name, self._is_measured = table, typed, name, is_measured
        self._written = _written_type(file, name)
        self._ordered = getattr(self._written, "ordered", None)  # None if these are no categories
        self._by_pandas = (by_pandas := _pandas_categories(file, name)) is not None
        if by_pandas is not None:
            self._ordered = self._ordered or by_pandas.get("ordered", False)
        self._has_categories = _keeps_dictionary(file, name)
        self._categories: dict[str, None] = {}  # the file's dictionary
        self._values: dict[str, Any] = {}  # of labels that do not sort as their text does
        self._all = table.columns[typed] = []
        if self._ordered is not None and hasattr(file.physical_schema.field(name).type, "extension_name"):
            raise self._fault("holds categories of periods or intervals, which the file has lost; write them as text")

    def read(self, batch: Any) -> None:
        from pyarrow import types

        column = batch[self._name]
        if hasattr(column.type, "index_type"):
            labels = self._cells(column.dictionary)
            self._categories |= dict.fromkeys(labels)
            self._all += ["" if at is None else labels[at] for at in column.indices.to_pylist()]
        else:
            if types.is_int64(column.type) and hasattr(self._written, "index_type"):
                column = column.cast(self._written.value_type)  # Parquet gives categories of durations as integers
            self._all += self._cells(column, keep_values=bool(self._ordered))

    def finish(self) -> None:
        if self._ordered is False:
            self._table.unordered.add(self._typed)
        # Any categorical of pandas gives the curves their order, but one that is only sorted as text was not chosen.
        is_chosen = self._by_pandas and list(self._categories) != sorted(self._categories)
        if (self._ordered or is_chosen) and self._has_categories:
            self._table.orders[self._typed] = list(self._categories)
        elif self._values:
            self._table.orders[self._typed] = sorted(self._values, key=self._values.__getitem__)
        if self._ordered and not self._has_categories and not self._is_measured:
            self._table.notes.append(
                f"{self._table.source} has not kept the order of the categories in column {shown(self._typed)}, so "
                "they are sorted; name them in their order, or write Feather, which keeps it"
            )

    def _cells(self, column: Any, keep_values: bool = False) -> list[str]:
        from pyarrow import types

        kind, own = column.type, in_pandas_type(column)
        if own is not None:
            if self._is_measured and kind.extension_name == "pandas.period":
                raise self._fault(f"{PERIODS} before you write the file")
            cells = ["" if is_null(item) else str(item) for item in own]
        elif types.is_nested(kind):
            raise self._fault(f"must hold one value in each row, not {kind}")
        else:
            cells = _as_cells(column)
        if keep_values or own is not None or types.is_boolean(kind):
            values = column.to_pylist() if own is None else own
            self._values |= {cell: value for cell, value in zip(cells, values, strict=True) if cell}
        return cells

    def _fault(self, fault: str) -> DataError:
        return DataError(f"{self._table.source}: column {shown(self._typed)} {fault}")


def _bytes(column: Any) -> int:
    try:
        return column.nbytes
    except TypeError:  # older versions of PyArrow cannot measure the views of text that Polars writes
        return sum(16 + len(item or "") for item in column.to_pylist())


def _as_cells(column: Any) -> list[str]:
    """A null or NaN is an empty cell."""
    from pyarrow import types

    kind = column.type
    if types.is_duration(kind):
        texts = durations.as_text(column.fill_null(0).to_numpy())
        return [text * present for text, present in zip(texts, column.is_valid().to_pylist(), strict=True)]
    if types.is_string_view(kind):  # which Polars writes, and older versions of PyArrow cannot cast
        return [text or "" for text in column.to_pylist()]
    texts = column.cast("string").to_pylist()
    if types.is_floating(kind) or types.is_decimal(kind):
        return ["" if text in (None, "nan", "-nan") else StoredNumber(text) for text in texts]
    spelt = _StoredFlag if types.is_boolean(kind) else str
    return ["" if text is None else spelt(text) for text in texts]


def _written_type(file: Any, name: str) -> Any:
    """From Parquet, only text comes back as a dictionary. The schema that was written says what else was one."""
    from pyarrow import ipc, py_buffer

    written = hasattr(file, "metadata") and (file.metadata.metadata or {}).get(b"ARROW:schema")
    schema = ipc.read_schema(py_buffer(base64.b64decode(written))) if written else file.physical_schema
    return schema.field(name).type if schema.names.count(name) == 1 else None


def _pandas_categories(file: Any, name: str) -> dict[str, Any] | None:
    """What pandas has noted of a categorical; None for any other column."""
    for entry in (file.physical_schema.pandas_metadata or {}).get("columns", ()):
        if entry.get("field_name") == name and entry.get("pandas_type") == "categorical":
            return entry.get("metadata") or {}
    return None


def _keeps_dictionary(file: Any, name: str) -> bool:
    """A Parquet file that has no dictionary page gets one on reading, in the order of appearance."""
    if not hasattr(file.physical_schema.field(name).type, "index_type"):
        return False
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups)) if hasattr(file, "metadata") else ()
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    return all(chunk.has_dictionary_page for chunk in chunks if chunk.path_in_schema == name and chunk.num_values)
