"""From the columns of a table to a frame, for additive models and distributions."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._io.names import match_name
from shapeqp._io.tables.layout.repeats import stack_replicates
from shapeqp._io.tables.reading import read_table
from shapeqp._io.tables.table import Table
from shapeqp._io.tables.values.dates import holds_dates, read_dates
from shapeqp._io.tables.values.elapsed import holds_elapsed, read_elapsed
from shapeqp._io.tables.values.labels import read_labels_with_gaps
from shapeqp._io.tables.values.numbers import NumberReader, exact_keys, is_missing, is_number
from shapeqp._io.tables.wanted import ReadOptions, Wanted
from shapeqp._model.data.arrays import LARGEST

# Classes such as "18-24", "0.5-1" and "1000-2000", which have the look of dates. 2026-01 and 01-2026 are none.
_CLASS = re.compile(r"(?!\d{4}-\d\d?$|\d\d?-(19|20)\d\d$|0\d)[\d.,]+\s?-\s?(?!0\d)[\d.,]+")


class TableFrame:
    """``columns`` holds arrays of numbers or times, and categoricals. ``notes`` say what was skipped or assumed.

    The ``numbers`` are known to hold numbers or times. ``labels`` maps the columns known to hold labels to their order,
    if one is given. Each of the ``unknown`` holds what most of its cells do. ``observed`` are y and its weights, if
    they are among the numbers.
    """

    def __init__(
        self,
        path: str,
        options: ReadOptions,
        numbers: Sequence[str],
        labels: Mapping[str, Sequence[str]],
        unknown: Sequence[str] = (),
        observed: Sequence[str] = (),
    ) -> None:
        known = () if observed else options.expected  # the labels of the model that is to predict
        wanted = Wanted([*numbers, *unknown], list(labels), observed[:1], observed[1:], known_labels=known)
        self._table = table = read_table(path, wanted, options)
        self.refuse = table.refuse
        for name in wanted.keys:
            _note_written_once(table, name)
        stack_replicates(table, wanted)
        self.notes, measured = table.notes, [*numbers, *(name for name in unknown if self._is_measured(name, options))]
        times = {name: self._times(name, options) for name in measured}
        reader = NumberReader(table, [name for name in measured if times[name] is None], options.decimal)
        self.columns: dict[str, Any] = {}
        for name in table.columns:
            if name not in measured:
                self.columns[name] = self._labels(name, labels.get(name, ()), reader.mark)
            elif times[name] is None:
                values = reader.read(name)
                self.refuse(name, np.abs(values) > LARGEST, f"is infinite or beyond ±{LARGEST:g}")
                self.columns[name] = values if name in observed else exact_keys(table, name, values)
            else:
                self.columns[name] = times[name]

    @property
    def labels(self) -> dict[str, list[str]]:
        return {name: list(column.categories) for name, column in self.columns.items() if hasattr(column, "categories")}

    def _is_measured(self, name: str, options: ReadOptions) -> bool:
        cells = self._table.columns[name]
        sample = [cell for cell in cells[:: 1 + len(cells) // 1000] if not is_missing(cell)]
        numeric = 2 * sum(map(is_number, sample)) > len(sample) or not sample
        classes = options.date_format is None and 2 * sum(map(_is_class, sample)) > len(sample)
        timed = not classes and (holds_dates(cells) or holds_elapsed(cells))
        return name not in {*self._table.orders, *self._table.unordered} and (numeric or timed)

    def _times(self, name: str, options: ReadOptions) -> Any:
        cells = self._table.columns[name]
        if holds_elapsed(cells) and options.date_format is None:
            return read_elapsed(self._table, name)
        return read_dates(self._table, name, options.date_format) if holds_dates(cells) else None

    def _labels(self, name: str, order: Sequence[str], mark: str) -> Any:
        import pandas as pd

        table = self._table
        found, ordered = read_labels_with_gaps(table, name, mark, order), name in table.orders.keys() - table.unordered
        labels = pd.Categorical.from_codes(found.codes, found.names, ordered=ordered)
        if not order:
            return labels
        if len(set(order)) < len(order):
            raise DataError(f"the labels of {table.column(name)} are listed with one twice")
        try:
            places = [order.index(match_name(label, order, "label")) for label in found.names]
        except DataError as error:
            raise DataError(f"{table.column(name)} has a label that its term does not list: {error}") from error
        return labels.reorder_categories([found.names[at] for at in np.argsort(places)], ordered=True)


def _note_written_once(table: Table, name: str) -> None:
    """A covariate may be missing now and then, but hardly in every third row."""
    cells = table.columns[name]
    if cells[0].strip() and 3 * (empty := sum(not cell.strip() for cell in cells)) >= len(cells) and empty > 1:
        advice = "if a value is written once for the rows below it, give --fill-down"
        table.notes.append(f"{table.column(name)} has {empty:,} empty cells, which count as missing; {advice}")


def _is_class(cell: str) -> bool:
    return _CLASS.fullmatch(cell.strip()) is not None
