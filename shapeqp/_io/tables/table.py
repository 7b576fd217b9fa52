"""The cells of chosen columns, as text, with the place that each came from."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from shapeqp._errors import DataError
from shapeqp._io.names import shown

# A line number and the cells on that line.
Row = tuple[int, list[str]]
_PLAIN = re.compile(r"(?:[-0-9][^\n]*+(?<=[0-9])\n)*+")


class Chunk(list[str]):
    """The cells of many rows of one width, in one list. A cell that is a line end follows each row."""

    @property
    def width(self) -> int:
        return self.index("\n")

    def column(self, place: int) -> list[str]:
        return self[place :: self.width + 1]

    def rows(self, first: int, part: slice = slice(None)) -> Iterator[Row]:
        """All the rows or a ``part`` of them, where the chunk begins on the line ``first``."""
        width = self.width
        starts = range(0, len(self), width + 1)
        return ((first + start // (width + 1), self[start : start + width]) for start in starts[part])

    def is_plain(self, place: int) -> bool:
        """Whether each cell of a column starts and ends as a number or a date does."""
        return _PLAIN.fullmatch("\n".join(self.column(place)) + "\n") is not None


MAX_CELLS = 50_000_000
SHEET_ROWS = 1_048_576
MOST_HEADING_ROWS = 12


class StoredNumber(str):
    """A cell that a workbook stores as a number, so that its point is certain to be a decimal point."""

    __slots__ = ()


@dataclass
class Table:
    """``columns`` maps each name, as the user typed it, to its cells; ``notes`` are for the user."""

    source: str
    # None where cells have types, as in a workbook.
    separator: str | None
    columns: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    unordered: set[str] = field(default_factory=set)  # the columns of categories whose order is no ranking
    orders: dict[str, list[str]] = field(default_factory=dict)  # of the labels, where the file states one
    has_nulls: bool = False  # whether the format marks a missing value, so that the text "NA" is only text
    notes: list[str] = field(default_factory=list)
    transposed: bool = False  # whether its lines are the file's columns
    replicates: dict[str, int] = field(default_factory=dict)  # for a name that several columns have, how many
    # Of the file's rows, their number of cells and the place of the first column in use.
    width: int = 0
    x_place: int = 0
    damaged: bool = False  # whether it has taken a row with text for its x
    may_lack_x: bool = True  # false where the reading has seen that no row does
    advice: list[str] = field(default_factory=list)  # to add to the error for a cell

    @property
    def column_word(self) -> str:
        return "row" if self.transposed else "column"

    def column(self, name: str) -> str:
        """What messages call a column."""
        return f"{self.column_word} {shown(name)}"

    def copies(self, name: str) -> list[str]:
        """The keys in ``columns`` of a column and its replicates."""
        return [name, *(f"{name}\0{number}" for number in range(1, self.replicates.get(name, 1)))]

    def place(self, lines: Sequence[int]) -> str:
        """``line 3``, or ``lines 3, 4, 9``, cut short if there are many."""
        word = "column" if self.transposed else "row" if self.separator is None else "line"
        if len(lines) == 1:
            return f"{word} {lines[0]}"
        rest = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
        return f"{word}s {', '.join(map(str, lines[:5]))}{rest}"

    def bad_line(self, line: int, fault: str) -> DataError:
        return DataError(f"{self.source}, {self.place([line])}: {fault}")

    def bad_cell(self, column: str, row: int, fault: str) -> DataError:
        cell = self.columns[column][row].strip()
        where = f"{self.source}, {self.place([self.lines[row]])}, {self.column(column)}"
        return DataError("; ".join([f"{where}: {shown(cell) if cell else 'an empty cell'} {fault}", *self.advice]))

    def refuse(self, column: str, bad: Any, fault: str, rows: Any = None) -> None:
        """Raise for the first cell that the array ``bad`` marks. It has an entry for each of ``rows``, or for all."""
        if bad.any():
            raise self.bad_cell(column, int(bad.argmax() if rows is None else rows[bad.argmax()]), fault)

    def drop_last(self, count: int) -> None:
        columns: list[list[Any]] = [self.lines, *self.columns.values()]
        for column in columns:
            del column[len(column) - count :]

    def keep(self, kept: Sequence[bool]) -> None:
        """Drop the rows for which ``kept`` is false."""
        self.lines = list(compress(self.lines, kept))
        self.columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}

    def skip_blank(self, kept: Sequence[bool]) -> None:
        """As ``keep``, with a note that the other rows are no observations."""
        if blank := [line for line, keep in zip(self.lines, kept, strict=True) if not keep]:
            self.notes.append(f"skipped {self.place(blank)}: neither x nor y")
            self.keep(kept)


def filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def padded(rows: Iterable[Row], width: int) -> Iterator[Row]:
    return ((line, cells[:width] + [""] * (width - len(cells))) for line, cells in rows)


def evened(rows: Sequence[Row]) -> list[Row]:
    """The rows of a sheet have no length of their own, so each gets that of the longest."""
    return list(padded(rows, max((len(cells) for _, cells in rows), default=0)))


def check_cell_count(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"{source} has {rows:,} rows of {columns:,} columns in use, over the limit of {MAX_CELLS:,} cells"
        )
