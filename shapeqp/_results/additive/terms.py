"""What indexing an additive fit gives: one term, on the link's scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn, cast

import numpy as np

from shapeqp._canonical.additive.terms import is_straight, straight_part
from shapeqp._errors import DataError, NotStraightError, UnsupportedError
from shapeqp._model.additive.covariates import Column, Covariates, lacking, terms_like
from shapeqp._model.data.arrays import (
    Flags,
    Floats,
    Name,
    as_array,
    as_level,
    check_choice,
    counted,
    listing,
    read_only,
)
from shapeqp._model.data.containers import for_numpy, nulls_in, unmasked
from shapeqp._model.data.keys import Keys, distance, keys_with_gaps
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.language import curve
from shapeqp._results.additive.effects import CurveEffect, RandomEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.curve import Curve
from shapeqp._results.curves.fit import Fit
from shapeqp._results.estimate import Estimate, as_tree, estimate


class _Term:
    def __init__(self, model: SolvedSum, term: int) -> None:
        self._model, self._term, self._covariates = model, term, model._records.terms[term]

    @property
    def fitted(self) -> Floats:
        """The term at each row that was fitted."""
        return self._model._term_fitted(self._term)

    def _at(self, rows: Covariates, outside: str = "clip") -> Floats:
        return self._model._to_link.mean(self._model._term_at(self._term, rows, outside))

    def _interval(self, rows: Covariates, level: float, x: Any = None, names: Any = None) -> Estimate:
        """With ``names``, the rows are all those of each in turn."""
        model, level = self._model, as_level(level)
        limits, method = model._term_limits(self._term, rows, level)
        table = np.vstack((self._at(rows), limits))
        value, lower, upper = read_only(table.reshape(3, len(names), -1) if names else table)
        label = f"term {model.terms[self._term].column!r}"
        return Estimate(value, lower, upper, x, names, level, method, label, model._records.library)


class TermCurve(Curve):
    """A term that is one curve, or one curve of a term with ``by``."""

    def __init__(self, term: TermCurves, name: Name) -> None:
        super().__init__(term._curves, name)
        self._term = term

    @property
    def slope(self) -> float:
        """Of a ``Straight`` term, per unit of x on its ``x_scale``."""
        return float(self._term.slope[self._index])

    @property
    def standard_error(self) -> float:
        """Of the ``slope``."""
        return float(self._term.standard_error[self._index])

    def predict(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """As ``Curve.predict``. Under ``missing="level"``, a missing x gets its effect."""
        values, term = super().predict(x, kind, outside), self._term
        if (missing := term._missing_in([np.nan] if x is None else x)) is None:
            return values
        rows = term._covariates.in_every_group(term.x[:1], np.ones(1, np.bool_))
        return np.where(missing.reshape(np.shape(values)), term._at(rows)[self._index], values)[()]

    def estimate(self, expression: Any, x: Any = None, level: float = 0.95) -> Estimate:
        """As ``Fit.estimate``, on the link's scale. ``curve()`` stands for this curve."""
        return self._term._estimate(as_tree(expression).for_curve(self.name), x, level, repr(expression))

    def interval(self, x: Any = None, level: float = 0.95) -> Estimate:
        """The curve itself with its limits."""
        if self._term._missing_in(x) is None:
            return self.estimate(curve(self.name), x, level)
        return self._term._interval_with_missing(x, level, self._index)

    @property
    def fitted(self) -> Floats:
        """The value at each of its rows that was fitted."""
        return self._term.fitted[self._rows]

    @property
    def residuals(self) -> Floats:
        """Those of the whole model."""
        model = self._term._model
        return model.residuals[model._records.kept][self._rows]

    @property
    def _rows(self) -> Flags:
        return self._term._model._records.used.terms[self._term._term].groups == self._index


