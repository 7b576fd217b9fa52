"""Additive models as estimators."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import multiclass, validation

from shapeqp._additive.model import Additive
from shapeqp._canonical.additive.terms import check_terms
from shapeqp._errors import ConfoundedError, DataError, SeparationError
from shapeqp._estimators.inputs import are_counts, array_x, checked_table, checked_weights, checked_y, position, series
from shapeqp._estimators.separation import shrunk_by_class, shrunk_by_level
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Floats, Ints, Name, as_flag
from shapeqp._model.data.frames import holds_labels, is_ordered, keys_and_gaps_of, keys_of, labels_of, missing_in
from shapeqp._model.families.base import family_of
from shapeqp._model.families.counts import Binomial
from shapeqp._model.losses import Loss, Squared
from shapeqp._results.additive.fit import AdditiveFit

_MOST_REPEATS = 2_000_000
_CERTAIN = 746.0  # log-odds that give exactly 0 or 1 in floats; scikit-learn's scores refuse infinite ones
_FOR_LEVELS = "each label with only one class got one more outcome, at the overall rate"
_FOR_CLASSES = "one success and one failure were added to each class"


class _Table(NamedTuple):
    """What ``fit`` was given, but for y itself. The ``columns`` are those that the terms use."""

    columns: dict[Name, Any]
    terms: list[Term]
    y_name: str
    weights: Floats | None


class _AdditiveEstimator(BaseEstimator):
    def __init__(
        self,
        terms: Any = None,
        *,
        backend: Any = "auto",
        tol: float | None = None,
        outside: str = "clip",
        unseen: str = "raise",
        keep_data: bool = True,
    ) -> None:
        self.terms = terms
        self.backend = backend
        self.tol = tol
        self.outside = outside
        self.unseen = unseen
        self.keep_data = keep_data

    def _table(self, X: Any, y: Any, y_name: Any, sample_weight: Any) -> _Table:
        table = checked_table(self, X, reset=True)
        every = getattr(self, "feature_names_in_", np.arange(table.shape[1])).tolist()
        stated = [Term(name) for name in every] if self.terms is None else self.terms
        check_terms(terms := list(stated) if np.iterable(stated) else [stated])
        columns = self._columns(table, terms)
        validation.check_consistent_length(next(iter(columns.values())), y)
        if y.size == 1:
            raise DataError("an additive model cannot be fitted to 1 sample")
        return _Table(columns, terms, y_name, checked_weights(sample_weight, y.size))

    def _solve(self, table: _Table, y: Floats, loss: Loss, repeatable: bool = True) -> AdditiveFit:
        columns, terms, y_name, weights = table
        own = "_" * (1 + max(len(str(name)) for name in (*columns, y_name)))
        y_name += own * (y_name in columns)
        columns = columns | {y_name: y}
        w_name = "weight" + own * ("weight" in columns)
        if weights is not None and repeatable and are_counts(weights) and weights.sum() <= _MOST_REPEATS:
            # To scikit-learn a weight is a number of repeats, and that counts when the smoothness is chosen.
            rows, weights = np.arange(y.size).repeat(weights.astype(np.int64)), None
            columns = {name: column[rows] for name, column in columns.items()}
        columns |= {} if weights is None else {w_name: weights}
        while True:
            try:
                model = Additive(columns, y=y_name, terms=terms, loss=loss, weights=None if weights is None else w_name)
                fit = model.solve(self.backend, tol=self.tol)
                break
            except ConfoundedError as error:
                if self.terms is not None or len(terms) == 1:
                    raise
                warnings.warn(f"left out column {error.column!r} of X: {error}", stacklevel=3)
                terms[:] = [term for term in terms if term.column != error.column]  # also for a second attempt
        first = {name: column[:1] for name, column in columns.items()}
        fit.predict(first, self.outside, unseen=self.unseen)  # a wrong option shows now
        return fit if as_flag(self.keep_data, "keep_data") else fit.compact()

    def _rows(self, X: Any) -> dict[Name, Any]:
        validation.check_is_fitted(self, "result_")
        return self._columns(checked_table(self, X, reset=False), self.result_.terms)

    def _means(self, X: Any) -> Floats:
        rows = self._rows(X)
        return self.result_.predict(rows, self.outside, unseen=self.unseen)

    def _columns(self, table: Any, terms: Sequence[Term]) -> dict[Name, Any]:
        used = [(name, term) for term in terms for name in (*term._columns, term.by) if name is not None]
        places = {name: position(table, name, "a term's column", self) for name, _ in used}
        if self.terms is None and isinstance(table, np.ndarray):
            validation.check_array(table, estimator=self, input_name="X")
        complete = {name for name, term in used if term.missing == "drop"}
        return {name: self._column(table, at, name in complete) for name, at in places.items()}

    def _column(self, table: Any, at: int, must_be_complete: bool) -> Any:
        if isinstance(table, np.ndarray) and table.dtype.kind in "fiu" and not np.isnan(table[:, at]).any():
            return array_x(table, at, self)
        column = series(table, at)
        if must_be_complete and missing_in(column).any():
            raise DataError(
                f"column {column.name!r} of X contains NaN or lacks a label; "
                'give its Term missing="level", impute it, or drop those rows'
            )
        if holds_labels(column):
            labels, codes = labels_of(column)
            return pd.Categorical.from_codes(codes, labels, is_ordered(column))
        if (missing := missing_in(column)).any():
            return np.ma.masked_array(keys_and_gaps_of(column)[0], missing)
        return array_x(table, at, self) if isinstance(table, np.ndarray) else keys_of(column)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        terms = self.terms if isinstance(self.terms, list | tuple) else [self.terms]
        tags.input_tags.allow_nan = any(getattr(term, "missing", None) == "level" for term in terms)
        return tags


def _name_of(y: Any) -> str:
    name = getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"


class AdditiveRegressor(RegressorMixin, _AdditiveEstimator):
    """Regression of y on a constant plus shaped terms.

    Parameters
    ----------
    terms
        A list of ``Term``, whose columns are positions in X, or names in a frame. Other columns are ignored. None
        gives each column a term without constraints, but for any that adds nothing to the others.
    loss
        Any built-in one. None means ``Squared()``.
    backend, tol
        As for ``Problem.solve``.
    outside, unseen
        How to predict beyond the data, and for a label that ``fit`` has not seen, as for ``AdditiveFit.predict``.
    keep_data
        False keeps only the compact fit, which predicts the same and holds no observations.

    Attributes
    ----------
    result_
        The ``AdditiveFit``, with its certificate.

    Examples
    --------
    >>> from shapeqp import Increasing, Straight
    >>> model = AdditiveRegressor([Term(0, [Increasing()], basis=None), Term(1, [Straight()])])
    >>> model.fit([[1, 0], [2, 0], [1, 1], [2, 1]], [4, 2, 6, 4]).predict([[1, 0.5]]).round(6)
    array([4.])
    """

    def __init__(
        self,
        terms: Any = None,
        *,
        loss: Any = None,
        backend: Any = "auto",
        tol: float | None = None,
        outside: str = "clip",
        unseen: str = "raise",
        keep_data: bool = True,
    ) -> None:
        super().__init__(terms, backend=backend, tol=tol, outside=outside, unseen=unseen, keep_data=keep_data)
        self.loss = loss

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the model, and keep its fit as ``result_``."""
        name, y = _name_of(y), checked_y(self, y, y_numeric=True)
        loss = Squared() if self.loss is None else self.loss
        # Beside a proportion or a rate, weights are its trials or its exposure. Repeated, it would seem not to vary.
        repeatable = family_of(loss) is None or are_counts(y)
        self.result_ = self._solve(self._table(X, y, name, sample_weight), y, loss, repeatable)
        return self

    def predict(self, X: Any) -> Floats:
        """The mean at each row."""
        return self._means(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The checks score on data whose signal may be in a column that has no term, or against its constraints.
        tags.regressor_tags.poor_score = self.terms is not None
        return tags


class AdditiveClassifier(ClassifierMixin, _AdditiveEstimator):
    """Two classes, where the log-odds of the second is a constant plus shaped terms.

    The parameters are those of ``AdditiveRegressor``, but for the loss. If the terms separate the classes, the odds
    would be infinite. The fit then warns, and adds an outcome at the overall rate to each label that has only one
    class. If that is not enough, it adds one success and one failure to each class.

    Attributes
    ----------
    classes_
        The two, sorted.
    result_
        The ``AdditiveFit`` under ``Binomial()``.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the model, and keep its fit as ``result_``."""
        name = _name_of(y)
        multiclass.check_classification_targets(y := checked_y(self, y))
        self.classes_, outcomes = np.unique(y, return_inverse=True)
        if self.classes_.size > 2:
            raise DataError(
                f"Only binary classification is supported. y has {self.classes_.size} classes; use OneVsRestClassifier"
            )
        weights = checked_weights(sample_weight, y.size)
        if np.bincount(outcomes, weights, 2).min() <= 0:
            raise DataError("y has only one class, and a classifier needs two")
        is_indicator = self.classes_.tolist() == [0, 1]
        table = self._table(X, y, name if is_indicator else f"{name} = {self.classes_[1]}", weights)
        try:
            self.result_ = self._solve(table, outcomes.astype(np.float64), Binomial())
        except SeparationError as error:
            self.result_, remedy = self._despite_separation(table, outcomes)
            warnings.warn(f"{str(error).partition(';')[0]}; {remedy}, so that the odds are finite", stacklevel=2)
        return self

    def _despite_separation(self, table: _Table, outcomes: Ints) -> tuple[AdditiveFit, str]:
        """The fit with a few more outcomes, and which those are."""
        y = shrunk_by_level(outcomes, table.weights, table.columns, table.terms)
        if (y != outcomes).any():
            with suppress(SeparationError):
                return self._solve(table, y, Binomial()), _FOR_LEVELS
        return self._solve(table, shrunk_by_class(y, outcomes, table.weights), Binomial()), _FOR_CLASSES

    def decision_function(self, X: Any) -> Floats:
        """For each row, the log-odds of the second class."""
        rows = self._rows(X)
        odds = self.result_._linear_predictor(rows, self.outside, self.unseen)
        return np.where(np.isinf(odds), np.copysign(_CERTAIN, odds), odds)

    def predict_proba(self, X: Any) -> Floats:
        """For each row, the probability of each class."""
        second = self._means(X)
        return np.column_stack((1 - second, second))

    def predict(self, X: Any) -> Any:
        """The likelier class of each row."""
        if np.isnan(second := self._means(X)).any():
            raise DataError('a row lies beyond the data, and outside="nan" leaves it no class; use predict_proba')
        return self.classes_[(second > 0.5).astype(np.int64)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class, tags.classifier_tags.poor_score = False, self.terms is not None
        return tags
