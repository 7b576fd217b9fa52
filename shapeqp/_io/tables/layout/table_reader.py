"""From the rows of a text file or a sheet to the table that is asked for: its section, and which way it runs."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from shapeqp._errors import DataError
from shapeqp._io.tables.layout import transposed
from shapeqp._io.tables.layout.body import fill_table
from shapeqp._io.tables.layout.header import (
    SEARCHED_ROWS,
    Header,
    NoHeaderError,
    find_any_header,
    likely_header,
    missing_column,
)
from shapeqp._io.tables.layout.sections import Section, find_sections, no_section
from shapeqp._io.tables.table import Row, Table, evened, padded
from shapeqp._io.tables.wanted import ReadOptions, Wanted

Error = TypeVar("Error", bound=DataError)


@dataclass(frozen=True)
class TableReader:
    """A text file under one separator, or a sheet."""

    source: str
    separator: str | None
    # Gives the rows from the first on. Its argument is the line below which they must be well formed.
    rows: Callable[[float], Iterator[Row]]
    # Where rows can be split in several ways, the one way in which tables are counted.
    outline: Callable[[], Iterator[Row]] | None = None

    def read(
        self,
        wanted: Wanted,
        options: ReadOptions,
        header: Header | None = None,
        body: Callable[[Header], Iterator[Row]] | None = None,
    ) -> Table:
        """If the ``header`` of the whole is known, ``body`` may be a quicker way to its rows."""
        if options.transpose:
            return self._read_transposed(wanted, options)
        if options.section is not None and len(sections := self._sections(wanted.names)) > 1:
            return self._read_section(sections, options.section, wanted, options)
        header = header or self._header(self.source, self.rows(math.inf), wanted)
        if options.section not in (None, 1):
            raise no_section(self.source, 1, options.section)
        table = Table(self.source, self.separator)
        try:
            rows = body(header) if body else self._fitted(self.rows(header.line), header)
            interrupted = fill_table(table, options.watch(rows), header, wanted, options.fill_down)
        except DataError as error:
            self.advised(error, wanted.names)
            raise
        if interrupted:
            quick = replace(self, rows=lambda _: body(header)) if body and self.separator else self
            table.advice = quick._advice(wanted.names)
            table.notes += table.advice
        return table

    def advised(self, error: Error, wanted: Sequence[str]) -> Error:
        """An error may come of taking several tables for one."""
        error.args = ("; ".join([str(error), *self._advice(wanted)]),)
        return error

    def _read_section(self, sections: list[Section], number: int, wanted: Wanted, options: ReadOptions) -> Table:
        if number > len(sections):
            raise no_section(self.source, len(sections), number)
        section, table = sections[number - 1], Table(self.source, self.separator)
        try:
            header = self._header(f"{self.source}, section {number},", section.rows(self.rows(math.inf)), wanted)
        except NoHeaderError as error:
            others = [at for at, each in enumerate(sections[:20], 1) if self._has_columns(each, wanted)]
            if others:
                error.args = (f"{error}; the first table that has them all is --section {others[0]}",)
            raise
        rows = self._fitted(section.rows(self.rows(section.first - 1)), header)
        fill_table(table, options.watch(rows), header, wanted, options.fill_down)
        table.notes.insert(0, _read_one(table, number, len(sections), section.first, section.last))
        return table

    def _read_transposed(self, wanted: Wanted, options: ReadOptions) -> Table:
        rows = list(options.watch(self.rows(math.inf)))
        tables = transposed.find_tables(rows, wanted.names)
        if not tables:
            raise NoHeaderError(f"{self.source} has no row of values to transpose")
        used, number = transposed.rows_in_use(tables, wanted.names, options.section)
        deque(self.rows(min(line for line, _ in used) - 1), 0)  # reports a stray quote
        whole, table = Table(self.source, self.separator), Table(self.source, self.separator, transposed=True)
        columns = transposed.transposed(used, self.source, self.separator == " ")
        where = f"{self.source}, section {number}," if number and len(tables) > 1 else self.source
        if (header := find_any_header(columns[:SEARCHED_ROWS], wanted.names)) is None:
            names = likely_header([columns[:SEARCHED_ROWS]], wanted.names)
            raise missing_column(where, names, wanted.names, [columns[:SEARCHED_ROWS]], transposed=True)
        if (options.section or 1) > len(tables):
            raise no_section(self.source, len(tables), options.section or 1)
        fill_table(table, columns, header, wanted, options.fill_down)
        lines = {line for line, _ in used}
        if number and len(tables) > 1:
            advice = "; choose another with --section" * (options.section is None)
            own = tables[number - 1]
            table.notes.insert(0, _read_one(whole, number, len(tables), own[0][0], own[-1][0]) + advice)
        elif skipped := [line for line, cells in rows if line not in lines and any(map(str.strip, cells))]:
            table.notes.insert(0, f"skipped {whole.place(skipped)}, outside the table")
        return table

    def _sections(self, wanted: Sequence[str]) -> list[Section]:
        return find_sections(self.outline() if self.outline else self.rows(math.inf), wanted, self.separator == " ")

    def _advice(self, wanted: Sequence[str]) -> list[str]:
        """Where the tables are, if there are several."""
        try:
            starts = [section.first for section in self._sections(wanted)]
        except DataError:  # the reading proper reports it
            return []
        where = Table(self.source, self.separator).place(starts)
        return [f"there are {len(starts):,} tables, from {where}; to read one, give --section"] * (len(starts) > 1)

    def _header(self, where: str, rows: Iterable[Row], wanted: Wanted) -> Header:
        head = list(islice(rows, SEARCHED_ROWS))
        if self.separator is None:
            head = evened(head)
        if header := find_any_header(head, wanted.names, self.separator == " "):
            return header
        error = missing_column(where, likely_header([head], wanted.names), wanted.names, [head])
        raise self.advised(error, wanted.names) if where == self.source else error

    def _has_columns(self, section: Section, wanted: Wanted) -> bool:
        head = list(islice(section.rows(self.rows(math.inf)), SEARCHED_ROWS))
        return find_any_header(head, wanted.names) is not None

    def _fitted(self, rows: Iterator[Row], header: Header) -> Iterator[Row]:
        """The rows of a sheet have no length of their own."""
        return padded(rows, len(header.names)) if self.separator is None else rows


def _read_one(table: Table, number: int, count: int, first: int, last: int) -> str:
    return f"read table {number} of {count:,}, from {table.place([first])} to {last}"
