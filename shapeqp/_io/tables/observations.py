"""From the columns of a table to the data of one fit, or of one fit for each group."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._io.names import fold, shown
from shapeqp._io.tables.layout.repeats import stack_replicates
from shapeqp._io.tables.reading import read_table
from shapeqp._io.tables.table import Table
from shapeqp._io.tables.values.dates import holds_dates, read_dates
from shapeqp._io.tables.values.elapsed import holds_elapsed, read_elapsed
from shapeqp._io.tables.values.labels import FILL_DOWN, Rows, read_labels, read_labels_with_gaps
from shapeqp._io.tables.values.numbers import NumberReader, exact_keys, is_missing
from shapeqp._io.tables.wanted import ReadOptions, Wanted
from shapeqp._model.data.arrays import LARGEST, Floats
from shapeqp._model.data.data import Data, titled
from shapeqp._model.data.durations import nanoseconds
from shapeqp._model.data.keys import is_time
from shapeqp._model.data.scales import scale_named
from shapeqp._model.data.subjects import number_labels
from shapeqp._model.families.base import family_of
from shapeqp._model.losses import Loss

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DATE_WORD = re.compile(r"date|datum|day|time")
# The days from 1970 to 2070, as spreadsheets count them.
_SERIALS = (25_569, 62_094)


@dataclass(frozen=True)
class Columns:
    """The role of each column, by the name that the user typed."""

    x: str
    y: Sequence[str]
    curve: str | None = None
    weights: Sequence[str] = ()
    by: str | None = None
    bounds: Sequence[str] = ()
    subject: str | None = None  # may also be x, the curve or the group

    def __post_init__(self) -> None:
        if self.curve is not None and len(self.y) > 1:
            raise DataError("with --curve the file is long, so --y takes one column")
        if len(self.weights) not in (0, 1, len(self.y)):
            raise DataError(f"--weights takes one column, or one for each of the {len(self.y)} of --y")
        names = [self.x, *self.y, *self.labels]
        for at, name in enumerate(names):
            if not fold(name):
                raise DataError("the name of a column cannot be empty")
            if name in names[:at]:
                raise DataError(f"column {shown(name)} is given twice among --x, --y, --curve and --by")
        if self.subject is not None and not fold(self.subject):
            raise DataError("the name of a column cannot be empty")
        if self.subject in (*self.y, *self.weights):
            raise DataError(f"column {shown(self.subject)} is given as --subject, so leave it out of --y and --weights")

    @property
    def measured(self) -> list[str]:
        return list(dict.fromkeys([self.x, *self.y, *self.weights, *self.bounds]))

    @property
    def labels(self) -> list[str]:
        return [name for name in (self.curve, self.by) if name is not None]

    @property
    def wanted(self) -> Wanted:
        labels = self.labels
        if self.subject is not None and self.subject not in (*self.measured, *labels):
            labels.append(self.subject)
        return Wanted(self.measured, labels, self.y, self.weights, self.bounds)


class Observations:
    """A table read into arrays. ``notes`` say what was skipped or assumed."""

    def __init__(self, path: str, columns: Columns, options: ReadOptions) -> None:
        self._columns = columns
        wanted = columns.wanted
        self._table = table = read_table(path, wanted, options)
        self.notes = table.notes
        _drop_blank_rows(table, columns)
        elapsed = options.date_format is None and holds_elapsed(table.columns[columns.x])
        if elapsed:
            _drop_unreached_rows(table, columns)
        self._replicates = stack_replicates(table, wanted)
        timed = elapsed or options.date_format is not None or holds_dates(table.columns[columns.x])
        numeric = columns.measured[1:] if timed else columns.measured
        numbers = NumberReader(table, numeric, options.decimal)
        self._values = {name: numbers.read(name) for name in numeric}
        self._x: NDArray[Any]
        if timed:
            self._x = read_elapsed(table, columns.x) if elapsed else read_dates(table, columns.x, options.date_format)
        else:
            _note_dates_as_numbers(table, columns.x, self._values[columns.x])
            self._x = exact_keys(table, columns.x, self._values[columns.x])
        self._labels = {name: read_labels(table, name, numbers.mark) for name in columns.labels}
        self._subjects = None if columns.subject is None else self._read_subjects(columns.subject, numbers.mark)
        self._note_missing()

    @property
    def curve_names(self) -> Sequence[str]:
        """The curves of the whole file, in order."""
        return self._columns.y if self._columns.curve is None else self._labels[self._columns.curve].names

    @property
    def rows(self) -> Rows:
        return np.arange(len(self._table.lines))

    def split(self, column: str) -> dict[str, Rows]:
        """The rows of each name in a column of labels."""
        return dict(self._labels[column].split(self.rows))

    def curves(self, rows: Rows) -> dict[str, Rows]:
        """The rows of each curve that occurs among ``rows``."""
        curve = self._columns.curve
        if curve is None:
            return {name: self._own(name, rows) for name in self._columns.y}
        return dict(self._labels[curve].split(rows))

    def _own(self, y: str, rows: Rows) -> Rows:
        """Without the rows that hold only the further replicates of another y."""
        count = self._table.replicates.get(y, 1)
        return rows if count == self._replicates else rows[rows % self._replicates < count]

    def values(self, column: str, rows: Rows) -> Floats:
        return self._values[column][rows]

    def data(self, curves: dict[str, Rows], x_scale: str = "linear", serial: bool = False) -> Data:
        """The data of these curves. Values are checked here, so that a bad one spoils only its own group."""
        columns = self._columns
        x, y, weights, subjects = {}, {}, {}, {}
        for at, (name, rows) in enumerate(curves.items()):
            x[name] = self._checked_x(rows)
            if (scale := scale_named(x_scale)) and not is_time(x[name]):
                self._table.refuse(columns.x, scale.is_outside(x[name]), f"is out of range, {scale.rule}", rows)
            y[name] = self._checked(columns.y[at % len(columns.y)], rows)
            if columns.weights:
                weights[name] = self._checked_weights(columns.weights[at % len(columns.weights)], rows, y[name])
            if columns.subject is not None and self._subjects is not None:
                subjects[name] = self._subjects[rows]
                unlabelled = np.isnan(subjects[name]) & ~np.isnan(y[name]) & (weights.get(name, 1) > 0)
                self._table.refuse(columns.subject, unlabelled, f"names no subject; fill in a label, {FILL_DOWN}", rows)
        data = Data(y, x=x, weights=weights or None, x_scale=x_scale, subject=subjects or None, serial=serial)
        return titled(data, columns.x, columns.y[0] if len(columns.y) == 1 else None)

    def check_domains(self, curves: dict[str, Rows], losses: dict[str, Loss]) -> None:
        """Name the line of a y that its loss cannot take."""
        columns = self._columns
        for at, (name, rows) in enumerate(curves.items()):
            if family := family_of(losses[name]):
                y = self.values(column := columns.y[at % len(columns.y)], rows)
                counted = self.values(columns.weights[at % len(columns.weights)], rows) > 0 if columns.weights else True
                self._table.refuse(column, family._excludes(y) & counted, f"must be {family._demand}", rows)

    def _read_subjects(self, column: str, mark: str) -> Floats:
        """A number for each row's label, or NaN. They go by the labels, whatever order of categories a file states."""
        found = self._labels.get(column) or read_labels_with_gaps(self._table, column, mark)
        _, numbers = number_labels([np.array(found.names, object)], column)
        return np.append(numbers, np.nan)[found.codes]

    def _checked(self, column: str, rows: Rows) -> Floats:
        values = self.values(column, rows)
        self._table.refuse(column, np.abs(values) > LARGEST, f"is infinite or beyond ±{LARGEST:g}", rows)
        return values

    def _checked_x(self, rows: Rows) -> NDArray[Any]:
        x = self._checked(self._columns.x, rows) if self._x.dtype.kind == "f" else self._x[rows]
        if (absent := np.ma.getmaskarray(x) | np.isnan(np.ma.getdata(x))).any():
            row = int(rows[absent.argmax()])
            once = row > 0 and not self._table.columns[self._columns.x][row].strip()
            fault = "gives no x for this row; fill it in or remove the row" + f", {FILL_DOWN}" * once
            raise self._table.bad_cell(self._columns.x, row, fault)
        return np.ma.getdata(x)

    def _checked_weights(self, column: str, rows: Rows, y: Floats) -> Floats:
        weights = self._checked(column, rows)
        self._table.refuse(column, weights < 0, "is negative, and cannot be a weight", rows)
        self._table.refuse(column, np.isnan(weights) & ~np.isnan(y), "gives no weight; write 0 to ignore the row", rows)
        return np.nan_to_num(weights)

    def _note_missing(self) -> None:
        for column in self._columns.y:
            rows = self._own(column, np.flatnonzero(np.isnan(self._values[column])))
            lines = list(dict.fromkeys(self._table.lines[row] for row in rows))
            if lines:
                self.notes.append(f"{self._table.column(column)} has no value on {self._table.place(lines)}")


