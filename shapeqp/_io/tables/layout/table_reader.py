"""From the rows of a text file or a sheet to the table that is asked for: its section, and which way it runs."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from shapeqp._errors import DataError
from shapeqp._io.tables.layout import transposed
from shapeqp._io.tables.layout.body import fill_table
from shapeqp._io.tables.layout.header import SEARCHED_ROWS, Header, NoHeaderError, find_any_header, require_header
from shapeqp._io.tables.layout.sections import Section, check_section, find_sections
from shapeqp._io.tables.table import Row, Table, evened, filled, padded
from shapeqp._io.tables.wanted import ReadOptions, Wanted


@dataclass(frozen=True)
class TableReader:
    """A text file under one separator, or a sheet."""

    source: str
    separator: str | None
    wanted: Wanted
    options: ReadOptions
    # Gives the rows from the first on. Its argument is the line below which they must be well formed.
    rows: Callable[[float], Iterator[Row]]
    # A quicker way to them, once the header of the whole is known.
    body: Callable[[Header], Iterator[Row]]
    # Where rows can be split in several ways, the one way in which tables are counted.
    outline: Callable[[], Iterator[Row]] | None = None

    def read(self, header: Header | None) -> Table:
        """``header`` is that of the whole, if it is known."""
        table, options = Table(self.source, self.separator), self.options
        if options.transpose:
            return self._read_transposed()
        if options.section is not None and len(sections := self._sections()) > 1:
            return self._read_section(sections, options.section)
        try:
            header = header or self._header(self.source, self.rows(math.inf))
            check_section(self.source, 1, options.section)
            interrupted = fill_table(table, options.progress(self.body(header)), header, self.wanted, options.fill_down)
        except DataError as error:
            self.advised(error)
            raise
        if interrupted:
            quick = replace(self, rows=lambda _: self.body(header)) if self.separator else self
            table.advice = quick._advice()
            table.notes += table.advice
        return table

    def advised(self, error: DataError) -> DataError:
        """An error may come of taking several tables for one."""
        error.args = ("; ".join([str(error), *self._advice()]),)
        return error

    def _read_section(self, sections: list[Section], number: int) -> Table:
        check_section(self.source, len(sections), number)
        section, table = sections[number - 1], Table(self.source, self.separator)
        try:
            header = self._header(f"{self.source}, section {number},", section.rows(self.rows(math.inf)))
        except NoHeaderError as error:
            others = [at for at, each in enumerate(sections[:20], 1) if self._has_columns(each)]
            if others:
                error.args = (f"{error}; the first table that has them all is --section {others[0]}",)
            raise
        rows = section.rows(self.rows(section.first - 1))
        if self.separator is None:  # the rows of a sheet have no length of their own
            rows = padded(rows, len(header.names))
        fill_table(table, self.options.progress(rows), header, self.wanted, self.options.fill_down)
        table.notes.insert(0, _section_note(table, number, len(sections), section.first, section.last))
        return table

    def _read_transposed(self) -> Table:
        wanted, options = self.wanted, self.options
        rows = list(options.progress(self.rows(math.inf)))
        tables = transposed.find_tables(rows, wanted.names)
        if not tables:
            raise NoHeaderError(f"{self.source} has no row of values to transpose")
        used, number = transposed.rows_in_use(tables, wanted.names, options.section)
        deque(self.rows(min(line for line, _ in used) - 1), 0)  # reports a stray quote
        whole, table = Table(self.source, self.separator), Table(self.source, self.separator, transposed=True)
        columns = transposed.transposed(used, self.source, self.separator == " ")
        where = f"{self.source}, section {number}," if number and len(tables) > 1 else self.source
        header = require_header(where, columns[:SEARCHED_ROWS], wanted.names, transposed=True)
        check_section(self.source, len(tables), options.section)
        fill_table(table, columns, header, wanted, options.fill_down)
        lines = {line for line, _ in used}
        if number and len(tables) > 1:
            advice = "; choose another with --section" * (options.section is None)
            own = tables[number - 1]
            table.notes.insert(0, _section_note(whole, number, len(tables), own[0][0], own[-1][0]) + advice)
        elif skipped := [line for line, cells in rows if line not in lines and filled(cells)]:
            table.notes.insert(0, f"skipped {whole.place(skipped)}, outside the table")
        return table

    def _sections(self) -> list[Section]:
        rows = self.outline() if self.outline else self.rows(math.inf)
        return find_sections(rows, self.wanted.names, self.separator == " ")

    def _advice(self) -> list[str]:
        """Where the tables are, if there are several."""
        try:
            starts = [section.first for section in self._sections()]
        except DataError:  # the reading proper reports it
            return []
        where = Table(self.source, self.separator).place(starts)
        return [f"there are {len(starts):,} tables, from {where}; to read one, give --section"] * (len(starts) > 1)

    def _header(self, where: str, rows: Iterator[Row]) -> Header:
        head = list(islice(rows, SEARCHED_ROWS))
        if self.separator is None:
            head = evened(head)
        return require_header(where, head, self.wanted.names, self.separator == " ")

    def _has_columns(self, section: Section) -> bool:
        head = list(islice(section.rows(self.rows(math.inf)), SEARCHED_ROWS))
        return find_any_header(head, self.wanted.names) is not None


def _section_note(table: Table, number: int, count: int, first: int, last: int) -> str:
    return f"read table {number} of {count:,}, from {table.place([first])} to {last}"
