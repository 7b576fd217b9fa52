"""From a file of any supported kind to a table of text cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from shapeqp._errors import DataError
from shapeqp._io import columnar, workbook
from shapeqp._io.body import fill_table
from shapeqp._io.delimited import TextFile
from shapeqp._io.encoding import check_encoding, find_encoding
from shapeqp._io.names import shown
from shapeqp._io.source import read_bytes, source_name, unpacked
from shapeqp._io.table import Row, Table, check_cell_count

MAX_TABLE_BYTES = 1_000_000_000


@dataclass(frozen=True)
class ReadOptions:
    """What a user may state where the file leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    # Names that the user expects in the file, which can tell one code page from another.
    expected: Sequence[str] = ()
    # Wraps the rows as they are read, to show progress.
    watch: Callable[[Iterable[Row]], Iterable[Row]] = iter


def read_table(path: str, measured: Sequence[str], labels: Sequence[str], options: ReadOptions) -> Table:
    """Read the ``measured`` columns, x first, and the ``labels`` columns. The content tells the format."""
    source, wanted = source_name(path), [*measured, *labels]
    raw = unpacked(read_bytes(path, MAX_TABLE_BYTES), MAX_TABLE_BYTES, source)
    if raw.startswith(b"%PDF-"):
        raise DataError(f"{source} is a PDF document, not a table")
    if raw.startswith(workbook.SIGNATURES):
        book = workbook.Workbook(raw, source)
        title, header = book.find_layout(wanted, options.sheet)
        table = Table(f"{source}, sheet {shown(title)}", None)
        fill_table(table, options.watch(book.rows(title, len(header.names), len(wanted))), header, measured, labels)
        return table
    if options.sheet is not None:
        raise DataError(f"--sheet is for workbooks, and {source} is not one")
    if raw.startswith(columnar.SIGNATURES):
        return columnar.read_columns(raw, source, wanted, MAX_TABLE_BYTES)
    if options.encoding is None:
        encoding, guessed = find_encoding(raw, source, [*wanted, *options.expected])
    else:
        encoding, guessed = options.encoding, False
        check_encoding(raw, encoding, source)
    file = TextFile(raw, encoding, source)
    check_cell_count(file.most_rows(), len(wanted), source)
    separator, header = file.find_layout(wanted)
    table = Table(source, separator)
    if guessed:
        table.notes.append(f"{source} is not UTF-8 and was read as {encoding}; if names look wrong, give --encoding")
    x_place = fill_table(table, options.watch(file.body(separator, header)), header, measured, labels)
    file.check_tall_rows(table, header, x_place)
    return table
