"""What a table writes once for several observations: an x or a label above empty cells, and x beside replicates."""

from __future__ import annotations

from itertools import accumulate, chain

from shapeqp._errors import DataError
from shapeqp._io.names import shown
from shapeqp._io.tables.table import Table
from shapeqp._io.tables.values.numbers import is_missing
from shapeqp._io.tables.wanted import Wanted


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
