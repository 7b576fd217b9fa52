"""Sorting the rows of a table into data and everything else, with a note for whatever is left out."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from shapeqp._errors import DataError
from shapeqp._io.names import listing
from shapeqp._io.tables.layout import endings
from shapeqp._io.tables.layout.header import Header
from shapeqp._io.tables.layout.heading import Heading, pattern, read_heading
from shapeqp._io.tables.layout.places import ColumnPlaces
from shapeqp._io.tables.layout.repeats import name_replicates
from shapeqp._io.tables.table import Chunk, Row, Table, filled
from shapeqp._io.tables.values.cells import cell_at, data_places, folded_cells, is_datum, is_text, looks_like_value
from shapeqp._io.tables.values.dates import may_be_x
from shapeqp._io.tables.values.markers import note_markers
from shapeqp._io.tables.values.numbers import is_missing
from shapeqp._io.tables.wanted import Wanted

_TEXT = "skipped {}: text without data"
_AGAIN = "skipped {}: the heading again; the rows below it are taken as more of the same table"
_STATISTICS = "skipped {}: statistics of the rows above"
# The key of the file's first column while it is kept, which no typed name can be.
_FIRST = ""


def fill_table(table: Table, rows: Iterable[Row], header: Header, wanted: Wanted, fill_down: bool) -> bool:
    """Put the wanted columns of ``rows`` into ``table``. Return whether other rows lie among or after them."""
    header, rows = name_replicates(table, header, iter(rows), wanted, fill_down)
    places = ColumnPlaces(table, header, wanted, fill_down)
    heading, rows = read_heading(table, rows, wanted, places)
    table.columns, table.may_lack_x = {name: [] for name in places.by_name}, False
    table.width, table.x_place = places.width, places.x
    body = _Body(table, heading, places, wanted)
    body.read(rows)
    if not table.lines:
        raise DataError(f"{table.source} has no data below its header on {table.place([header.line])}")
    body.note_markers()
    return body.interrupted


class _Body:
    """A row that cannot be data waits until what follows shows it to be a title, damage, or past the table's end."""

    def __init__(self, table: Table, heading: Heading, places: ColumnPlaces, wanted: Wanted) -> None:
        self._table, self._wanted, self._places = table, wanted, places
        self._targets = [(table.columns[name], at) for name, at in places.by_name.items()]
        # The first column is often a clock or a counter, which shows the rows that are out of order.
        first = next((at for at, name in enumerate(places.header.names) if name.strip()), 0)
        if wanted.y and first not in places.used and first < max(places.used):
            self._targets.append((table.columns.setdefault(_FIRST, []), first))
        self._x = next(iter(table.columns.values()))
        self._titles, self._heading = heading.titles, list(map(folded_cells, heading.rows))
        self._tail: deque[list[str]] = deque(maxlen=endings.TAIL_ROWS)
        self._pending: list[Row] = []
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._after_break = False  # whether an empty row or a remark lies between the data and the pending rows
        self._repeated: list[Row] = []  # the heading and its titles, if they have come again since the last data
        self._break_above_heading = False  # whether a break lay before those
        self._starts: list[int] = []  # the rows of the table that lie below those
        self._damaged = 0  # the first line that was taken with text for its x
        self.interrupted = False

    def read(self, rows: Iterator[Row]) -> None:
        table, width, x_place = self._table, self._places.width, self._places.x
        lines, tail, targets, nothing_pending = table.lines, self._tail, self._targets, True
        rows = self._unchunked(rows)
        for line, cells in rows:
            # Nearly all rows are plain data, and take the fast path.
            if (
                nothing_pending
                and len(cells) == width
                and cells[x_place][-1:].isdigit()
                and cells[x_place][0] in "0123456789-"
            ):
                lines.append(line)
                tail.append(cells)
                for column, at in targets:
                    column.append(cells[at])
            elif self._classify((line, cells)):
                nothing_pending = self._nothing_pending()
            else:
                self._pending.append((line, cells))
                self._pending += (row for row in rows if filled(row[1]))
        self._finish()

    def _nothing_pending(self) -> bool:
        return not (self._pending or self._after_break or self._repeated)

    def _unchunked(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Take a chunk of plain data whole, and hand on all else a row at a time."""
        for row in rows:
            line, chunk = row
            if type(chunk) is not Chunk:
                yield row
            elif self._nothing_pending() and chunk.is_plain(self._places.x):
                self._table.lines += range(line, line + len(chunk.column(0)))
                self._tail += (cells for _, cells in chunk.rows(line, slice(-endings.TAIL_ROWS, None)))
                for column, at in self._targets:
                    column += chunk.column(at)
            else:
                yield from chunk.rows(line)

    def _classify(self, row: Row) -> bool:
        """Deal with one row. Return False if it belongs to another table."""
        line, cells = row
        words = folded_cells(cells)
        if words in self._heading[:1] or (self._repeated and words in self._heading):
            self._skip_heading(row)
        elif not words or self._places.is_remark(cells):
            self._after_break |= not self._pending
            if words and self._pending:
                self._pending.append(row)
            elif words:
                self._remarks[_TEXT].append(line)
        elif self._is_irregular(cells):
            self._pending.append(row)
        elif self._pending and self._repeated and self._break_above_heading and len(self._heading) > 1:
            # Below a break, the header has come again with other units.
            self._pending[:0] = self._repeated
            self._remarks[_AGAIN] = [line for line in self._remarks[_AGAIN] if line < self._repeated[0][0]]
            self._after_break = True
            return False
        elif not self._repeated and endings.starts_table(
            self._pending, cells, self._places, self._x, self._after_break
        ):
            return False
        else:
            if self._repeated:
                self._starts.append(len(self._table.lines))
            self.interrupted |= bool(self._pending or self._repeated or (self._after_break and _TEXT in self._remarks))
            self._take([*self._pending, row])
        return True

    def _is_title(self, cells: list[str]) -> bool:
        """Whether a row between data has only words, and is not one of them with words for its numbers."""
        texts, numbers = filled(cells), [cell_at(cells, at) for at in self._places.measured]
        if len(texts) < 2 or not all(map(is_text, texts)) or not numbers or any(map(may_be_x, numbers)):
            return False
        return not self._repeated and (len(cells) != self._places.width or not filled(numbers))

    def _is_irregular(self, cells: list[str]) -> bool:
        """Whether a row has the wrong length, or no x where one is due."""
        if self._is_uneven(cells):
            return True
        x = cells[self._places.x]
        if is_missing(x):
            after_break = self._after_break or (self._repeated and len(self._heading) > 1)
            return bool(self._pending or (after_break and not all(is_missing(cells[at]) for at in self._places.used)))
        if not (self._pending or self._after_break):
            return not may_be_x(x) and bool(self._x) and may_be_x(self._x[0])
        # Past a break, "Mass 9.5 mg" is no row with a damaged y, nor is a label such as "0.2% yield" a damaged x.
        is_setting = is_text(cells[0]) and len(data_places(cells)) < 2
        if is_setting and self._tail and is_datum(self._tail[-1][0]):
            return True
        return not is_datum(x) and bool(self._x) and is_datum(self._x[0])

    def _is_uneven(self, cells: list[str]) -> bool:
        width = self._places.width
        # Between spaces, nothing shows which of the fields is the absent one.
        whole = self._table.separator != " " and max(self._places.used) < len(cells) and not filled(cells[width:])
        return len(cells) != width and not whole

    def _take(self, rows: list[Row]) -> None:
        """Take rows as data, so that any damage among them is reported."""
        table, width = self._table, self._places.width
        for line, cells in rows:
            if self._places.is_remark(cells) or (table.lines and len(rows[-1][1]) == width and self._is_title(cells)):
                self._remarks[_TEXT].append(line)
                continue
            if endings.is_statistic(cells, self._places):
                self._remarks[_STATISTICS].append(line)
                continue
            if self._places.is_lone_label(cells):
                cells = cells + [""] * (width - len(cells))
            if self._is_uneven(cells):
                raise self._uneven(line, cells)
            if len(cells) != width:
                self._remarks[f"{{}}: not the {width} fields of the header, but all those in use"].append(line)
            table.may_lack_x |= is_missing(cells[self._places.x])
            if self._places.measured and not self._damaged and is_text(cells[self._places.x]):
                self._damaged = line
            table.lines.append(line)
            self._tail.append(cells)
            for column, at in self._targets:
                column.append(cells[at])
        self._pending, self._after_break, self._repeated = [], False, []

    def _uneven(self, line: int, cells: list[str]) -> DataError:
        table, width = self._table, self._places.width
        if len(cells) > width and table.separator == ",":
            advice = "a value that holds a comma must be in quotes"
        elif len(cells) > width:
            advice = "every column needs a name"
        else:
            advice = "write NA for a missing value"
            if table.separator == " " and not table.lines:
                advice += "; if names have spaces, put two spaces between names, or give the columns by number"
        what = "the header has" if any(self._places.header.names) else "other lines have"
        return table.bad_line(line, f"{what} {width} fields but this line has {len(cells)}; {advice}")

    def _skip_heading(self, row: Row) -> None:
        """The header has come again, and perhaps titles before it. Numbers straight below the data are damage."""
        again, titles = self._repeated, [] if self._repeated else self._titles
        known = len(again)
        openings = {title.split("\t")[0] for title in titles}
        if not again:
            if self._after_break or not any(data_places(cells) or may_be_x(cells[0]) for _, cells in self._pending):
                again, self._pending = self._pending, []
            self._break_above_heading = self._after_break or bool(again)
        for _ in titles:
            cells = self._pending[-1][1] if self._pending else []
            if cells and (pattern(cells).split("\t")[0] in openings or not any(map(looks_like_value, cells))):
                again.insert(0, self._pending.pop())
        self._take(self._pending)
        for _ in titles:  # one that starts with a date may have passed for data
            cells = self._tail[-1] if self._tail else []
            if pattern(cells) in titles and len(self._places.used) > 1 and is_text(cells[self._places.used[1]]):
                again.insert(0, (self._table.lines[-1], self._tail.pop()))
                self._table.drop_last(1)
        self._repeated = [*again, row]
        self._remarks[_AGAIN] += [line for line, _ in self._repeated[known:]]

    def _finish(self) -> None:
        table, pending = self._table, self._pending
        # The last rows may be cut short. But straight after the data, one that is too long is damaged, and so may be a
        # single one of the right length.
        first = pending[0][1] if pending and not self._after_break else []
        too_long = len(first) > self._places.width and looks_like_value(first[self._places.x])
        if not table.lines or too_long or (len(pending) == 1 and first and not self._is_uneven(first)):
            self._take(pending)
        table.notes += [remark.format(table.place(sorted(lines))) for remark, lines in self._remarks.items() if lines]
        if self._pending:
            self.interrupted |= len(pending) > 1
            lines = [line for line, _ in pending]
            table.notes.append(f"left out {table.place(lines)}, after the data: {listing(filled(pending[0][1]), 4)}")
        if table.lines:
            endings.drop_summary(table, self._tail, self._places.used)
        table.damaged = self._damaged in table.lines if self._damaged else False

    def note_markers(self) -> None:
        table, tail = self._table, list(self._tail)
        before = len(table.lines) - len(tail)

        def cells_of(row: int) -> list[str]:
            return tail[row - before] if row >= before else [column[row] for column, _ in self._targets]

        first = min(self._targets, key=lambda sink: sink[1])[0]
        table.columns.pop(_FIRST, None)
        if self._wanted.y:
            y = table.columns[self._wanted.y[0]]
            rising_columns = [] if first is y else [first]
            if self._wanted.has_x and self._x is not first:
                rising_columns.append(self._x)
            note_markers(table, [row for row in self._starts if row < len(y)], rising_columns, y, cells_of)
