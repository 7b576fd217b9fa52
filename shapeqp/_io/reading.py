"""From a file of any supported kind to a table of text cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from shapeqp._errors import DataError
from shapeqp._io.body import fill_table
from shapeqp._io.delimited import TextFile
from shapeqp._io.encoding import check_encoding, find_encoding
from shapeqp._io.header import Header
from shapeqp._io.names import shown
from shapeqp._io.source import read_bytes, source_name
from shapeqp._io.table import Row, Table, check_cell_count

MAX_TABLE_BYTES = 1_000_000_000
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or pipe it in with: gunzip -c FILE | shapeqp fit -",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"%PDF-": "a PDF document, not a table",
}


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
    raw, source = read_bytes(path, MAX_TABLE_BYTES), source_name(path)
    for signature, description in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise DataError(f"{source} is {description}")
    opener = _open_workbook if raw.startswith(_ZIP) else _open_text
    table, header, rows = opener(raw, source, [*measured, *labels], options)
    fill_table(table, options.watch(rows), header, measured, labels)
    return table


def _open_text(raw: bytes, source: str, wanted: list[str], options: ReadOptions) -> tuple[Table, Header, Iterable[Row]]:
    if options.sheet is not None:
        raise DataError(f"--sheet is for workbooks, and {source} is not one")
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
    return table, header, file.rows(separator)


def _open_workbook(
    raw: bytes, source: str, wanted: list[str], options: ReadOptions
) -> tuple[Table, Header, Iterable[Row]]:
    from shapeqp._io.workbook import Workbook

    book = Workbook(raw, source)
    title, header = book.find_layout(wanted, options.sheet)
    table = Table(f"{source}, sheet {shown(title)}", None)
    return table, header, _within_limit(book.rows(title, len(header.names)), len(wanted), source)


def _within_limit(rows: Iterable[Row], columns: int, source: str) -> Iterable[Row]:
    """A sheet does not reliably say how long it is, so count on the way."""
    for row in rows:
        check_cell_count(row[0], columns, source)
        yield row
