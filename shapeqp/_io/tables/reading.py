"""From a file of any supported kind to a table of text cells."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice

from shapeqp._errors import DataError
from shapeqp._io.encoding import check_encoding, find_encoding
from shapeqp._io.names import listing, match_name, shown
from shapeqp._io.source import read_bytes, source_name, unpacked
from shapeqp._io.tables.formats import columnar, workbook
from shapeqp._io.tables.formats.delimited import TextFile
from shapeqp._io.tables.formats.separators import find_separators, reader_of
from shapeqp._io.tables.layout.header import SEARCHED_ROWS, Header, NoHeaderError, find_header, find_numbered
from shapeqp._io.tables.layout.repeats import fill_down
from shapeqp._io.tables.layout.sections import check_section
from shapeqp._io.tables.layout.table_reader import TableReader
from shapeqp._io.tables.table import Row, Table, check_cell_count, evened, filled
from shapeqp._io.tables.wanted import ReadOptions, Wanted

MAX_TABLE_BYTES = 1_000_000_000


def read_table(path: str, wanted: Wanted, options: ReadOptions) -> Table:
    """Read the wanted columns. The content tells the format."""
    source = source_name(path)
    raw = unpacked(read_bytes(path, MAX_TABLE_BYTES), MAX_TABLE_BYTES, source)
    if raw.startswith(b"%PDF-"):
        raise DataError(f"{source} is a PDF document, not a table")
    if raw.startswith(workbook.SIGNATURES):
        table = _read_workbook(workbook.Workbook(raw, source), source, wanted, options)
    elif options.sheet is not None:
        raise DataError(f"--sheet is for workbooks, and {source} is not one")
    elif raw.startswith(columnar.SIGNATURES):
        if options.transpose:
            raise DataError(f"--transpose is for text and workbooks, and {source} stores columns")
        check_section(source, 1, options.section)
        table = columnar.read_columns(raw, source, wanted.names, MAX_TABLE_BYTES)
    else:
        table = _read_text(raw, source, wanted, options)
    if options.fill_down:
        fill_down(table, wanted)
    return table


def _read_text(raw: bytes, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    if options.encoding is None:
        encoding, guessed = find_encoding(raw, source, [*wanted.names, *options.expected])
    else:
        encoding, guessed = options.encoding, False
        check_encoding(raw, encoding, source)
    table = _read_lines(TextFile(raw, encoding, source), wanted, options)
    if guessed:
        table.notes.append(f"{source} is not UTF-8 and was read as {encoding}; if names look wrong, give --encoding")
    return table


def _read_lines(file: TextFile, wanted: Wanted, options: ReadOptions) -> Table:
    check_cell_count(file.most_rows(), len(wanted.names), file.source)
    try:
        return _first_readable(file, wanted, options)
    except DataError as error:
        if (inner := file.unquoted()) is None:
            raise
        try:
            table = _first_readable(inner, wanted, options)
        except DataError:
            if isinstance(error, NoHeaderError):
                raise
            raise error from error.__cause__
    table.notes.append("whole lines are in quotes, and were split into fields all the same")
    return table


def _first_readable(file: TextFile, wanted: Wanted, options: ReadOptions) -> Table:
    """The first reading in which every row fits. Failing that, the faults of the likeliest are to be reported."""
    errors, damaged = [], []
    for separator, header in find_separators(file, wanted, options):
        try:
            table = reader_of(file, separator, wanted, options).read(header)
            file.check_multiline_rows(table)
        except DataError as error:
            errors.append(error)
            continue
        if not table.damaged:
            return table
        damaged.append(table)
    if damaged:
        return damaged[0]
    raise min(errors, key=lambda error: isinstance(error, NoHeaderError))


def _read_workbook(book: workbook.Workbook, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    titles = book.titles if options.sheet is None else [match_name(options.sheet, book.titles, "sheet")]
    headers = {} if options.transpose else _sheet_headers(book, titles, wanted)
    _check_one_sheet(source, list(headers))
    # Where no sheet has a header near its top, each is read to see whether it has the columns in another way.
    outcomes: dict[str, Table | DataError] = {}
    for title in headers or titles:
        try:
            outcomes[title] = _read_sheet(book, title, source, wanted, options, headers.get(title))
        except DataError as error:
            outcomes[title] = error
    _check_one_sheet(source, [title for title, each in outcomes.items() if not isinstance(each, NoHeaderError)])
    nearest = max(outcomes.values(), key=lambda each: each.likeness if isinstance(each, NoHeaderError) else math.inf)
    if isinstance(nearest, DataError):
        raise nearest
    return nearest


def _sheet_headers(book: workbook.Workbook, titles: list[str], wanted: Wanted) -> dict[str, Header]:
    """Those of the sheets that have the names, or else of those that have columns of these numbers."""
    heads = {title: evened(list(islice(book.rows(title), SEARCHED_ROWS))) for title in titles}
    named = {title: header for title, head in heads.items() if (header := find_header(head, wanted.names))}
    return named or {title: header for title, head in heads.items() if (header := find_numbered(head, wanted.names))}


def _check_one_sheet(source: str, titles: list[str]) -> None:
    if len(titles) > 1:
        raise DataError(f"{source} has the columns on sheets {listing(titles)}; choose one with --sheet")


def _read_sheet(
    book: workbook.Workbook, title: str, source: str, wanted: Wanted, options: ReadOptions, header: Header | None
) -> Table:
    source, rows = f"{source}, sheet {shown(title)}", partial(book.rows, title, used=len(wanted.names))
    if header is None and _is_pasted_text(rows()):
        text = "\n".join(" ".join(filled(cells)).replace("\n", " ") for _, cells in rows())
        return _read_lines(TextFile(text.encode(), "utf-8", source), wanted, options)
    return TableReader(source, None, wanted, options, lambda _: rows(), lambda own: rows(len(own.names))).read(header)


def _is_pasted_text(rows: Iterable[Row]) -> bool:
    """Whether a sheet has a whole line of a text file in each row's one cell."""
    counts = {len(filled(cells)) for _, cells in islice(rows, SEARCHED_ROWS)}
    return counts - {0} == {1}
