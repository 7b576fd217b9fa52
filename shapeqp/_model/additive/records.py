"""The observations of an additive model, as read from a frame and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError, warn
from shapeqp._model.additive.covariates import TERM_COLUMN, Column, Covariates, lacking
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import LARGEST, Flags, Floats, Name, counted
from shapeqp._model.data.dependence import Dependence, among_observed
from shapeqp._model.data.keys import distance
from shapeqp._model.families.base import family_of
from shapeqp._model.losses import Loss, epigraph_of

_MOST_OFFSET = 100  # means that are further apart than e to this power overflow when they are squared and summed


@dataclass(frozen=True, eq=False)
class Records:
    """All rows of a frame. The fit is to the ``kept`` ones, which have a weight and lack nothing."""

    y: Column
    weights: Column | None
    terms: tuple[Covariates, ...]
    library: str = "pandas"
    offset: Column | None = None
    subject: Column | None = None
    serial: Column | None = None  # the time of each row

    @property
    def columns(self) -> list[Column]:
        inputs = (column for each in self.inputs for column in each.columns)
        return [self.y, *filter(None, [self.weights, *inputs, self.subject, self.serial])]

    @property
    def inputs(self) -> tuple[Covariates, ...]:
        """What a prediction reads: the columns of each term, and then any offset."""
        return self.terms if self.offset is None else (*self.terms, Covariates((self.offset,), None))

    def for_fitting(self, loss: Loss) -> Records:
        """The kept rows. Under a loss of the residual, the offset is taken from y."""
        used = self.used
        if used.offset is None or epigraph_of(loss) is None:
            return used
        return replace(used, y=replace(used.y, values=used.y.values - used.offset.values), offset=None)

    @property
    def offsets(self) -> Floats | None:
        return None if self.offset is None else self.offset.values

    @property
    def w(self) -> Floats | None:
        return None if self.weights is None else self.weights.values

    @property
    def relative_weights(self) -> Floats:
        """The largest is 1, so that sums of them cannot overflow."""
        return np.ones(self.y.values.size) if self.w is None else self.w / self.w.max()

    @cached_property
    def missing(self) -> Flags:
        return np.logical_or.reduce([column.lacking for column in self.columns])

    @cached_property
    def kept(self) -> Flags:
        return ~self.missing if self.w is None else ~self.missing & (self.w > 0)

    @cached_property
    def dependence(self) -> Dependence | None:
        """Among all of these rows, which make one sweep. The entries of a row that is not kept mean nothing."""
        subjects = None
        if self.subject is not None:
            subjects = among_observed(np.where(self.subject.missing, -1, self.subject.codes), self.kept)
        if self.serial is None:
            return None if subjects is None else Dependence(subjects)
        keys = self.serial.values
        times = keys.astype(np.float64) if keys.dtype.kind == "f" else distance(keys[self.kept].min(), keys)
        return Dependence(subjects, np.where(self.serial.missing, 0.0, times), np.zeros(keys.size, np.int64))

    @property
    def used(self) -> Records:
        """The kept rows."""
        return self if self.kept.all() else self._used

    @cached_property
    def _used(self) -> Records:
        terms = tuple(term.changed(Column.take, self.kept) for term in self.terms)
        optional = self.weights, self.offset, self.subject, self.serial
        weights, offset, subject, serial = (column and column.take(self.kept) for column in optional)
        return Records(self.y.take(self.kept), weights, terms, self.library, offset, subject, serial)

    def with_fitted_labels(self) -> Records:
        """A label that no kept row has is taken from the terms."""
        if self.kept.all():
            return self
        complete = ~lacking(self.terms)
        return replace(self, terms=tuple(term.changed(Column.seen_in, self.kept, complete) for term in self.terms))

    def check(self, loss: Loss) -> None:
        for column in self.columns:
            values = column.values
            if values.dtype == np.float64 and np.fmin.reduce(values) >= -LARGEST and np.fmax.reduce(values) <= LARGEST:
                continue
            if values.dtype.kind == "f":
                column.refuse(np.abs(values.astype(np.float64)) > LARGEST, f"finite and within ±{LARGEST:g}")
        if self.weights is not None:
            self.weights.refuse(self.weights.values < 0, "a weight, and so not negative")
        if not self.kept.any():
            lacks = self._lacks()
            raise DataError(
                f"no row is left to fit: {f'values are missing in {lacks}' if lacks else 'every weight is zero'}"
            )
        for term in self.terms:
            if term.has_missing:
                _check_present(term.changed(Column.take, self.kept))
        if family := family_of(loss):
            self.y.refuse(family._excludes(self.y.values) & self.kept, family._demand)
        if family and self.offset and not family._link.is_identity:
            rule = f"within ±{_MOST_OFFSET} on the {family.link} scale; for an exposure, give its logarithm"
            self.offset.refuse((np.abs(self.offset.values) > _MOST_OFFSET) & self.kept, rule)

    def warn_of_missing(self) -> None:
        if lost := int(self.missing.sum()):
            warn(f"left out {counted(lost, 'row')} of {self.missing.size:,}, for missing values in {self._lacks()}")

    def _lacks(self) -> str:
        counts = {column.name: np.count_nonzero(column.lacking) for column in self.columns if not column.keeps_missing}
        return ", ".join(f"column {name!r} ({count:,})" for name, count in counts.items() if count)


def _check_present(term: Covariates) -> None:
    """The rows that lack none of a term's columns must be enough to fit it."""
    complete, names = ~term.missing, " and ".join(repr(column.name) for column in term.columns)
    if not complete.any():
        raise DataError(f"no row has a value of {names}; leave the term out")
    for column in term.columns:
        if column.labels and (lost := np.setdiff1d(column.codes[~column.missing], column.codes[complete])).size:
            raise DataError(
                f"no row with {column.name!r} = {column.labels[lost[0]]!r} has values of both {names}; leave out "
                "those rows, or merge the label with another"
            )


