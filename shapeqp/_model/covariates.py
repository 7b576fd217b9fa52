"""The observations of an additive model: y, the weights, and the columns of each term."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.arrays import LARGEST, Flags, Floats, Ints, Name, counted, listing, rows_by_code
from shapeqp._model.axis import Axis
from shapeqp._model.data import Data, presented
from shapeqp._model.keys import Keys
from shapeqp._model.losses import Loss, counts_of
from shapeqp._model.term import Term


@dataclass(frozen=True, eq=False)
class Column:
    """With ``labels``, each value is the number of one, as a float. A missing value is NaN or NaT."""

    name: Name
    values: Keys
    labels: tuple[Name, ...] | None = None
    ordered: bool = False

    @property
    def codes(self) -> Ints:
        return np.nan_to_num(self.values).astype(np.int64)

    def take(self, rows: Any) -> Column:
        return replace(self, values=self.values[rows])

    def seen_in(self, kept: Flags) -> Column:
        """Without the labels that none of these rows has."""
        if self.labels is None:
            return self
        seen = np.bincount(self.codes[kept], minlength=len(self.labels)) > 0
        values = np.where(seen[self.codes] & ~np.isnan(self.values), (np.cumsum(seen) - 1)[self.codes], np.nan)
        return replace(self, values=values, labels=tuple(self.labels[at] for at in np.flatnonzero(seen)))

    def number(self, label: Any) -> int:
        """Files hold labels as text, so "275" stands for 275 where that is not known, and the reverse."""
        assert self.labels is not None
        exact, loose = self._numbers
        with suppress(KeyError, TypeError):
            return exact[label] if label in exact else loose[_spelling(label)]
        raise DataError(
            f"column {self.name!r} has the label {label!r:.60}, which the fit has not seen; "
            f"it knows {listing(self.labels)}"
        )

    @cached_property
    def _numbers(self) -> tuple[dict[Any, int], dict[Any, int]]:
        exact = {label: number for number, label in enumerate(self.labels or ())}
        loose = {_spelling(label): number for label, number in exact.items()}
        return exact, loose if len(loose) == len(exact) else {}

    def like(self, frame: Any) -> Column:
        """The same column of another frame."""
        from shapeqp._model import frames

        series = frames.column_of(frame, self.name, "a term's column")
        if self.labels is None:
            axis = Axis(1, self.values[:1].astype(np.float64) if self.values.dtype.kind == "f" else self.values[:1])
            given = series.to_numpy() if self.values.dtype.kind in "Mm" and frames.holds_labels(series) else None
            keys = frames.keys_of(series, complete=False) if given is None else given.astype(str)
            return replace(self, values=axis.convert(keys, f"column {self.name!r}"))
        labels, codes = frames.labels_of(series)
        return replace(self, values=np.array([*map(self.number, labels), np.nan])[codes])


def _spelling(label: Any) -> Any:
    try:
        return float(label) if abs(float(label)) < 2**53 else str(label)
    except (TypeError, ValueError):
        return {"true": 1.0, "false": 0.0}.get(str(label).lower(), str(label))


class Covariates(NamedTuple):
    """The columns of one term."""

    x: tuple[Column, ...]
    by: Column | None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.x if self.by is None else (*self.x, self.by)

    @property
    def missing(self) -> Flags:
        return np.logical_or.reduce([np.isnan(column.values) for column in self.columns])

    def changed(self, change: Any, *arguments: Any) -> Covariates:
        """With a method of ``Column`` applied to each."""
        return Covariates(tuple(change(x, *arguments) for x in self.x), self.by and change(self.by, *arguments))

    def data(self, y: Floats, weights: Floats | None = None, along: int = 0) -> Data:
        """Curves of y along a column: one for each label of ``by``, or else one that is named after the column."""
        x = self.x[along]
        if self.by is None:
            return presented(Data({x.name: y}, x.values, weights), form="vector")
        groups = dict(zip(self.by.labels or (), rows_by_code(self.by.codes), strict=True))
        y, keys, weights = (  # type: ignore[assignment]
            None if column is None else {name: column[rows] for name, rows in groups.items()}
            for column in (y, x.values, weights)
        )
        return presented(Data(y, keys, weights), rows=np.concatenate(list(groups.values())))


@dataclass(frozen=True, eq=False)
class Records:
    """All rows of a frame. The fit is to the ``kept`` ones, which have a weight and lack nothing."""

    y: Column
    weights: Column | None
    terms: tuple[Covariates, ...]
    library: str = "pandas"

    @property
    def columns(self) -> list[Column]:
        return [self.y, *filter(None, [self.weights]), *(column for term in self.terms for column in term.columns)]

    @property
    def w(self) -> Floats | None:
        return None if self.weights is None else self.weights.values

    @cached_property
    def missing(self) -> Flags:
        return np.logical_or.reduce([np.isnan(column.values) for column in self.columns])

    @cached_property
    def kept(self) -> Flags:
        return ~self.missing if self.w is None else ~self.missing & (self.w > 0)

    @property
    def used(self) -> Records:
        """The kept rows."""
        return self if self.kept.all() else self._used

    @cached_property
    def _used(self) -> Records:
        terms = tuple(term.changed(Column.take, self.kept) for term in self.terms)
        return Records(self.y.take(self.kept), self.weights and self.weights.take(self.kept), terms, self.library)

    def check(self, loss: Loss) -> None:
        for column in self.columns:
            values = column.values
            if values.dtype == np.float64 and np.fmin.reduce(values) >= -LARGEST and np.fmax.reduce(values) <= LARGEST:
                continue
            if values.dtype.kind == "f":
                _refuse(column, np.abs(values.astype(np.float64)) > LARGEST, f"finite and within ±{LARGEST:g}")
        if self.weights is not None:
            _refuse(self.weights, self.weights.values < 0, "a weight, and so not negative")
        if not self.kept.any():
            lacks = self._lacks()
            raise DataError(
                f"no row is left to fit: {f'values are missing in {lacks}' if lacks else 'every weight is zero'}"
            )
        if counts := counts_of(loss):
            _refuse(self.y, counts._excludes(self.y.values) & self.kept, counts._demand)

    def _lacks(self) -> str:
        counts = {column.name: np.count_nonzero(np.isnan(column.values)) for column in self.columns}
        return ", ".join(f"column {name!r} ({count:,})" for name, count in counts.items() if count)


def _refuse(column: Column, bad: Flags, rule: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"column {column.name!r} is {column.values[row]:g} in row {row} (counted from 0); it must be {rule}"
        )


def any_frame(native: Any, asker: str) -> Any:
    """A frame of narwhals, from one of any library or from a mapping of columns."""
    from shapeqp._model.frames import as_frame

    if isinstance(native, Mapping):
        import pandas as pd

        try:
            native = pd.DataFrame(dict(native), index=None if any(map(np.ndim, native.values())) else [0])
        except ValueError as error:
            raise DataError(f"the columns for {asker} do not make a table: {error}") from error
    return as_frame(native, asker)


def read_records(native: Any, y: Any, weights: Any, terms: Sequence[Term], loss: Loss) -> Records:
    from shapeqp._model import frames

    frame = any_frame(native, "Additive")

    def numbers(name: Any, role: str) -> Column:
        return Column(name, frames.numbers_of(frames.column_of(frame, name, role)))

    def covariate(name: Name, is_by: bool = False) -> Column:
        series = frames.column_of(frame, name, "a term's column")
        if name == y:
            raise DataError(f"column {name!r} is y, and so cannot be in a term")
        if not (is_by or frames.holds_labels(series)):
            return Column(name, frames.keys_of(series, complete=False))
        labels, codes = frames.labels_of(series)
        return Column(name, np.where(codes < 0, np.nan, codes), tuple(labels), frames.is_ordered(series))

    records = Records(
        numbers(y, "y"),
        None if weights is None else numbers(weights, "weights"),
        tuple(
            Covariates(tuple(map(covariate, term._columns)), None if term.by is None else covariate(term.by, True))
            for term in terms
        ),
        frames.library_of(frame),
    )
    records.check(loss)
    if lost := int(records.missing.sum()):
        message = f"left out {counted(lost, 'row')} of {len(frame):,}, for missing values in {records._lacks()}"
        warnings.warn(message, stacklevel=3)
    if records.kept.all():
        return records
    return replace(records, terms=tuple(term.changed(Column.seen_in, records.kept) for term in records.terms))
