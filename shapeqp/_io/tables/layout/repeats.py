"""What a table writes once for several observations: an x, a label or a name, and x beside replicates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, chain, islice, takewhile

from shapeqp._errors import DataError
from shapeqp._io.names import positions, shown
from shapeqp._io.tables.layout.header import Header
from shapeqp._io.tables.table import Chunk, Row, Table
from shapeqp._io.tables.values.cells import cell_at
from shapeqp._io.tables.values.numbers import is_missing, is_number
from shapeqp._io.tables.wanted import Wanted

_SAMPLE_ROWS = 50  # below the header, in which a column without a name must show a number


def name_replicates(
    table: Table, header: Header, rows: Iterator[Row], wanted: Wanted, repeat: bool
) -> tuple[Header, Iterator[Row]]:
    """A y's name may be written once, as in a merged cell, for the unnamed columns of numbers that follow it.

    They get that name if ``repeat``, and otherwise a note. The rows are handed back unread.
    """
    names = list(header.names)
    if all(map(str.strip, names)):
        return header, rows
    head = list(islice(rows, header.line + _SAMPLE_ROWS))
    sample = [cells for line, cells in head if line > header.line and type(cells) is not Chunk]
    for name in wanted.y:
        for place in positions(name, header.names):
            unnamed = takewhile(lambda at: not header.names[at].strip(), range(place + 1, len(names)))
            numeric = [at for at in unnamed if any(is_number(cell_at(cells, at)) for cells in sample)]
            if numeric and not repeat:
                table.notes.append(
                    f"left out the numbers without a name that follow {table.column(name)}; if they are its "
                    "replicates, give --fill-down"
                )
            for at in numeric if repeat else ():
                names[at] = names[place]
    return replace(header, names=names), chain(head, rows)


def fill_down(table: Table, wanted: Wanted) -> None:
    """Give each empty x or label the one above it. A cell that says NA stays missing."""
    observed = [table.columns[key] for name in wanted.y for key in table.copies(name)]
    given = [table.columns[name] for name in wanted.keys if name not in wanted.labels]
    # A row with a label alone heads the rows below it, and is no observation.
    kept = [
        any(cell.strip() for cell in row[len(observed) :]) or not all(map(is_missing, row[: len(observed)]))
        for row in zip(*observed, *given, strict=True)
    ]
    for name in wanted.keys:
        cells = list(accumulate(table.columns[name], _own_or_above))
        for row, cell in enumerate(cells):
            if cell.strip():
                break
            if not observed or kept[row]:
                raise table.bad_cell(name, row, "has nothing above it to fill down; fill it in or remove the row")
        table.columns[name] = cells
    if observed and given and any(kept):
        table.skip_blank(kept)


def _own_or_above(above: str, cell: str) -> str:
    return cell if cell.strip() else above


def stack_replicates(table: Table, wanted: Wanted) -> int:
    """Make each row as many rows as a y has columns at most, and return that number.

    Row ``r`` then holds replicate ``r % count``, and a y with fewer columns is empty in the rest.
    """
    if not table.replicates:
        return 1
    count, height = max(len(table.copies(name)) for name in wanted.y), len(table.lines)
    for at, name in enumerate(wanted.weights):
        own = wanted.y if len(wanted.weights) == 1 else [wanted.y[at]]
        if name in table.replicates and any(len(table.copies(y)) != len(table.copies(name)) for y in own):
            raise DataError(
                f"{table.source} has {len(table.copies(name))} {table.column_word}s called {shown(name)}, and not one "
                "for each replicate; give one's number"
            )
    stacked = {}
    for name in dict.fromkeys(wanted.names):
        copies = [table.columns[key] for key in table.copies(name)]
        filler = [""] * height if name in wanted.y else copies[0]
        stacked[name] = list(chain.from_iterable(zip(*copies, *[filler] * (count - len(copies)), strict=True)))
    table.columns, table.lines = stacked, [line for line in table.lines for _ in range(count)]
    return count
