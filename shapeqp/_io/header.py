"""Finding the header of a table, and in it the columns that the user gave by name or by number."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from shapeqp._errors import DataError
from shapeqp._io.names import alternatives, fold, positions, shown, tidy
from shapeqp._io.numbers import is_number
from shapeqp._io.table import Row, Table

SEARCHED_ROWS = 1000
_NUMBER = re.compile(r"\s*#?([1-9][0-9]{0,5})\s*")
_MOST_HEADER_ROWS = 4
_TIME_WORD = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|[ap]m\b|days?\b|utc|gmt")
_TIME = re.compile(r"(?i)\d:\d\d|\d([-/.])\d\d?\1\d|^\d{4}-\d\d$|[a-z]{3}.*\d{4}")
_VALUE = re.compile(r"\s*[-+−]?[.,]?\d[-+\d\s.,:/'eETZ]*")


@dataclass(frozen=True)
class Header:
    line: int  # without a header, the line above the data
    names: list[str]  # without a header, all empty
    # The number of cells in the first row of values below it, if there is one near the top.
    data_width: int | None


def looks_like_value(cell: str) -> bool:
    """Whether a cell has the look of a number or a date."""
    return _VALUE.fullmatch(cell) is not None


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Header | None:
    """The last row that has all the names before values begin: a title may mention them too."""
    keys = set(map(fold, wanted))
    found: Header | None = None
    above: list[str] = []
    for line, cells in rows:
        names = _names(cells)
        if keys <= set(map(fold, names)) and not _continues(names, keys, above):
            found = Header(line, names, None)
        elif found and any(map(looks_like_value, cells)):
            return Header(found.line, found.names, len(cells))
        above = cells if any(cells) else above
    return found


def _continues(cells: list[str], keys: set[str], above: list[str]) -> bool:
    """Whether a row is data that happen to hold the numbers by which the columns were chosen."""
    pairs = [pair for pair in zip(cells, above, strict=False) if fold(pair[0]) in keys]
    return len(cells) == len(above) and all(map(is_datum, chain(*pairs)))


def is_datum(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, where "1 2" and "1,2,3" only have that look."""
    return is_number(cell) or bool(_TIME.search(cell) and _VALUE.fullmatch(_TIME_WORD.sub("0", cell)))


def number_of(typed: str) -> int | None:
    """The place of the column that a number such as 3 or #3 chooses."""
    return int(match[1]) - 1 if (match := _NUMBER.fullmatch(typed)) else None


def find_numbered(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The header, or where it would be, if some columns are given by number. x comes first among them."""
    places = [place for typed in wanted if (place := number_of(typed)) is not None]
    if len(places) < len(wanted):
        return find_header(rows, [typed for typed in wanted if number_of(typed) is None]) if places else None
    filled = [row for row in rows if any(map(str.strip, row[1]))]
    has_x = [places[0] < len(cells) > 1 and is_datum(cells[places[0]]) for _, cells in filled]
    # One line of a title may hold a number there, but hardly two.
    first = next((at for at, pair in enumerate(pairwise([*has_x, True])) if all(pair)), None)
    if first is None:
        return None
    line, cells = filled[first]
    header = Header(line - 1, [""] * max(len(cells) for _, cells in filled[first : first + 20]), len(cells))
    for line, names in filled[max(first - _MOST_HEADER_ROWS, 0) : first][::-1]:
        if len(names) < len(cells) or not all(names[at].strip() for at in places if at < len(names)):
            break
        header = Header(line, _names(names), len(cells))
    return header


def place_of(table: Table, header: Header, typed: str) -> int:
    """Which column the user means. A name wins over a number."""
    names, place = header.names, number_of(typed)
    found = positions(typed, names)
    if len(found) > 1:
        numbers = " and ".join(str(at + 1) for at in found[:2])
        raise table.bad_line(header.line, f"columns {numbers} are both called {shown(typed)}; give one's number")
    if found and place is not None and all(map(is_datum, filter(None, names))):
        where = table.place([header.line])
        table.notes.append(f"{shown(typed)} is taken as a name on {where}; if that is data, give '#{place + 1}'")
    if found:
        return found[0]
    if place is None or place >= len(names):
        advice = alternatives(typed, list(filter(None, names))) if any(names) else f"it has {len(names)}"
        raise DataError(f"{table.source} has no column {shown(typed)}; {advice}")
    if is_number(names[place]) and "#" not in typed:
        raise DataError(
            f"{table.source} has no column {shown(typed)}; for the one called {shown(names[place])}, give that name or "
            f"'#{typed}'"
        )
    if names[place].strip():
        table.notes.append(f"column {place + 1} is {shown(tidy(names[place]))}")
    return place


def _names(cells: list[str]) -> list[str]:
    # numpy.savetxt and many instruments write the header as a comment.
    return [cells[0].removeprefix("# "), *cells[1:]] if cells else []


def likely_header(readings: Iterable[Sequence[Row]], wanted: Sequence[str]) -> list[str] | None:
    """The names in the row most like a header, over several readings of a file that lacks a column."""
    keys = set(map(fold, wanted))
    best, best_score = None, -1
    for rows in readings:
        filled = [cells for _, cells in rows if any(map(str.strip, cells))]
        for cells, below in pairwise([*filled, None]):
            assert cells is not None
            names = [tidy(name) for name in _names(cells) if name.strip()]
            score = len(keys.intersection(map(fold, names)))
            is_text = len(names) > 1 and not all(map(looks_like_value, names))
            if (score or is_text) and score > best_score and len(below or cells) == len(cells):
                best, best_score = names, score
    return best


def missing_column(source: str, names: list[str] | None, wanted: Sequence[str]) -> DataError:
    """The error for a table in which no row has all the ``wanted`` names."""
    if names is None:
        return DataError(
            f"{source} has no header: none of its first {SEARCHED_ROWS:,} rows names {shown(wanted[0])}; "
            "columns can be given by number, from 1"
        )
    absent = next((name for name in wanted if not positions(name, names)), wanted[0])
    return DataError(f"{source} has no column {shown(absent)}; {alternatives(absent, names)}")