def _has_no_y(table: Table, columns: Columns, row: int) -> bool:
    return all(is_missing(table.columns[key][row]) for name in columns.y for key in table.copies(name))


def _drop_blank_rows(table: Table, columns: Columns) -> None:
    """Leave out rows with neither x nor y. A row that has only one of them is not blank."""
    if not table.may_lack_x:
        return
    kept = [not (is_missing(x) and _has_no_y(table, columns, row)) for row, x in enumerate(table.columns[columns.x])]
    if not any(kept):
        raise DataError(f"{table.source} has no values in the columns of --x and --y")
    table.skip_blank(kept)


def _drop_unreached_rows(table: Table, columns: Columns) -> None:
    """A plate reader that stops early fills the rest of its table with 0:00:00 and no reading."""
    x, kept = table.columns[columns.x], len(table.lines)
    while kept > 1 and nanoseconds(x[kept - 1]) == 0 and _has_no_y(table, columns, kept - 1):
        kept -= 1
    if kept < len(x):
        table.notes.append(f"left out {table.place(table.lines[kept:])}, after the data: time 0 and no value")
        table.drop_last(len(x) - kept)


def _note_dates_as_numbers(table: Table, column: str, values: Floats) -> None:
    cells = table.columns[column]
    if all(_COMPACT_DATE.fullmatch(cell.strip()) for cell in cells):
        table.notes.append(f'{table.column(column)} is read as numbers; for dates, give --date-format "%Y%m%d"')
    if _DATE_WORD.search(fold(column)) and ((values > _SERIALS[0]) & (values < _SERIALS[1])).all():
        table.notes.append(
            f"{table.column(column)} is read as numbers; if they are a spreadsheet's serial dates, "
            "the fit is the same but x is written as those numbers"
        )
