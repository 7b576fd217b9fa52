"""The columns that a term of an additive model depends on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, Ints, Name, listing, rows_by_code
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import Data, presented
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.data.keys import Keys, keys_with_gaps


@dataclass(frozen=True, eq=False)
class Column:
    """With ``labels``, each value is the number of one, as a float. A missing value is NaN or NaT.

    Integers have neither, so ``gaps`` says which of them are missing. The ``unfitted`` labels are those that only rows
    without a y or a weight had: they are no mistake, but the fit has no value for them. A column of a ``random`` term
    takes any label, and numbers those that it does not know ``len(labels)``.
    """

    name: Name
    values: Keys
    labels: tuple[Name, ...] | None = None
    ordered: bool = False
    gaps: Flags | None = None
    unfitted: tuple[Name, ...] = ()
    random: bool = False

    @classmethod
    def of_keys(cls, name: Name, keys: Keys, missing: Flags) -> Column:
        return cls(name, keys, gaps=missing if keys.dtype.kind == "i" and missing.any() else None)

    @classmethod
    def of_series(cls, name: Name, series: Any, as_labels: bool = False, random: bool = False) -> Column:
        from shapeqp._model.data import frames

        if not (as_labels or frames.holds_labels(series)):
            return cls.of_keys(name, *frames.keys_and_gaps_of(series))
        labels, codes = frames.labels_of(series)
        return cls(name, np.where(codes < 0, np.nan, codes), tuple(labels), frames.is_ordered(series), random=random)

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
    def codes(self) -> Ints:
        return np.nan_to_num(self.values).astype(np.int64)

    def take(self, rows: Any) -> Column:
        return replace(self, values=self.values[rows], gaps=None if self.gaps is None else self.gaps[rows])

    def seen_in(self, kept: Flags, complete: Flags) -> Column:
        """With only the labels of the ``kept`` rows. Any others in the ``complete`` rows become ``unfitted``."""
        if self.labels is None or self.random:
            return self
        seen, met = (np.bincount(self.codes[rows], minlength=len(self.labels)) > 0 for rows in (kept, complete))
        values = np.where(seen[self.codes] & ~self.missing, (np.cumsum(seen) - 1)[self.codes], np.nan)
        labels, unfitted = (tuple(compress(self.labels, chosen)) for chosen in (seen, met & ~seen))
        return replace(self, values=values, labels=labels, unfitted=unfitted)

    def as_random(self) -> Column:
        return replace(self, random=True)

    def number(self, label: Any) -> int:
        if self.random:
            return len(self.labels or ()) if (number := self.find(label)) is None else number
        if (number := self.find(label)) is None or number >= len(self.labels or ()):
            raise self._unseen(label)
        return number

    def find(self, label: Any) -> int | None:
        """Files hold labels as text, so "275" stands for 275 where that is not known, and the reverse."""
        exact, loose = self._numbers
        with suppress(KeyError, TypeError):
            return exact[label] if label in exact else loose[_spelling(label)]
        return None

    def _unseen(self, label: Any) -> DataError:
        return DataError(
            f"column {self.name!r} has the label {label!r:.60}, which the fit has not seen; "
            f"it knows {listing(self.labels)}"
        )

    @cached_property
    def _numbers(self) -> tuple[dict[Any, int], dict[Any, int]]:
        """The unfitted labels come after the others."""
        exact = {label: number for number, label in enumerate((*(self.labels or ()), *self.unfitted))}
        loose = {_spelling(label): number for label, number in reversed(exact.items())}
        count = len(self.labels or ())
        return exact, loose if sum(number < count for number in loose.values()) == count else {}

    def like(self, frame: Any, others: Sequence[Name] = ()) -> Column:
        """The same column of another frame. A label need not be known in a row that lacks one of the ``others``."""
        from shapeqp._model.data import frames

        series = frames.column_of(frame, self.name, "a term's column")
        if self.labels is None:
            axis = Axis(1, self.values[:1].astype(np.float64) if self.values.dtype.kind == "f" else self.values[:1])
            what = f"column {self.name!r}"
            return Column.of_keys(self.name, *keys_with_gaps(frames.values_of(series), what, axis.convert))
        labels, codes = frames.labels_of(series)
        found = np.array([*map(self.find, labels), None], np.float64)[codes]
        unseen = np.isnan(found) & (codes >= 0)
        if self.random:
            return replace(self, values=np.where(unseen, len(self.labels), found))
        for name in others if unseen.any() else ():
            unseen &= ~frames.missing_in(frames.column_of(frame, name, "a term's column"))
        if unseen.any():
            raise self._unseen(labels[codes[unseen].min()])
        return replace(self, values=np.where(found < len(self.labels), found, np.nan))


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
    def keys(self) -> Ints:
        """For a column of labels, a number for each combination of a label with a group."""
        return self.x[0].codes + (0 if self.by is None else self.by.codes * (len(self.x[0].labels or ()) + 1))

    def changed(self, change: Any, *arguments: Any) -> Covariates:
        """With a method of ``Column`` applied to each."""
        return Covariates(tuple(change(x, *arguments) for x in self.x), self.by and change(self.by, *arguments))

    def data(
        self, y: Floats, weights: Floats | None = None, along: int = 0, dependence: Dependence | None = None
    ) -> Data:
        """Curves of y along a column: one for each label of ``by``, or else one that is named after the column."""
        x = self.x[along]
        if self.by is None:
            return presented(Data({x.name: y}, x.values, weights), form="vector", dependence=dependence)
        groups = dict(zip(self.by.labels or (), rows_by_code(self.by.codes), strict=True))
        y, keys, weights = (  # type: ignore[assignment]
            None if column is None else {name: column[rows] for name, rows in groups.items()}
            for column in (y, x.values, weights)
        )
        order = np.concatenate(list(groups.values()))
        return presented(Data(y, keys, weights), rows=order, dependence=dependence and dependence.take(order))


def lacking(terms: Sequence[Covariates]) -> Flags:
    """The rows that lack a value in some term."""
    return np.logical_or.reduce([term.missing for term in terms])


def terms_like(terms: Sequence[Covariates], native: Any) -> list[Covariates]:
    """The same columns of another frame. A row that lacks a value has no prediction, whatever its labels are."""
    from shapeqp._model.data import frames

    frame = frames.as_frame(native, "predict")
    names = [column.name for term in terms for column in term.columns]
    return [term.changed(Column.like, frame, names) for term in terms]


def offset_in(inputs: Sequence[Covariates], terms: int) -> Floats | float:
    """It follows the columns of so many terms, if there is one."""
    return inputs[terms].x[0].values if len(inputs) > terms else 0.0
