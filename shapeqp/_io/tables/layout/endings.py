"""Where the data of a table end: at another table, or at a summary of them."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from shapeqp._io.names import fold, listing
from shapeqp._io.tables.layout.places import ColumnPlaces
from shapeqp._io.tables.table import Row, Table, filled
from shapeqp._io.tables.values.cells import cell_at, looks_like_value, magnitude

TAIL_ROWS = 1000  # the last rows of the data, by which their end is judged
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?")
_STATISTIC = re.compile(
    rf"{_TOTAL.pattern}|(avg|median|min(imum)?|max(imum)?|peak|range|count|n|sd|sem?|[%]?cv( ?\(?%\)?)?|variance"
    r"|st(d|andard)?[. ]*(dev(iation)?|err(or)?)?\.?)(:| .*)?"
)
_OF_REPLICATES = re.compile(
    rf"{_TOTAL.pattern}|(avg|median|sd|sem|%?cv( ?\(?%\)?)?|st(d|andard)?[. ]*dev(iation)?\.?):?"
)


def is_statistic(cells: Sequence[str], places: ColumnPlaces) -> bool:
    """Whether a row that would be filled down is labelled, in a column not in use, as a statistic of the replicates."""
    if all(cell_at(cells, at).strip() for at in places.filled_down):
        return False
    return any(_OF_REPLICATES.fullmatch(fold(cell)) for at, cell in enumerate(cells) if at not in places.used)


def starts_table(irregular: list[Row], cells: list[str], places: ColumnPlaces, x: list[str], after_break: bool) -> bool:
    """Whether rows that are no data head another table, whose first row is ``cells``, and are not damage.

    One of them must look like a header, and x must not simply go on below it. Unless the data are sorted, so that
    this can be told, an empty row or a title must separate them too.
    """
    if places.x in places.filled_down:  # a row that leaves x empty is then no header
        irregular = [row for row in irregular if cell_at(row[1], places.x).strip()]
    if not any(_is_header(row, len(filled(places.header.names)) or places.width) for _, row in irregular):
        return False
    x = filled(x[-TAIL_ROWS:]) or x
    before, after = np.array([magnitude(cell) for cell in x[-20:]]), magnitude(cells[places.x])
    if np.isnan(before).all():  # dates go on as long as there are dates
        return not np.isnan(after)
    steps = np.diff(before)
    if before[0] == before[-1] or not ((steps >= 0).all() or (steps <= 0).all()):
        return after_break
    ahead = (after - before[-1]) / steps[np.abs(steps).argmax()]
    return not 0 <= ahead <= 10 * len(irregular) and (after_break or steps.size > 1)


def _is_header(cells: list[str], width: int) -> bool:
    names = filled(cells)
    if len(set(names)) < max(len(names), 2):
        return False
    return not any(map(looks_like_value, names)) or (len(names) != width and not looks_like_value(cells[0]))


def drop_summary(table: Table, tail: deque[list[str]], places: Sequence[int]) -> None:
    """Leave out last rows that are labelled as statistics of the others, and alone bear those labels."""
    for at in (at for at, cell in enumerate(tail[-1]) if _STATISTIC.fullmatch(fold(cell))):
        labels = [fold(cell_at(cells, at)) for cells in tail]
        counts = Counter(labels)
        count = next(
            n for n, label in enumerate([*labels[:0:-1], ""]) if counts[label] > 1 or not _STATISTIC.fullmatch(label)
        )
        # In a column of labels, "max" may well name a curve, so there a summary begins with a total or a mean.
        while count and at in places[1:] and not _TOTAL.fullmatch(labels[-count]):
            count -= 1
        if count > 1 or (count and (at == places[0] or _TOTAL.fullmatch(labels[-1]))):
            shown = listing([tail.pop()[at].strip() for _ in range(count)][::-1], 4)
            table.notes.append(f"skipped {table.place(table.lines[-count:])}, labelled {shown}")
            table.drop_last(count)
            return