def _subjects(frame: Any, name: Any) -> Column:
    from shapeqp._model.data import frames

    labels, codes = frames.subjects_of(frame, name)
    return Column(name, codes, tuple(labels))


def _times(frame: Any, name: Any) -> Column:
    from shapeqp._model.data import frames

    if isinstance(name, bool | np.bool_):
        raise DataError(
            f'on Additive, serial must name the column of time, as in serial="day", and not be {name}; '
            "leave it out for independent rows"
        )
    if frames.holds_labels(series := frames.column_of(frame, name, "serial")):
        raise DataError(f"serial must name a column of numbers or dates, but column {name!r} holds labels or text")
    return Column.of_keys(name, *frames.keys_and_gaps_of(series))


def read_records(
    native: Any,
    y: Any,
    weights: Any,
    offset: Any,
    terms: Sequence[Term],
    loss: Loss,
    subject: Any = None,
    serial: Any = None,
) -> Records:
    from shapeqp._model.data import frames

    frame = frames.as_frame(native, "Additive")

    def numbers(name: Any, role: str) -> Column:
        return Column(name, frames.numbers_of(frames.column_of(frame, name, role)))

    def covariate(name: Name, as_labels: bool) -> Column:
        series = frames.column_of(frame, name, TERM_COLUMN)
        if name == y:
            raise DataError(f"column {name!r} is y, and so cannot be in a term")
        return Column.of_series(name, series, as_labels)

    def covariates(term: Term) -> Covariates:
        x = tuple(covariate(name, term.random) for name in term._columns)
        return Covariates(x, None if term.by is None else covariate(term.by, True)).of_term(term)

    records = Records(
        numbers(y, "y"),
        None if weights is None else numbers(weights, "weights"),
        tuple(map(covariates, terms)),
        frames.library_of(frame),
        None if offset is None else numbers(offset, "offset"),
        None if subject is None else _subjects(frame, subject),
        None if serial is None else _times(frame, serial),
    )
    for role, column in {"subject": records.subject, "serial": records.serial}.items():
        if column is not None and column.name == y:
            raise DataError(f"column {y!r} is y, and so cannot be given as {role}")
    records.check(loss)
    records.warn_of_missing()
    return records.with_fitted_labels()
