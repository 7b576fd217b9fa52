"""Sorting the rows of a table into data and everything else, with a note for whatever is left out."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from shapeqp._errors import DataError
from shapeqp._io.header import Header, looks_like_value
from shapeqp._io.names import fold, listing, positions, shown
from shapeqp._io.table import Row, Table

_MOST_UNITS_ROWS = 3
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?")
# "1/s" and "10^3 kg" are units; "3.5 mm" and "<0.1" are spoilt data.
_QUANTITY = re.compile(r"\d[.,]\d|^\W*\d+(?![\d/^])")
_TAIL_ROWS = 1000


def fill_table(
    table: Table, rows: Iterable[Row], header: Header, measured: Sequence[str], labels: Sequence[str]
) -> None:
    """Put the ``measured`` columns, x first, and the ``labels`` columns of ``rows`` into ``table``."""
    places = {name: _place(table, header, name) for name in (*measured, *labels)}
    measured_places = [places[name] for name in measured]
    body = _below_units(table, _below_header(table, iter(rows), header), measured_places)
    table.columns = {name: [] for name in places}
    sinks = [(table.columns[name].append, at) for name, at in places.items()]
    tail: deque[list[str]] = deque(maxlen=_TAIL_ROWS)
    for line, cells in _data_rows(table, body, len(header.names), list(places.values())):
        table.lines.append(line)
        tail.append(cells)
        for append, at in sinks:
            append(cells[at])
    if not table.lines:
        raise DataError(f"{table.source} has no data below its header on {table.place([header.line])}")
    _drop_total(table, tail)


def _place(table: Table, header: Header, name: str) -> int:
    found = positions(name, header.names)
    if len(found) > 1:
        numbers = " and ".join(str(at + 1) for at in found[:2])
        raise table.bad_line(header.line, f"columns {numbers} are both called {shown(name)}; rename one")
    return found[0]


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _below_header(table: Table, rows: Iterator[Row], header: Header) -> Iterator[Row]:
    above = []
    for line, cells in rows:
        if line == header.line:
            break
        if _filled(cells):
            above.append(line)
    if above:
        table.notes.append(f"skipped {table.place(above)}, above the header")
    return rows


def _below_units(table: Table, rows: Iterator[Row], measured: Sequence[int]) -> Iterator[Row]:
    skipped = 0
    for line, cells in rows:
        if not _filled(cells):
            continue
        units = [cells[at] for at in measured if at < len(cells)]
        if skipped == _MOST_UNITS_ROWS or any(looks_like_value(u) or _QUANTITY.search(u) for u in units):
            return chain([(line, cells)], rows)
        table.notes.append(f"skipped {table.place([line])}, taken for units: {listing(_filled(cells), 4)}")
        skipped += 1
    return rows


def _data_rows(table: Table, rows: Iterator[Row], width: int, places: Sequence[int]) -> Iterator[Row]:
    remarks: dict[str, list[int]] = defaultdict(list)
    x_place, last_place = places[0], max(places)
    for row in rows:
        line, cells = row
        if len(cells) == width and cells[x_place][-1:].isdigit() and cells[x_place][0] in "0123456789-":
            yield row
        elif _is_remark(cells, x_place):
            remarks["skipped {}: text without data"].append(line)
        elif any(map(str.strip, cells)):
            if len(cells) != width:
                _check_uneven(table, row, width, last_place)
                remarks[f"{{}}: not the {width} fields of the header, but all those in use"].append(line)
            yield row
    table.notes += [remark.format(table.place(lines)) for remark, lines in remarks.items()]


def _is_remark(cells: list[str], x_place: int) -> bool:
    """A comment, or a lone piece of text such as a footnote."""
    filled = _filled(cells)
    if len(filled) == 1:
        return not re.match(r"[-+−.]?\d", filled[0])
    has_x = x_place < len(cells) and looks_like_value(cells[x_place])
    return bool(filled) and (cells[0] == "#" or cells[0].startswith("# ")) and not has_x


def _check_uneven(table: Table, row: Row, width: int, last_place: int) -> None:
    line, cells = row
    # Between spaces, nothing shows which of the fields is the absent one.
    if table.separator != " " and last_place < len(cells) and not _filled(cells[width:]):
        return
    if len(cells) < width:
        advice = "write NA for a missing value"
    elif table.separator == ",":
        advice = "a value that holds a comma must be in quotes"
    else:
        advice = "every column needs a name"
    raise table.bad_line(line, f"the header has {width} fields but this line has {len(cells)}; {advice}")


def _drop_total(table: Table, tail: deque[list[str]]) -> None:
    """Leave out a last row labelled as a total, unless other rows bear that label too."""
    last = tail.pop()
    for at, cell in enumerate(last):
        if _TOTAL.fullmatch(fold(cell)) and tail and all(cells[at : at + 1] != [cell] for cells in tail):
            table.notes.append(f"skipped {table.place(table.lines[-1:])}, labelled {shown(cell.strip())}")
            table.keep([True] * (len(table.lines) - 1) + [False])
            return
