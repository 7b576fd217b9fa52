"""Finding the header of a table: the row that holds the names the user asked for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from shapeqp._errors import DataError
from shapeqp._io.names import alternatives, fold, positions, shown, tidy
from shapeqp._io.table import Row

SEARCHED_ROWS = 1000
_VALUE = re.compile(r"\s*[-+−]?[.,]?\d[-+\d\s.,:/'eETZ]*")


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    # The number of cells in the first row of values below it, if there is one near the top.
    data_width: int | None


def looks_like_value(cell: str) -> bool:
    """Whether a cell has the look of a number or a date."""
    return _VALUE.fullmatch(cell) is not None


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Header | None:
    """The last row that has all the names before values begin: a title may mention them too."""
    keys = set(map(fold, wanted))
    found = None
    for line, cells in rows:
        names = _names(cells)
        if keys <= set(map(fold, names)):
            found = Header(line, names, None)
        elif found and any(map(looks_like_value, cells)):
            return Header(found.line, found.names, len(cells))
    return found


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
        return DataError(f"{source} has no header: none of its first {SEARCHED_ROWS:,} rows names {shown(wanted[0])}")
    absent = next((name for name in wanted if not positions(name, names)), wanted[0])
    return DataError(f"{source} has no column {shown(absent)}; {alternatives(absent, names)}")
