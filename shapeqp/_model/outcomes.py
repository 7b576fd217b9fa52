"""The observations of ordered distributions, as read and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import as_flag, as_floats, listing, plain_name
from shapeqp._model.data.keys import keys_with_gaps
from shapeqp._model.losses import Squared


@dataclass(frozen=True, eq=False)
class Outcomes(Records):
    """Its one term is x, whose labels are in order. ``observed`` is 0 where y is censored."""

    observed: Column | None = None
    increasing: bool = True

    @property
    def x(self) -> Column:
        return self.terms[0].x[0]

    @property
    def columns(self) -> list[Column]:
        return [*super().columns, *filter(None, [self.observed])]

    def checked(self) -> Outcomes:
        """The rows that have a weight and lack nothing."""
        self.check(Squared())
        if self.observed is not None:
            odd = ~(np.isin(self.observed.values, (0, 1)) | self.observed.missing)
            self.observed.refuse(odd, "True or 1 for an event and False or 0 where y is censored, as status == 2 gives")
        self.warn_of_missing()
        if (kept := self.kept).all():
            return self
        y, x, weights, observed = (
            column and column.seen_in(kept, kept).take(kept) for column in (self.y, self.x, self.weights, self.observed)
        )
        assert y is not None
        assert x is not None
        return replace(self, y=y, terms=(Covariates((x,), None),), weights=weights, observed=observed)


def read_arrays(y: Any, x: Any, weights: Any, observed: Any, order: Any, increasing: Any) -> Outcomes:
    numbers = {"y": y, "weights": weights, "observed": observed}
    for role, value in (numbers | {"x": x}).items():
        if isinstance(value, str) or (value is None and role in ("x", "y")):
            hint = "; to name the columns of a frame, use Distribution.from_frame" * (value is not None)
            raise DataError(f"{role} must hold a value for each observation, but is {value!r:.60}{hint}")
    columns = {role: Column(role, as_floats(value, role)) for role, value in numbers.items() if value is not None}
    if order is None and type(x) is np.ndarray and x.dtype.kind in "fiuMm":  # which spares importing pandas
        columns["x"] = Column.of_keys("x", *keys_with_gaps(x, "x"))
    else:
        from shapeqp._model.data.mappings import MappedFrame

        columns["x"] = _in_order("x", MappedFrame({"x": x}, "Distribution").get_column("x"), order)
    if (shape := columns["y"].values.shape) == (0,) or len(shape) != 1:
        raise DataError(f"y has shape {shape}, but must be 1-D and not empty")
    for role, column in columns.items():
        if column.values.shape != shape:
            raise DataError(f"{role} has shape {column.values.shape}, but must be {shape}: one value for each y")
    return _outcomes(columns, increasing, "pandas")


def read_columns(native: Any, y: Any, x: Any, weights: Any, observed: Any, order: Any, increasing: Any) -> Outcomes:
    from shapeqp._model.data import frames

    frame, names = frames.as_frame(native), {"y": y, "weights": weights, "observed": observed}
    columns = {
        role: Column(name, frames.numbers_of(frames.column_of(frame, name, role)))
        for role, name in names.items()
        if name is not None or role == "y"
    }
    columns["x"] = _in_order(x, frames.column_of(frame, x, "x"), order)
    return _outcomes(columns, increasing, frames.library_of(frame))


def _outcomes(columns: Mapping[str, Column], increasing: Any, library: str) -> Outcomes:
    terms, rising = (Covariates((columns["x"],), None),), as_flag(increasing, "increasing")
    observed = columns.get("observed")
    return Outcomes(
        columns["y"], columns.get("weights"), terms, library, observed=observed, increasing=rising
    ).checked()


def _in_order(name: Any, series: Any, order: Any) -> Column:
    column = Column.of_series(name, series, as_labels=order is not None)
    if column.labels is None or (order is None and (column.ordered or len(column.labels) < 2)):
        return column
    if order is None:
        raise DataError(
            f"column {name!r} holds labels that have no order: {listing(column.labels)}; "
            "give order=[...], from the smallest y to the largest"
        )
    if isinstance(order, str | bytes | set | frozenset | Mapping) or not np.iterable(order):
        raise DataError(f"order must be a list of labels, from the smallest y to the largest, not {order!r:.60}")
    numbers = []
    for label in map(plain_name, order):
        if (number := column.find(label)) is None:
            raise DataError(f"order names {label!r:.60}, which column {name!r} lacks; it has {listing(column.labels)}")
        numbers.append(number)
    counts = np.bincount(np.array(numbers, np.int64), minlength=len(column.labels))
    for wrong, fault in (counts > 1, "names {} twice"), (counts == 0, "leaves out {}"):
        if wrong.any():
            labels = listing([column.labels[number] for number in np.flatnonzero(wrong)])
            raise DataError(f"order {fault.format(labels)}; list each label of column {name!r} once")
    values = np.where(column.missing, np.nan, np.argsort(numbers)[column.codes])
    return Column(name, values, tuple(column.labels[number] for number in numbers), ordered=True)
