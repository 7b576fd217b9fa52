"""The rows above the data: titles, the header, and the rows of units or other particulars below it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from shapeqp._io.names import listing, shown
from shapeqp._io.tables.layout.places import ColumnPlaces
from shapeqp._io.tables.table import MOST_HEADING_ROWS, Chunk, Row, Table, filled
from shapeqp._io.tables.values.cells import cell_at, folded_cells, is_datum, is_text, looks_like_value
from shapeqp._io.tables.values.dates import may_be_x
from shapeqp._io.tables.values.numbers import is_missing
from shapeqp._io.tables.wanted import Wanted

_MOST_UNITS_ROWS = 3
# "1/s" and "10^3 kg" are units; "3.5 mm" and "<0.1" are spoilt data.
_QUANTITY = re.compile(r"\d[.,]\d|^\W*\d+(?![\d/^])")


@dataclass
class Heading:
    titles: list[str] = field(default_factory=list)  # the pattern of each row above the header
    rows: list[list[str]] = field(default_factory=list)  # the header and those below it


def pattern(cells: Sequence[str]) -> str:
    """What a title keeps from page to page, while its numbers change."""
    return re.sub(r"[\d.,:]*\d", "0", "\t".join(folded_cells(cells)))


def read_heading(
    table: Table, rows: Iterator[Row], wanted: Wanted, places: ColumnPlaces
) -> tuple[Heading, Iterator[Row]]:
    """The heading, and the rows below it."""
    header, heading, above = places.header, Heading(), []
    without_x: list[Row] = []  # these are heading only if data follow
    most_without_x = MOST_HEADING_ROWS if wanted.has_x else 0
    first: list[Row] = []
    for line, cells in (row for row in rows if filled(row[1])):
        if line < header.line or (line == header.line and not any(header.names)):
            above.append(line)
            heading.titles.append(pattern(cells))
            continue
        may_be_heading = type(cells) is not Chunk and not places.is_lone_label(cells)
        if line == header.line:
            heading.rows.append(cells)
        elif (
            may_be_heading
            and not without_x
            and len(heading.rows) <= _MOST_UNITS_ROWS
            and _is_units(cells, wanted, places)
        ):
            heading.rows.append(cells)
            table.notes.append(f"skipped {table.place([line])}, taken for units: {listing(filled(cells), 4)}")
        elif may_be_heading and len(without_x) < most_without_x and _lacks_x(table, cells, places):
            without_x.append((line, cells))
        else:
            first = [(line, cells)]
            break
    if without_x and first and _belong_to_header(without_x, first[0][1], places):
        for line, cells in (row for row in without_x if not places.is_remark(row[1])):
            heading.rows.append(cells)
            table.notes.append(
                f"skipped {table.place([line])}, which has no x and is taken for part of the header: "
                f"{listing(filled(cells), 4)}; if it is a reading, fill in its x"
            )
        without_x = [row for row in without_x if places.is_remark(row[1])]
    if header.doubtful:
        table.notes.append(
            f"took {table.place(header.doubtful)} for data, with a word where the rest start with a number; "
            "if they are settings, remove them or put a title below them"
        )
    if above:
        table.notes.insert(0, f"skipped {table.place(above)}, above the {'header' if any(header.names) else 'data'}")
    _check_replicates(table, heading, places)
    return heading, chain(without_x, first, rows)


def _check_replicates(table: Table, heading: Heading, places: ColumnPlaces) -> None:
    """Below the names, replicates may differ in a number or a well, but not in a unit or a word such as SD."""
    for name in table.replicates:
        own = [places.by_name[key] for key in table.copies(name)]
        what = f"{table.column_word}s {', '.join(str(at + 1) for at in own[:12])}{' and more' * (len(own) > 12)}"
        for cells in heading.rows[1:]:
            words = list(dict.fromkeys(filled([cell_at(cells, at) for at in own])))
            if len(words) > 1 and not all(re.search(r"\d|^[A-H]$", word) for word in words):
                fault = f"{what} are called {shown(name)} but hold {listing(words)}; give one's number"
                raise table.bad_line(places.header.line, fault)
        table.notes.append(f"{what} are called {shown(name)}, and are taken as replicates; for one, give its number")


def _is_units(cells: list[str], wanted: Wanted, places: ColumnPlaces) -> bool:
    units = [cell_at(cells, at) for at in places.measured]
    # A row to predict may lack all its numbers, and must keep its place. A dash is also written for no unit.
    if not wanted.y and all(is_missing(unit) and unit.strip() != "-" for unit in units):
        return False
    return not any(looks_like_value(unit) or _QUANTITY.search(unit) for unit in units)


def _lacks_x(table: Table, cells: list[str], places: ColumnPlaces) -> bool:
    # Between spaces, nothing shows which of the fields is the absent one.
    placed = table.separator != " " or len(cells) == places.width
    x = cell_at(cells, places.x)
    is_label = is_text(x) and not may_be_x(x) and not x.startswith(("#", "="))  # a spreadsheet's errors and formulas
    return places.is_remark(cells) or (placed and (is_label or not x.strip()))


def _belong_to_header(rows: list[Row], data: list[str], places: ColumnPlaces) -> bool:
    """Whether rows without x give particulars of the columns, such as replicate numbers, and are no damaged data."""
    if not is_datum(cell_at(data, places.x)):
        return False
    # A row that names its curve or group is a reading.
    if any(cell_at(cells, at).strip() for _, cells in rows if not places.is_remark(cells) for at in places.labels):
        return False
    last, y = rows[-1][1], places.measured[1]
    if places.filled_down and not cell_at(last, places.x).strip():
        # An empty x is then usual among the data, so only whole numbers above fractions stand out.
        return cell_at(last, y).strip().isdigit() and not cell_at(data, y).strip().isdigit()
    return True
