"""The rows above the data: titles, the header, and the rows of units or other particulars below it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from shapeqp._io.cells import cell_at, is_datum, is_lone_label, is_remark, is_text, looks_like_value, wording
from shapeqp._io.dates import may_be_x
from shapeqp._io.header import Header, place_of
from shapeqp._io.names import listing, positions, shown, tidy
from shapeqp._io.table import MOST_HEADING_ROWS, Row, Run, Table, filled
from shapeqp._io.wanted import Wanted

_MOST_UNITS_ROWS = 3
# "1/s" and "10^3 kg" are units; "3.5 mm" and "<0.1" are spoilt data.
_QUANTITY = re.compile(r"\d[.,]\d|^\W*\d+(?![\d/^])")


@dataclass
class Heading:
    titles: list[str] = field(default_factory=list)  # the pattern of each row above the header
    rows: list[list[str]] = field(default_factory=list)  # the header and those below it


def pattern(cells: Sequence[str]) -> str:
    """What a title keeps from page to page, while its numbers change."""
    return re.sub(r"[\d.,:]*\d", "0", "\t".join(wording(cells)))


def find_places(table: Table, header: Header, wanted: Wanted) -> dict[str, int]:
    """The place of each column. Several columns of one name are replicates, if they hold y or its weights."""
    places: dict[str, int] = {}
    for name in dict.fromkeys(wanted.names):
        found = positions(name, header.names)
        alike = len(found) > 1 and len({tidy(header.names[at]) for at in found}) == 1
        if alike and name in (*wanted.y, *wanted.weights) and name not in wanted.keys:
            table.replicates[name] = len(found)
            places |= zip(table.copies(name), found, strict=True)
        else:
            places[name] = place_of(table, header, name)
    return places


def check_replicates(table: Table, header: Header, heading: Heading, places: dict[str, int]) -> None:
    """Below the names, replicates may differ in a number or a well, but not in a unit or a word such as SD."""
    for name in table.replicates:
        own = [places[key] for key in table.copies(name)]
        what = f"{table.column_word}s {', '.join(str(at + 1) for at in own[:12])}{' and more' * (len(own) > 12)}"
        for cells in heading.rows[1:]:
            words = list(dict.fromkeys(filled([cell_at(cells, at) for at in own])))
            if len(words) > 1 and not all(re.search(r"\d|^[A-H]$", word) for word in words):
                fault = f"{what} are called {shown(name)} but hold {listing(words)}; give one's number"
                raise table.bad_line(header.line, fault)
        table.notes.append(f"{what} are called {shown(name)}, and are taken as replicates; for one, give its number")


def read_heading(
    table: Table, rows: Iterator[Row], header: Header, wanted: Wanted, places: dict[str, int], fills: bool
) -> tuple[Heading, Iterator[Row]]:
    """The heading, and the rows below it. ``fills`` says that an empty x or label will be filled down."""
    measured, has_x = [places[name] for name in wanted.measured], wanted.has_x
    labels = [places[name] for name in wanted.labels if fills]
    heading, above = Heading(), []
    doubtful: list[Row] = []  # rows with numbers but no x, which are heading if data follow
    for line, cells in rows:
        if type(cells) is Run:
            doubtful.append((line, cells))
            break
        if not filled(cells):
            continue
        units = [cell_at(cells, at) for at in measured]
        if line < header.line or (line == header.line and not any(header.names)):
            above.append(line)
            heading.titles.append(pattern(cells))
        elif line == header.line:
            heading.rows.append(cells)
        elif is_lone_label(cells, labels):
            doubtful.append((line, cells))
            break
        elif (
            measured
            and not doubtful
            and len(heading.rows) <= _MOST_UNITS_ROWS
            and not any(looks_like_value(unit) or _QUANTITY.search(unit) for unit in units)
        ):
            heading.rows.append(cells)
            table.notes.append(f"skipped {table.place([line])}, taken for units: {listing(filled(cells), 4)}")
        elif has_x and len(doubtful) < MOST_HEADING_ROWS and _lacks_x(table, header, cells, measured[0]):
            doubtful.append((line, cells))
        else:
            if has_x and is_datum(units[0]) and not (fills and _lacks_first_x(doubtful, units, measured)):
                for number, row in (row for row in doubtful if not is_remark(row[1], measured[0])):
                    heading.rows.append(row)
                    note = f"skipped {table.place([number])}, which has no x and is taken for part of the header"
                    table.notes.append(f"{note}: {listing(filled(row), 4)}")
                doubtful = [row for row in doubtful if is_remark(row[1], measured[0])]
            doubtful.append((line, cells))
            break
    if header.doubtful:
        table.notes.append(
            f"took {table.place(header.doubtful)} for data, with a word where the rest start with a number; "
            "if they are settings, remove them or put a title below them"
        )
    if above:
        table.notes.insert(0, f"skipped {table.place(above)}, above the {'header' if any(header.names) else 'data'}")
    return heading, chain(doubtful, rows)


def _lacks_x(table: Table, header: Header, cells: list[str], x_place: int) -> bool:
    # Between spaces, nothing shows which of the fields is the absent one.
    placed = table.separator != " " or len(cells) == len(header.names)
    x = cell_at(cells, x_place)
    is_label = is_text(x) and not may_be_x(x) and not x.startswith(("#", "="))  # a spreadsheet's errors and formulas
    return is_remark(cells, x_place) or (placed and (is_label or not x.strip()))


def _lacks_first_x(rows: list[Row], data: list[str], measured: Sequence[int]) -> bool:
    """Where x is filled down, a row without it is data, unless it has whole numbers above fractions."""
    if not rows or cell_at(last := rows[-1][1], measured[0]).strip():
        return False
    return cell_at(last, measured[1]).strip().isdigit() <= data[1].strip().isdigit()
