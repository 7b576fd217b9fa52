"""The columns that a term of an additive model depends on."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.arrays import Flags, Floats, Ints, Name, listing, rows_by_code
from shapeqp._model.axis import Axis
from shapeqp._model.data import Data, presented
from shapeqp._model.keys import Keys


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
