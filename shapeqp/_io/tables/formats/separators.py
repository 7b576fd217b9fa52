"""What separates the fields of a text file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import islice

from shapeqp._errors import DataError
from shapeqp._io.names import positions
from shapeqp._io.tables.formats.delimited import ALIGNED, TextFile
from shapeqp._io.tables.layout.header import (
    SEARCHED_ROWS,
    Header,
    NoHeaderError,
    find_any_header,
    find_header,
    find_numbered,
    likely_header,
    missing_column,
    without_comment_sign,
)
from shapeqp._io.tables.layout.table_reader import TableReader
from shapeqp._io.tables.layout.transposed import has_names_in_a_column
from shapeqp._io.tables.table import Row, filled
from shapeqp._io.tables.values.cells import data_places, is_text
from shapeqp._io.tables.values.numbers import is_missing
from shapeqp._io.tables.wanted import ReadOptions, Wanted, name_keys

_SPACES = " ", ALIGNED
_MARKS = "\t;,|"
_SPACED_NUMBERS = re.compile(r"[-+]?\d+(,\d+)?(\s+[-+]?\d+(,\d+)?)+\s*")
_SEARCHED_CELLS = 200_000


def reader_of(file: TextFile, separator: str, wanted: Wanted, options: ReadOptions) -> TableReader:
    def outline() -> Iterator[Row]:
        for line, cells in file.rows(ALIGNED):
            yield line, texts[0].split() if len(texts := filled(cells)) == 1 and is_text(texts[0]) else cells

    rows, body = partial(file.rows, separator), partial(file.body, separator)
    if separator in _SPACES:
        return TableReader(file.source, " ", wanted, options, rows, body, outline)
    return TableReader(file.source, separator, wanted, options, rows, body)


def find_separators(file: TextFile, wanted: Wanted, options: ReadOptions) -> Iterator[tuple[str, Header | None]]:
    """The separators to try, the likeliest first, each with its header if that is known."""
    if file.is_empty():
        raise DataError(f"{file.source} is empty")
    search = _Search(file, wanted.names)
    separator, header = (search.by_row_names(), None) if options.transpose else search.by_header()
    if separator is None:
        separator = search.by_values()
        if options.section is None and not options.transpose:
            raise reader_of(file, separator, wanted, options).advised(search.missing_column())
    if separator not in _SPACES:
        yield separator, header
        return
    may_be_aligned = separator == ALIGNED or file.has_wide_gaps()
    aligned = find_any_header(search.head(ALIGNED), wanted.names, True) if may_be_aligned else None
    plain = " ", header if separator == " " else None
    if aligned is None:
        # Under these options the header is yet to be found.
        yield from [plain, (ALIGNED, None)] if options.transpose or options.section else [plain]
        return
    fits = aligned.data_width == len(aligned.names)
    if fits and (options.fill_down or any(len(positions(name, aligned.names)) > 1 for name in wanted.names)):
        yield ALIGNED, aligned  # it matters which cells are empty
    elif separator == ALIGNED or (fits and _misleads(header, aligned, wanted.names)):
        yield from [(ALIGNED, aligned), plain]
    else:
        yield from [plain, (ALIGNED, aligned)]


def _misleads(plain: Header | None, aligned: Header, wanted: Sequence[str]) -> bool:
    """Whether names that have spaces would be split, or lost because they do not fit the data."""
    if name_keys(wanted):
        return any(" " in name for name in aligned.names[1:])
    return plain is not None and not any(plain.names) and any(aligned.names)


class _Search:
    def __init__(self, file: TextFile, wanted: Sequence[str]) -> None:
        self._file, self._wanted = file, wanted
        self.head, self.by_values = cache(self._head), cache(self._by_values)

    def by_header(self) -> tuple[str | None, Header | None]:
        """The right separator is the one that reveals the wanted names, or else the wanted columns."""
        wanted = self._wanted
        for separator in _MARKS:
            if header := find_header(self.head(separator), wanted):
                return separator, header
        names = likely_header(map(self.head, _MARKS), wanted)
        for separator in _SPACES:
            header = without_comment_sign(find_header(self.head(separator), wanted))
            # Any sentence splits at spaces, so these must also fit the data or be the only reading.
            if header and (header.data_width == len(header.names) or len(names or ()) < 2):
                return separator, header
        for separator in dict.fromkeys([self.by_values(), *_MARKS, *_SPACES]):
            head = self.head(separator)
            misread = separator == "," and all(_has_decimal_commas(cells) for _, cells in head[-2:])
            if not misread and (header := without_comment_sign(find_numbered(head, wanted, separator in _SPACES))):
                return separator, header
        return None, None

    def by_row_names(self) -> str | None:
        return next((mark for mark in "\t;|" if has_names_in_a_column(self.head(mark), self._wanted)), None)

    def _by_values(self) -> str:
        """The first separator that splits about as many rows into values as any does."""
        counts = {mark: sum(_is_values(cells, mark) for _, cells in self.head(mark)) for mark in "\t;|, "}
        if not any(counts.values()):
            return max(counts, key=lambda mark: sum(len(cells) > 1 for _, cells in self.head(mark)))
        return next(mark for mark, count in counts.items() if 2 * count > max(counts.values()))

    def missing_column(self) -> NoHeaderError:
        if self._file.raw.count(b'"') % 2:  # an open quote may have swallowed the header
            list(islice(self._file.rows(",", 0), SEARCHED_ROWS))
        heads, spaced = list(map(self.head, _MARKS)), list(map(self.head, _SPACES[::-1]))
        names = likely_header(heads, self._wanted)
        names = names if len(names or ()) > 1 else likely_header([*heads, *spaced], self._wanted)
        return missing_column(self._file.source, names, self._wanted, [*heads, *spaced])

    def _head(self, separator: str) -> list[Row]:
        head, cells = [], 0
        # Under the wrong separator quotes make no sense; under the right one the full reading reports them.
        with suppress(DataError):
            for row in islice(self._file.rows(separator), SEARCHED_ROWS):
                head.append(row)
                cells += len(row[1])
                if cells > _SEARCHED_CELLS and len(head) > 5:
                    break
        return head


def _is_values(cells: list[str], separator: str) -> bool:
    """Whether a separator has split a line into two values or more, of which one may be missing."""
    if separator == "," and _has_decimal_commas(cells):
        return False
    if separator == " " and 2 * sum(map(is_text, cells)) > len(cells):  # a sentence, or names with numbers in them
        return False
    return len(data_places(cells)) + any(map(is_missing, cells)) > 1


def _has_decimal_commas(cells: list[str]) -> bool:
    """Commas with spaces between their digits are decimal commas."""
    return _SPACED_NUMBERS.fullmatch(",".join(cells).strip()) is not None
