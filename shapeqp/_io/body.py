"""Sorting the rows of a table into data and everything else, with a note for whatever is left out."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby

from shapeqp._errors import DataError
from shapeqp._io import endings
from shapeqp._io.dates import may_be_x
from shapeqp._io.header import Header, is_datum, looks_like_value, place_of
from shapeqp._io.names import fold, listing
from shapeqp._io.numbers import is_missing
from shapeqp._io.table import Row, Run, Table, filled

_MOST_UNITS_ROWS = 3
# "1/s" and "10^3 kg" are units; "3.5 mm" and "<0.1" are spoilt data.
_QUANTITY = re.compile(r"\d[.,]\d|^\W*\d+(?![\d/^])")
_PLAIN_X = re.compile(r"(?:[-0-9][^\n]*+(?<=[0-9])\n)*+")
_TAIL_ROWS = 1000
_TEXT = "skipped {}: text without data"
_AGAIN = "skipped {}: the heading again; the rows below it are taken as more of the same table"


def fill_table(
    table: Table, rows: Iterable[Row], header: Header, measured: Sequence[str], labels: Sequence[str]
) -> int:
    """Put the ``measured`` columns, x first, and the ``labels`` of ``rows`` into ``table``. Return x's place."""
    places = {name: place_of(table, header, name) for name in dict.fromkeys((*measured, *labels))}
    table.columns = {name: [] for name in places}
    body = _Body(table, header, places)
    body.read(body.below_heading(iter(rows), [places[name] for name in measured]))
    if not table.lines:
        raise DataError(f"{table.source} has no data below its header on {table.place([header.line])}")
    return next(iter(places.values()))


def _wording(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(fold, filled(cells)))


def _pattern(cells: Sequence[str]) -> str:
    """What a title keeps from page to page, while its numbers change."""
    return re.sub(r"[\d.,:]*\d", "0", "\t".join(_wording(cells)))