class TermCurves(_Term):
    """A term with ``by``. Index it by label."""

    def __init__(self, model: SolvedSum, term: int, curves: Fit) -> None:
        super().__init__(model, term)
        self._curves = curves

    @property
    def names(self) -> tuple[Name, ...]:
        """The labels of ``by``."""
        return self._curves.names

    @property
    def x(self) -> Keys:
        """The sorted distinct values of the column."""
        return self._curves.x

    @property
    def values(self) -> Floats:
        """The curves at ``x``, ``(K, n)``."""
        return self._curves.values

    def predict(self, x: Any, outside: str = "clip") -> dict[Name, Floats]:
        """Each curve at ``x``."""
        return {name: self[name].predict(x, outside=outside) for name in self.names}

    def _missing_in(self, x: Any) -> Flags | None:
        """Which x get the effect of a missing value, if any do."""
        if x is None or not self._covariates.x[0].keeps_missing:
            return None
        missing = keys_with_gaps(x, "x", self._curves._layout.axis.convert)[1]
        return missing if missing.any() else None

    def estimate(self, expression: Any, x: Any = None, level: float = 0.95) -> Estimate:
        """As ``Fit.estimate``, on the link's scale. The curves are named by the labels of ``by``."""
        return self._estimate(as_tree(expression), x, level, repr(expression))

    def interval(self, x: Any = None, level: float = 0.95) -> Estimate:
        """Each curve with its limits."""
        if self._missing_in(x) is None:
            return self.estimate(curve(), x, level)
        return self._interval_with_missing(x, level, None)

    def _interval_with_missing(self, x: Any, level: float, group: int | None) -> Estimate:
        keys, missing = keys_with_gaps(x, "x", self._curves._layout.axis.convert)
        rows = self._covariates.in_every_group(keys.ravel(), missing.ravel())
        if group is None:
            return self._interval(rows, level, keys.ravel(), self.names)
        return self._interval(rows.changed(Column.take, rows.groups == group), level, keys.ravel())

    def _estimate(self, tree: Tree, x: Any, level: float, label: str) -> Estimate:
        from shapeqp._results.additive.estimator import estimator_of_term

        answers = estimator_of_term(self._model, self._term, self._model._effects[self._term].curves)  # type: ignore[union-attr]
        sample = replace(self._curves._sample, library=self._model._records.library)
        return estimate(answers, sample, tree.on_scale("link"), x, level, label)

    @property
    def slope(self) -> Floats:
        """For each line of a ``Straight`` term."""
        self._need_lines()
        ends = straight_part(axis := self._curves._layout.axis)
        return np.diff(self._curves._at(None, ends))[:, 0] / distance(*axis.marks[ends])

    @property
    def standard_error(self) -> Floats:
        """Of each ``slope``."""
        self._need_lines()
        return self._model._errors.slope_errors(self._term)

    def __getitem__(self, name: Name) -> TermCurve:
        by = self._covariates.by
        return TermCurve(self, name if by is None else self.names[by.number(name)])

    def __iter__(self) -> Iterator[Name]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Term {self._covariates.x[0].name!r}: {counted(len(self), 'curve')} ({listing(self.names)})>"

    def _need_lines(self) -> None:
        if not is_straight(term := self._model.terms[self._term]):
            raise NotStraightError(f"term {term.column!r} is not Straight(), so it has no one slope; use derivative(x)")


