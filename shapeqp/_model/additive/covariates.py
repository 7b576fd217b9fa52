"""The columns that a term of an additive model depends on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Flags, Floats, Ints, Name, check_choice, listing, rows_by_code
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import Data, presented
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.data.keys import Keys, is_time, keys_with_gaps
from shapeqp._model.data.scales import SCALES
from shapeqp._model.data.spelling import did_you_mean

TERM_COLUMN = "a term's column"  # for messages


@dataclass(frozen=True, eq=False)
class Column:
    """With ``labels``, each value is the number of one, as a float. A missing value is NaN or NaT.

    Integers have neither, so ``gaps`` says which of them are missing. The ``unfitted`` labels are those that only rows
    without a y or a weight had: they are no mistake, but the fit has no value for them. A column of a ``random`` term
    takes any label. A label without a value is numbered ``len(labels)`` or more, where its row is to be predicted.
    ``keeps_missing`` is ``missing="level"`` of its term.
    """

    name: Name
    values: Keys
    labels: tuple[Name, ...] | None = None
    ordered: bool = False
    gaps: Flags | None = None
    unfitted: tuple[Name, ...] = ()
    random: bool = False
    keeps_missing: bool = False
    x_scale: str = "linear"

    @classmethod
    def of_keys(cls, name: Name, keys: Keys, missing: Flags) -> Column:
        return cls(name, keys, gaps=missing if keys.dtype.kind == "i" and missing.any() else None)

    @classmethod
    def of_series(cls, name: Name, series: Any, as_labels: bool = False) -> Column:
        from shapeqp._model.data import frames

        if not (as_labels or frames.holds_labels(series)):
            return cls.of_keys(name, *frames.keys_and_gaps_of(series))
        labels, codes = frames.labels_of(series)
        return cls(name, np.where(codes < 0, np.nan, codes), tuple(labels), frames.is_ordered(series))

    def refuse(self, bad: Flags, rule: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise DataError(
                f"column {self.name!r} is {self.values[row]:g} in row {row} (counted from 0); it must be {rule}"
            )

    @property
    def missing(self) -> Flags:
        return np.isnan(self.values) if self.gaps is None else self.gaps

    @property
    def lacking(self) -> Flags:
        """The rows that are left out on its account."""
        return np.zeros(self.values.size, np.bool_) if self.keeps_missing else self.missing

    @property
    def unseen(self) -> Flags:
        """The rows whose label has no value in the fit."""
        if self.labels is None or self.random:
            return np.zeros(self.values.size, np.bool_)
        return self.values >= len(self.labels)

    @property
    def codes(self) -> Ints:
        return np.nan_to_num(self.values).astype(np.int64)

    def take(self, rows: Any) -> Column:
        return replace(self, values=self.values[rows], gaps=None if self.gaps is None else self.gaps[rows])

    def seen_in(self, kept: Flags, complete: Flags) -> Column:
        """With only the labels of the ``kept`` rows. Any others in the ``complete`` rows become ``unfitted``."""
        if self.labels is None or self.random:
            return self
        labels, present = (*self.labels, *self.unfitted), ~self.missing
        seen, met = (np.bincount(self.codes[rows & present], minlength=len(labels)) > 0 for rows in (kept, complete))
        if self.keeps_missing:  # as NaN, an unfitted label would get the effect of a missing value
            met[:], numbers = True, np.argsort(~seen, kind="stable").argsort()
        else:
            met[len(self.labels) :], numbers = True, np.where(seen, np.cumsum(seen) - 1, np.nan)
        fitted, unfitted = (tuple(compress(labels, chosen)) for chosen in (seen, met & ~seen))
        values = np.where(present, np.append(numbers, np.nan)[self.codes], np.nan)
        return replace(self, values=values, labels=fitted, unfitted=unfitted)

    def on_scale(self, name: str) -> Column:
        if not (scale := SCALES[name]):
            return self
        if self.labels is not None or is_time(self.values):
            held = "labels" if self.labels is not None else "dates or durations"
            raise DataError(f'x_scale="{name}" needs numbers, but column {self.name!r} holds {held}')
        values = self.values if self.values.dtype.kind == "f" else np.where(self.missing, np.nan, self.values)
        if (outside := scale.is_outside(values)).any():
            row = int(outside.argmax())
            raise DataError(f"column {self.name!r} is {values[row]:g} in row {row} (counted from 0), {scale.rule}")
        return replace(self, values=values, gaps=None, x_scale=name)

    def number(self, label: Any, unseen: str = "raise") -> int:
        if (number := self.find(label)) is not None and number < len(self.labels or ()):
            return number
        if self.random or unseen == "average":
            return len(self.labels or ())
        raise self._unseen(label)

    def find(self, label: Any) -> int | None:
        """Files hold labels as text, so "275" stands for 275 where that is not known, and the reverse."""
        exact, loose = self._numbers
        with suppress(KeyError, TypeError):
            return exact[label] if label in exact else loose[_spelling(label)]
        return None

    def _unseen(self, label: Any, advice: str = "") -> DataError:
        return DataError(
            f"column {self.name!r} has the label {label!r:.60}, which the fit has not seen; "
            f"it knows {listing(self.labels)}{did_you_mean(label, self.labels or ())}{advice}"
        )

    @cached_property
    def _numbers(self) -> tuple[dict[Any, int], dict[Any, int]]:
        """The unfitted labels come after the others."""
        exact = {label: number for number, label in enumerate((*(self.labels or ()), *self.unfitted))}
        loose = {_spelling(label): number for label, number in reversed(exact.items())}
        count = len(self.labels or ())
        return exact, loose if sum(number < count for number in loose.values()) == count else {}

    def like(self, frame: Any, others: Sequence[Name], unseen: str) -> Column:
        """The same column of another frame. A label need not be known in a row that lacks one of the ``others``."""
        from shapeqp._model.data import frames

        series = frames.column_of(frame, self.name, TERM_COLUMN)
        if self.labels is None:
            kind = np.float64 if self.values.dtype.kind == "f" else self.values.dtype
            axis = Axis(1, self.values[:1].astype(kind) if self.values.size else np.zeros(1, kind))
            keys = keys_with_gaps(frames.values_of(series), f"column {self.name!r}", axis.convert)
            return replace(Column.of_keys(self.name, *keys), keeps_missing=self.keeps_missing)
        labels, codes = frames.labels_of(series)
        found = np.array([*map(self.find, labels), None], np.float64)[codes]
        unknown = np.isnan(found) & (codes >= 0)
        if self.random or unseen == "average":
            return replace(self, values=np.where(unknown, len(self.labels), found))
        for name in others if unknown.any() else ():
            unknown &= ~frames.missing_in(frames.column_of(frame, name, TERM_COLUMN))
        if unknown.any():
            raise self._unseen(labels[codes[unknown].min()], '. To give it the average effect, pass unseen="average"')
        return replace(self, values=np.where((found < len(self.labels)) | self.keeps_missing, found, np.nan))


def _spelling(label: Any) -> Any:
    try:
        return float(label) if abs(float(label)) < 2**53 else str(label)
    except (TypeError, ValueError):
        # One library's date is another's midnight.
        text = str(label).removesuffix(" 00:00:00") if isinstance(label, dt.datetime) else str(label)
        return {"true": 1.0, "false": 0.0}.get(text.lower(), text)


class Covariates(NamedTuple):
    """The columns of one term."""

    x: tuple[Column, ...]
    by: Column | None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.x if self.by is None else (*self.x, self.by)

    @property
    def missing(self) -> Flags:
        return np.logical_or.reduce([column.missing for column in self.columns])

    @property
    def has_missing(self) -> bool:
        """Whether it has rows that lack a value and stay."""
        return self.x[0].keeps_missing and bool(self.missing.any())

    @property
    def unreadable(self) -> Flags:
        """The rows that stay, but at which the term has no place: a value is missing, or a label is unseen."""
        unseen = np.logical_or.reduce([column.unseen for column in self.columns])
        return unseen | self.missing if self.x[0].keeps_missing else unseen & ~self.missing

    @property
    def group_count(self) -> int:
        return 0 if self.by is None else len(self.by.labels or ())

    @property
    def groups(self) -> Ints:
        """The number of each row's label of ``by``, or ``group_count`` if it has none that is known."""
        if self.by is None:
            return np.zeros(self.x[0].values.size, np.int64)
        return np.where(self.by.missing | self.by.unseen, self.group_count, self.by.codes)

    @property
    def missing_levels(self) -> Ints:
        """The ``groups`` of the rows that get the effect of a missing value, and −1 for the others."""
        missing = self.missing & self.x[0].keeps_missing
        return np.where(missing if self.by is None else missing & ~self.by.unseen, self.groups, -1)

    @property
    def observed(self) -> Ints | slice:
        """The row of each observation of ``data``, curve after curve."""
        if self.by is None:
            return np.flatnonzero(~self.missing) if self.has_missing else slice(None)
        order = self.by.codes.argsort(kind="stable")
        return order[~self.missing[order]]

    @property
    def keys(self) -> Ints:
        """For a column of labels, a number for each combination of a label with a group."""
        return self.x[0].codes + (0 if self.by is None else self.by.codes * (len(self.x[0].labels or ()) + 1))

    def of_term(self, term: Term) -> Covariates:
        """With its options."""
        scaled = self._replace(x=tuple(x.on_scale(term.x_scale) for x in self.x))
        return scaled.changed(partial(replace, random=term.random, keeps_missing=term.missing == "level"))

    def of_keys(self, keys: Ints) -> Covariates:
        """The rows that have these ``keys``."""
        groups, labels = np.divmod(keys.astype(np.float64), len(self.x[0].labels or ()) + 1)
        return Covariates((replace(self.x[0], values=labels),), self.by and replace(self.by, values=groups))

    def changed(self, change: Any, *arguments: Any) -> Covariates:
        """With a method of ``Column`` applied to each."""
        return Covariates(tuple(change(x, *arguments) for x in self.x), self.by and change(self.by, *arguments))

    def in_every_group(self, x: Keys, gaps: Flags | None = None) -> Covariates:
        """For a term in one column: all these x in the first group, then in the second, and so on."""
        groups = np.arange(max(self.group_count, 1), dtype=np.float64)
        column = replace(
            self.x[0], values=np.tile(x, groups.size), gaps=None if gaps is None else np.tile(gaps, groups.size)
        )
        return Covariates((column,), self.by and replace(self.by, values=groups.repeat(x.size)))

    def data(
        self, y: Floats, weights: Floats | None = None, along: int = 0, dependence: Dependence | None = None
    ) -> Data:
        """Curves of y along a column: one for each label of ``by``, or else one that is named after the column."""
        if self.has_missing:
            rows = np.flatnonzero(~self.missing)
            own = self.changed(Column.take, rows)
            return own.data(
                y[rows], None if weights is None else weights[rows], along, dependence and dependence.take(rows)
            )
        x = self.x[along]
        if self.by is None:
            return presented(
                Data({x.name: y}, x.values, weights, x_scale=x.x_scale), form="vector", dependence=dependence
            )
        groups = dict(zip(self.by.labels or (), rows_by_code(self.by.codes), strict=True))
        y, keys, weights = (  # type: ignore[assignment]
            None if column is None else {name: column[rows] for name, rows in groups.items()}
            for column in (y, x.values, weights)
        )
        order = np.concatenate(list(groups.values()))
        return presented(
            Data(y, keys, weights, x_scale=x.x_scale), rows=order, dependence=dependence and dependence.take(order)
        )


def lacking(terms: Sequence[Covariates]) -> Flags:
    """The rows that some term leaves out, for lack of a value."""
    return np.logical_or.reduce([column.lacking for term in terms for column in term.columns])


def terms_like(terms: Sequence[Covariates], native: Any, unseen: str = "raise") -> list[Covariates]:
    """The same columns of another frame. A row that lacks a value has no prediction, whatever its labels are."""
    from shapeqp._model.data import frames

    check_choice(unseen, "unseen", "raise", "average")
    frame = frames.as_frame(native, "predict")
    names = [column.name for term in terms for column in term.columns if not column.keeps_missing]
    return [term.changed(Column.like, frame, names, unseen) for term in terms]


def offset_in(inputs: Sequence[Covariates], terms: int) -> Floats | float:
    """It follows the columns of so many terms, if there is one."""
    return inputs[terms].x[0].values if len(inputs) > terms else 0.0