class _Body:
    """A row that cannot be data waits until what follows shows it to be a title, damage, or past the table's end."""

    def __init__(self, table: Table, header: Header, places: dict[str, int]) -> None:
        self._table, self._header, self._places = table, header, list(places.values())
        self._sinks = [(table.columns[name], at) for name, at in places.items()]
        self._x = next(iter(table.columns.values()))
        self._titles: list[str] = []
        self._heading: list[tuple[str, ...]] = []  # the header and its rows of units
        self._tail: deque[list[str]] = deque(maxlen=_TAIL_ROWS)
        self._waiting: list[Row] = []
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._parted = False  # whether an empty row or a remark lies between the data and the waiting rows
        self._repeated = False  # whether the heading has come again since the last data

    def below_heading(self, rows: Iterator[Row], measured: Sequence[int]) -> Iterator[Row]:
        table, above, first = self._table, [], list[Row]()
        for line, cells in rows:
            if type(cells) is Run:
                first = [(line, cells)]
                break
            if not filled(cells):
                continue
            units = [cells[at] for at in measured if at < len(cells)]
            if line < self._header.line or (line == self._header.line and not any(self._header.names)):
                above.append(line)
                self._titles.append(_pattern(cells))
            elif line == self._header.line:
                self._heading.append(_wording(cells))
            elif (
                not measured
                or len(self._heading) > _MOST_UNITS_ROWS
                or any(looks_like_value(u) or _QUANTITY.search(u) for u in units)
            ):
                first = [(line, cells)]
                break
            else:
                self._heading.append(_wording(cells))
                table.notes.append(f"skipped {table.place([line])}, taken for units: {listing(filled(cells), 4)}")
        if above:
            what = "header" if any(self._header.names) else "data"
            table.notes.insert(0, f"skipped {table.place(above)}, above the {what}")
        return chain(first, rows)

    def read(self, rows: Iterator[Row]) -> None:
        table, width, x_place = self._table, len(self._header.names), self._places[0]
        lines, tail, sinks, calm = table.lines, self._tail, self._sinks, True
        rows = chain.from_iterable(self._singly(rows))
        for line, cells in rows:
            # Nearly all rows are plain data, and take the short way.
            if calm and len(cells) == width and cells[x_place][-1:].isdigit() and cells[x_place][0] in "0123456789-":
                lines.append(line)
                tail.append(cells)
                for column, at in sinks:
                    column.append(cells[at])
            elif self._sort((line, cells)):
                calm = self._is_calm()
            else:
                self._waiting.append((line, cells))
                self._waiting += (row for row in rows if filled(row[1]))
        self._finish()

    def _is_calm(self) -> bool:
        return not (self._waiting or self._parted or self._repeated)

    def _singly(self, rows: Iterator[Row]) -> Iterator[Iterable[Row]]:
        """Take a run of plain data whole, and hand on all else a row at a time."""
        width = len(self._header.names)
        for is_run, group in groupby(rows, lambda row: type(row[1]) is Run):
            for line, run in group if is_run else ():
                assert isinstance(run, Run)
                x = run[self._places[0] :: width + 1]
                if self._is_calm() and _PLAIN_X.fullmatch("\n".join(x) + "\n"):
                    self._table.lines += range(line, line + len(x))
                    self._tail += (cells for _, cells in Run(run[-_TAIL_ROWS * (width + 1) :]).rows(0, width))
                    for column, at in self._sinks:
                        column += run[at :: width + 1]
                else:
                    yield run.rows(line, width)
            yield group

    def _sort(self, row: Row) -> bool:
        """Deal with one row. Return False if it belongs to another table."""
        line, cells = row
        wording, x_place = _wording(cells), self._places[0]
        if wording in self._heading[:1] or (self._repeated and wording in self._heading):
            self._skip_heading(line)
        elif not wording or _is_remark(cells, x_place):
            self._parted |= not self._waiting
            if wording and self._waiting:
                self._waiting.append(row)
            elif wording:
                self._remarks[_TEXT].append(line)
        elif self._is_odd(cells):
            self._waiting.append(row)
        elif (
            self._waiting
            and not self._repeated
            and endings.starts_table(self._waiting, cells, self._header, x_place, self._x, self._parted)
        ):
            return False
        else:
            self._take([*self._waiting, row])
        return True

    def _is_odd(self, cells: list[str]) -> bool:
        """Whether a row has the wrong length, or no x where one is due."""
        if self._is_uneven(cells):
            return True
        x = cells[self._places[0]]
        if is_missing(x):
            return bool(self._waiting or (self._parted and not all(is_missing(cells[at]) for at in self._places)))
        # Past a break, a label such as "0.2% yield" is no damaged x.
        is_x = is_datum if self._waiting or self._parted else may_be_x
        return not is_x(x) and bool(self._x) and is_x(self._x[0])

    def _is_uneven(self, cells: list[str]) -> bool:
        width = len(self._header.names)
        # Between spaces, nothing shows which of the fields is the absent one.
        whole = self._table.separator != " " and max(self._places) < len(cells) and not filled(cells[width:])
        return len(cells) != width and not whole

    def _take(self, rows: list[Row]) -> None:
        """Take rows as data, so that any damage among them is reported."""
        table, width = self._table, len(self._header.names)
        for line, cells in rows:
            if _is_remark(cells, self._places[0]):
                self._remarks[_TEXT].append(line)
                continue
            if self._is_uneven(cells):
                advice = (
                    "a value that holds a comma must be in quotes"
                    if table.separator == ","
                    else "every column needs a name"
                )
                advice = "write NA for a missing value" if len(cells) < width else advice
                what = "the header has" if any(self._header.names) else "other lines have"
                raise table.bad_line(line, f"{what} {width} fields but this line has {len(cells)}; {advice}")
            if len(cells) != width:
                self._remarks[f"{{}}: not the {width} fields of the header, but all those in use"].append(line)
            table.lines.append(line)
            self._tail.append(cells)
            for column, at in self._sinks:
                column.append(cells[at])
        self._waiting, self._parted, self._repeated = [], False, False

    def _skip_heading(self, line: int) -> None:
        """The header has come again, and perhaps the titles before it. More than there were at first is damage."""
        skipped = self._remarks[_AGAIN]
        titles = [] if self._repeated else self._titles
        openings = {title.split("\t")[0] for title in titles}
        for _ in titles:
            cells = self._waiting[-1][1] if self._waiting else []
            if cells and (_pattern(cells).split("\t")[0] in openings or not any(map(looks_like_value, cells))):
                skipped.append(self._waiting.pop()[0])
        self._take(self._waiting)
        for _ in titles:  # one that starts with a date may have passed for data
            cells = self._tail[-1] if self._tail else []
            if _pattern(cells) in titles and not (is_datum(y := cells[self._places[1]]) or is_missing(y)):
                skipped.append(self._table.lines[-1])
                self._tail.pop()
                self._table.drop_last(1)
        skipped.append(line)
        self._repeated = True

    def _finish(self) -> None:
        table, waiting = self._table, self._waiting
        # Rows cut short end a run. But straight after the data, one that is too long is damaged, and so may be a
        # single one of the right length.
        first = waiting[0][1] if waiting and not self._parted else []
        too_long = len(first) > len(self._header.names) and looks_like_value(first[self._places[0]])
        if not table.lines or too_long or (len(waiting) == 1 and first and not self._is_uneven(first)):
            self._take(waiting)
        table.notes += [remark.format(table.place(sorted(lines))) for remark, lines in self._remarks.items()]
        if self._waiting:
            lines = [line for line, _ in waiting]
            table.notes.append(f"left out {table.place(lines)}, after the data: {listing(filled(waiting[0][1]), 4)}")
        if table.lines:
            endings.drop_summary(table, self._tail, self._places)


def _is_remark(cells: list[str], x_place: int) -> bool:
    """A comment, or a lone piece of text such as a footnote."""
    texts = filled(cells)
    if len(texts) == 1:
        return not re.match(r"[-+−.]?\d", texts[0])
    has_x = x_place < len(cells) and looks_like_value(cells[x_place])
    return bool(texts) and (cells[0] == "#" or cells[0].startswith("# ")) and not has_x
