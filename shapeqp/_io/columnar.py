"""Tables in Parquet and Feather files, through PyArrow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shapeqp._errors import DataError, ShapeQPError
from shapeqp._extras import require
from shapeqp._io.header import Header, place_of
from shapeqp._io.names import shown
from shapeqp._io.table import StoredNumber, Table, check_cell_count
from shapeqp._model import durations

SIGNATURES = b"PAR1\x15", b"ARROW1\0"


def read_columns(raw: bytes, source: str, wanted: Sequence[str], limit: int) -> Table:
    """Only the wanted columns are unpacked, and ``limit`` is on their bytes."""
    arrow, dataset = require("pyarrow", "arrow"), require("pyarrow.dataset", "arrow")
    kind = "Parquet" if raw.startswith(b"PAR1") else "Feather"
    table, size = Table(source, None), 0
    try:
        file = (dataset.ParquetFileFormat if kind == "Parquet" else dataset.IpcFileFormat)().make_fragment(
            arrow.py_buffer(raw)
        )
        header, count = Header(0, file.physical_schema.names, None), file.count_rows(use_threads=False)
        names = {typed: header.names[place_of(table, header, typed)] for typed in wanted}
        check_cell_count(count, len(names), source)
        table.lines, table.columns = list(range(1, count + 1)), {typed: [] for typed in names}
        for batch in file.to_batches(columns=list(dict.fromkeys(names.values())), batch_size=8192, use_threads=False):
            if (size := size + batch.nbytes) > limit:
                raise DataError(f"{source} unpacks to more than the limit of {limit / 1e6:,.0f} MB")
            for typed, name in names.items():
                table.columns[typed] += _cells(table, typed, batch[name])
    except (ShapeQPError, MemoryError):
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise DataError(f"{source} cannot be read as a {kind} file: {error}") from error
    if not count:
        raise DataError(f"{source} has no rows")
    return table


def _cells(table: Table, typed: str, column: Any) -> list[str]:
    from pyarrow import types

    if types.is_dictionary(column.type):
        labels = _cells(table, typed, column.dictionary)
        if column.type.ordered:
            table.orders[typed] = list(dict.fromkeys([*table.orders.get(typed, ()), *labels]))
        return ["" if at is None else labels[at] for at in column.indices.to_pylist()]
    if types.is_nested(column.type):
        raise DataError(f"{table.source}: column {shown(typed)} must hold one value in each row, not {column.type}")
    if types.is_duration(column.type):
        texts = durations.as_text(column.fill_null(0).to_numpy())
        return [text * present for text, present in zip(texts, column.is_valid().to_pylist(), strict=True)]
    spelt = StoredNumber if types.is_floating(column.type) or types.is_decimal(column.type) else str
    return ["" if text is None else spelt(text) for text in column.cast("string").to_pylist()]