class TermLabels(_Term):
    """A term that has a value for each label ``x``; with ``by``, a row of them for each group. Index it by label."""

    @property
    def x(self) -> tuple[Name, ...]:
        """The labels, and last None if missing values have an effect of their own."""
        return (*(self._covariates.x[0].labels or ()), *[None] * (self._model._effects[self._term].missing is not None))

    @property
    def values(self) -> Floats:
        """The value of each label."""
        return self._table(self._numbers)

    def predict(self, labels: Any, *, unseen: str = "raise") -> Any:
        """The value of a label, or of each of several. ``unseen`` is as for ``AdditiveFit.predict``."""
        check_choice(unseen, "unseen", "raise", "average")
        given = np.asarray(unmasked(labels) if np.ma.isMaskedArray(labels) else for_numpy(labels), object)
        present, numbers = ~nulls_in(given), np.full(given.shape, np.nan)
        numbers[present] = [self._covariates.x[0].number(label, unseen) for label in given[present]]
        return self._table(numbers)[()]

    __getitem__ = predict

    def interval(self, level: float = 0.95) -> Estimate:
        """The value of each label with its limits."""
        rows, by = self._covariates.in_every_group(self._numbers), self._covariates.by
        return self._interval(rows, level, np.fromiter(self.x, object, len(self.x)), by and by.labels)

    def estimate(self, expression: Any, level: float = 0.95) -> Estimate:
        """A number made of the labels' values, such as ``curve("treated") - curve("control")``, with its limits."""
        from shapeqp._results.additive.estimator import estimate_of_labels

        values = self.values[: len(self._covariates.x[0].labels or ())]
        return estimate_of_labels(self._model, self._term, values, as_tree(expression), level)

    def __iter__(self) -> Iterator[Name]:
        return iter(self.x)

    def __repr__(self) -> str:
        return f"<Term {self._covariates.x[0].name!r}: {counted(len(self.x), 'label')} ({listing(self.x)})>"

    @property
    def _numbers(self) -> Floats:
        return np.array([np.nan if label is None else number for number, label in enumerate(self.x)], np.float64)

    def _table(self, numbers: Floats) -> Floats:
        """In the shape of the labels' numbers, and with ``by`` for each group."""
        rows = self._covariates.in_every_group(numbers.ravel())
        kept, values = ~lacking([rows]), np.full(rows.groups.size, np.nan)
        values[kept] = self._at(rows.changed(Column.take, kept))
        return values.reshape((rows.group_count,) * bool(rows.by) + numbers.shape)


class TermRandom(TermLabels):
    """A random term. Its values are the predicted intercepts: 0 for a label that the fit has not seen."""

    @property
    def standard_deviation(self) -> float:
        """Of the intercepts, on the link's scale."""
        return cast(RandomEffect, self._model._effects[self._term]).variance ** 0.5


class TermSurface(_Term):
    """A term in several columns."""

    def predict(self, *columns: Any, outside: str = "clip") -> Any:
        """At the rows of a frame, or at an array for each column."""
        rows, shape = self._rows(columns)
        levels = self._at(rows, outside)
        return levels if shape is None else levels.reshape(shape)[()]

    def interval(self, *columns: Any, level: float = 0.95) -> Estimate:
        """The surface with its limits, at the same places as ``predict``; by default at the rows that were fitted."""
        rows = self._rows(columns)[0] if columns else self._model._records.used.terms[self._term]
        if lacking([rows]).any():
            raise DataError("a column lacks a value; leave those rows out")
        return self._interval(rows, level)

    def estimate(self, expression: Any, x: Any = None, level: float = 0.95) -> NoReturn:
        """Expressions are for curves in one column."""
        raise UnsupportedError(
            "a surface has no expressions; use its interval(), or fit a curve for each group with by="
        )

    def _rows(self, columns: tuple[Any, ...]) -> tuple[Covariates, tuple[int, ...] | None]:
        own, shape = self._covariates, None
        if len(columns) == len(own.x):
            arrays = np.broadcast_arrays(*(unmasked(as_array(column, "x")) for column in columns))
            shape, columns = arrays[0].shape, ({x.name: array.ravel() for x, array in zip(own.x, arrays, strict=True)},)
        if len(columns) != 1:
            raise DataError(f"give a frame, or an array for each of {listing([x.name for x in own.x])}")
        return terms_like([own], columns[0])[0], shape

    def __repr__(self) -> str:
        return f"<Term {self._model.terms[self._term].column!r}: {self._model._effects[self._term]}>"


def term_of(model: SolvedSum, term: int) -> TermSurface | TermLabels | TermCurves | TermCurve:
    effect, covariates = model._effects[term], model._records.terms[term]
    if isinstance(effect, RandomEffect):
        return TermRandom(model, term)
    if not isinstance(effect, CurveEffect):
        return TermSurface(model, term)
    if covariates.x[0].labels is not None:
        return TermLabels(model, term)
    shown = effect.curves if model._to_link.is_identity else effect.curves._under(model._to_link)
    curves = TermCurves(model, term, shown)
    return curves[curves.names[0]] if covariates.by is None else curves
