"""Dates and times as x. pandas detects and converts them, and is imported only if there are any."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._io.names import shown
from shapeqp._io.tables.table import Table
from shapeqp._io.tables.values.numbers import is_missing, is_number
from shapeqp._model.data.keys import exactly_as

Dates = NDArray[np.datetime64]
# Builds the error for a fault in the cell at some position.
CellError = Callable[[int, str], DataError]

ISO = "ISO8601"
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?(\1\d\d?|$)")
_ZONE = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")
# The fields of the time of day in a format, with what joins them to the date.
_CLOCK = re.compile(r"[\sT,_-]*%[HI](?:[\s:.,]*%[MSfp])*[\s,]*")
_DATE_LIKE = re.compile(r"\d[-/.:]\d|\d[-\s.]*[^\W\d]{3,}[-\s.,]*\d|[^\W\d]{3,}[-\s.]*\d+,?\s+\d|^\w{3,9}[- ]\d{4}$")


def holds_dates(cells: Sequence[str]) -> bool:
    """Whether a column is meant as dates: one stray cell must not decide that."""
    sample = [cell for cell in cells[:100] if not is_missing(cell)]
    return 2 * sum(not is_number(cell) and bool(_DATE_LIKE.search(cell)) for cell in sample) > len(sample)


def may_be_x(cell: str) -> bool:
    """Whether a cell is meant as a number, a date or a time, however damaged."""
    return bool(re.match(r"\W*\d", cell) or _DATE_LIKE.search(cell)) or is_number(cell)


def read_dates(table: Table, column: str, date_format: str | None) -> Dates:
    """The dates in a column, with NaT for missing ones."""
    cells = [cell.strip() for cell in table.columns[column]]
    if _ZONE.search(cells[0]):
        table.notes.append(f"the times in {shown(column)} have a time zone, and are given in UTC")
    return parse_dates(cells, date_format, lambda row, fault: table.bad_cell(column, row, fault))


def parse_dates(cells: Sequence[str], date_format: str | None, cell_error: CellError) -> Dates:
    """Convert cells that share one format, which is detected unless it is given."""
    present = np.array([not is_missing(cell) for cell in cells])
    first = int(present.argmax())
    if ":" not in cells[first]:  # it may be midnight
        first = next((row for row, cell in enumerate(cells) if ":" in cell), first)
    formats = [date_format] if date_format else _formats(cells[first])
    if not formats:
        raise cell_error(first, 'is not a number or a date of a known form; give its --date-format, such as "%d/%m/%y"')
    readings = {form: _convert_with_midnight(cells, form) for form in formats}
    unread = {form: np.flatnonzero(np.isnat(dates) & present) for form, dates in readings.items()}
    complete = [form for form in formats if not unread[form].size]
    if not complete:
        form = min(formats, key=lambda form: unread[form].size)
        like = "an ISO date" if form == ISO else f"a date of the form {form}"
        raise cell_error(int(unread[form][0]), f"is not {like}; correct it, or give --date-format")
    differing = np.flatnonzero((readings[complete[0]] != readings[complete[-1]]) & present)
    if differing.size:
        choices = " or ".join(f'--date-format "{form}"' for form in complete)
        raise cell_error(int(differing[0]), f"is ambiguous: the day or the month may come first; give {choices}")
    _check_zones(cells, present, cell_error)
    return readings[complete[0]]


def _formats(cell: str) -> list[str]:
    from pandas.tseries.api import guess_datetime_format

    if _YEAR_FIRST.match(cell) and not cell.upper().endswith("M"):
        return [ISO]
    # The guess for a 12-hour clock works only where it agrees with the 24-hour one.
    morning = re.sub(r"(?i)\d\d?(:[\d:.]+\s*)[ap]m$", r"10\1AM", cell)
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(morning, dayfirst=first) for first in (True, False)]
    forms = [form for form in guesses if form and "%Y" in form and not re.match(r"%Y.%d", form)]
    # "May" is both the short and the full name of its month.
    forms += [form.replace("%B", "%b") for form in forms] + [form.replace("%b", "%B") for form in forms]
    return list(dict.fromkeys(forms))


def _convert_with_midnight(cells: Sequence[str], form: str) -> Dates:
    """Many programs leave out a time of day that is 00:00:00."""
    dates, day = _convert(cells, form), _CLOCK.sub(" ", form).strip()
    if day != form and "%" in day and (unread := np.flatnonzero(np.isnat(dates))).size:
        dates = dates.copy()
        dates[unread] = _convert([cells[row] for row in unread.tolist()], day)
    return dates


def _convert(cells: Sequence[str], form: str) -> Dates:
    import pandas as pd

    # pandas would take "today" for a date in any format, and a bare 2026 for an ISO date.
    plausible = _YEAR_FIRST.match if form == ISO else re.compile(r"\d").search
    texts = np.array([cell if plausible(cell) else None for cell in cells], dtype=object)
    if form != ISO and "%" not in form:
        raise DataError(f'--date-format {shown(form)} has no fields; write it like "%d/%m/%Y"')
    try:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise DataError(f"--date-format {shown(form)} cannot be used: {error}") from error
    times = dates.tz_localize(None).to_numpy()
    coarser = exactly_as(times, np.dtype("M8[us]"))  # pandas 2 gives nanoseconds, and pandas 3 only where needed
    return times if coarser is None else coarser


def _check_zones(cells: Sequence[str], present: NDArray[np.bool_], cell_error: CellError) -> None:
    zoned = np.array([_ZONE.search(cell) is not None for cell in cells])
    if zoned.any() and (bare := np.flatnonzero(present & ~zoned)).size:
        raise cell_error(int(bare[0]), "has no time zone, while other times have one")
