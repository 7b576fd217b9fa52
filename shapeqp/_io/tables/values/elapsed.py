"""Elapsed time as x."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from shapeqp._io.tables.table import Table
from shapeqp._io.tables.values.numbers import is_missing
from shapeqp._model.data.durations import nanoseconds

# A spreadsheet that formats elapsed time as a time of day shows the days after the first as dates in 1900.
_SERIAL_DAYS = re.compile(r"1900-01-(\d\d)(?:T(.*))?")
_ELAPSED_LIKE = re.compile(r"\s*[-+−]?(\d+ days?,? |\d+\.)?\d+:\d\d(:\d\d)?([.,]\d+)?\s*")


def holds_elapsed(cells: Sequence[str]) -> bool:
    """Whether a column is meant as elapsed time: one stray cell must not decide that."""
    sample = [cell for cell in cells[:100] if not (is_missing(cell) or _SERIAL_DAYS.fullmatch(cell))]
    return 2 * sum(bool(_ELAPSED_LIKE.fullmatch(cell)) for cell in sample) > len(sample)


def read_elapsed(table: Table, column: str) -> NDArray[np.timedelta64]:
    """The elapsed times in a column, with NaT for missing ones."""
    cells, ticks = table.columns[column], []
    for row, cell in enumerate(cells):
        serial = table.separator is None and _SERIAL_DAYS.fullmatch(cell)
        ticks.append(nanoseconds(f"{serial[1]}.{serial[2] or '0:00:00'}" if serial else cell))
        if ticks[-1] is None and not is_missing(cell):
            raise table.bad_cell(column, row, "is not an elapsed time such as 24:15:00 or 0:00:01.5")
    times = np.array(ticks, "m8[ns]")
    if all(cell.count(":") < 2 for cell in cells):
        table.notes.append(f"{table.column(column)} is read as minutes and seconds; for hours and minutes, append :00")
    half_a_day = np.timedelta64(12, "h")
    if not (times >= 2 * half_a_day).any() and (falls := np.flatnonzero(np.diff(times) < -half_a_day)).size:
        table.notes.append(
            f"{table.column(column)} starts again on {table.place([table.lines[falls[0] + 1]])}; it is read as elapsed "
            "time, so if it is a clock that passes midnight, add the date"
        )
    return times
