"""Where the data start, if no name shows it because the columns are given by number.

A row with an x is data unless there is a clear sign that it is not.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from shapeqp._io.tables.table import Row, filled
from shapeqp._io.tables.values.cells import cell_at, data_places, is_datum, is_remark, is_text, magnitude

MOST_HEADER_ROWS = 4


class NumberedRows:
    """The first rows of a file, but for the empty ones.

    ``places`` are those of the columns in use, x and y first. ``spaced`` says that any sentence is split into cells.
    """

    def __init__(self, rows: Sequence[Row], places: Sequence[int], spaced: bool) -> None:
        self.rows = [row for row in rows if filled(row[1])]
        self._places, self._spaced = places, spaced
        self._has_x = [len(cells) > 1 and is_datum(cell_at(cells, places[0])) for _, cells in self.rows]
        self._indent = min((cells.index(next(filter(str.strip, cells))) for _, cells in self.rows), default=0)
        self._openings = [cell_at(cells, self._indent).strip() for _, cells in self.rows]

    def first_data(self) -> int | None:
        """The first row that has all the columns and an x, and is neither a title nor a setting."""
        first = start = self._next_start(0)
        while start is not None:
            end = self._end_of_labelled(start)
            below = end if end < len(self.rows) and self._has_x[end] else self._next_start(end)
            if end > start and below is not None and self._are_settings(start, end, below):
                start = self._next_start(below)
            elif len(self.rows[start][1]) <= max(self._places):
                wide = (at for at in range(start, len(self.rows)) if len(self.rows[at][1]) > max(self._places))
                start = self._next_start(next(wide, len(self.rows)))
            else:
                return start
        return first  # none is wide enough, and the error will say how wide they are

    def names_above(self, start: int) -> Row | None:
        """The highest of the rows straight above the data that have a cell for each column."""
        found: Row | None = None
        width = len(self.rows[start][1])
        for line, names in reversed(self.rows[max(start - MOST_HEADER_ROWS, 0) : start]):
            fits = width == len(names) - (names[0] == "#") if self._spaced else width <= len(names)
            if fits and not found and self._lacks_x(names):  # the reading of the heading judges it
                continue
            if not fits or not all(names[at].strip() for at in self._places if at < len(names)):
                break
            if found and data_places(found[1]) and data_places(names):  # names may be numbers, but these are settings
                return None
            if is_datum(cell_at(names, self._places[0])) or (found and data_places(names)):
                break
            found = line, names
        return found

    def doubtful_lines(self, start: int) -> list[int]:
        """The first lines of the data, if they have a name each as settings do, and the next starts with a number."""
        end = self._end_of_labelled(start)
        goes_on = end < len(self.rows) and self._has_x[end] and is_datum(self._openings[end])
        is_doubtful = goes_on and self._indent not in self._places and self._named_once(start, end)
        return [line for line, _ in self.rows[start:end]] if is_doubtful else []

    def _next_start(self, first: int) -> int | None:
        return next((at for at in range(first, len(self.rows)) if self._has_x[at] and not self._stands_alone(at)), None)

    def _stands_alone(self, at: int) -> bool:
        """One line of a title may hold a number where x is, but hardly above another."""
        if at + 1 == len(self.rows) or self._has_x[at + 1]:
            return False
        x_place, cells, below = self._places[0], self.rows[at][1], self.rows[at + 1][1]
        if self._lacks_x(below):  # x is written once
            return False
        if len(data_places(cells)) < 2 or not self.names_above(at):
            return True
        # Below a header it is data, unless it gives the particulars of a run whose table comes later.
        later = next((row for row in range(at + 1, len(self.rows)) if self._has_x[row]), at)
        if later > at and is_remark(below, x_place):
            return len(self.rows[later][1]) != len(cells) or bool(self.names_above(later))
        return len(self.rows[later][1]) > len(cells)

    def _lacks_x(self, cells: list[str]) -> bool:
        """Whether a row has values, but leaves the cell for x empty."""
        return self._places[0] < len(cells) and not cells[self._places[0]].strip() and bool(data_places(cells))

    def _end_of_labelled(self, start: int) -> int:
        """The end of the rows on consecutive lines that start with a word, and are neither a title nor a header."""
        for at, (line, cells) in enumerate(self.rows[start:], start):
            is_pair = len(filled(cells)) == 2  # such as "Operator,Ann"
            if line - self.rows[start][0] > at - start or not is_text(self._openings[at]):
                return at
            if not is_pair and not data_places(cells):
                return at
        return len(self.rows)

    def _named_once(self, start: int, end: int) -> bool:
        """Settings have a name each, where the labels of data come again."""
        own = set(self._openings[start:end])
        return len(own) == end - start and own.isdisjoint(self._openings[end:])

    def _are_settings(self, start: int, end: int, below: int) -> bool:
        """Whether labelled rows are settings such as "Range,0,100", and not readings such as "control,0,100"."""
        if self.names_above(start) or not self._named_once(start, end):
            return False
        rows, first = [cells for _, cells in self.rows[start:end]], self.rows[below][1]
        numeric = [at for at in self._places[:2] if not is_text(cell_at(first, at))]
        is_short = any(len(cells) <= max(numeric) for cells in rows)
        misfit = is_short or any(is_text(cells[at]) for cells in rows for at in numeric)
        readings = [cells for cells in rows if all(_holds_value(cell_at(cells, at)) for at in numeric)]
        if len(readings) >= sum(self._has_x[below:]) or _is_series(readings, self._places[0]):
            return False
        after_break = self.rows[below][0] > self.rows[end - 1][0] + 1
        if is_text(self._openings[below]) and not self.names_above(below):
            # Empty rows also separate the groups of labelled data.
            return (misfit or not readings) if below > end else (after_break and is_short)
        if misfit or (self._indent in self._places and below == end):  # the words may be asked for, as labels
            return misfit
        # Words share a column with the whole numbers of samples, but hardly with measurements.
        above_measurements = any(is_datum(cell) and not cell.isdigit() for cell in self._openings[below:])
        # Without a break, any one of these signs is also seen in data.
        return after_break or sum([len(rows) > 1, not readings, above_measurements]) > 1


def _holds_value(cell: str) -> bool:
    return bool(cell.strip()) and not is_text(cell)


def _is_series(rows: list[list[str]], x_place: int) -> bool:
    """Whether x rises over more rows than settings would by chance. Dates have no magnitude, and count as rising."""
    x = [magnitude(cells[x_place]) for cells in rows]
    return len(x) > 2 and not any(b <= a for a, b in pairwise(x))
