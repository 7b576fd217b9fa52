"""Additive models as estimators."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import multiclass, validation

from shapeqp._additive.model import Additive
from shapeqp._canonical.additive.terms import check_terms
from shapeqp._errors import ConfoundedError, DataError, SeparationError
from shapeqp._estimators.inputs import array_x, checked_table, checked_weights, checked_y, position, series
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.frames import holds_labels, is_ordered, keys_of, labels_of, missing_in
from shapeqp._model.families.base import family_of
from shapeqp._model.families.counts import Binomial
from shapeqp._model.losses import Loss, Squared
from shapeqp._results.additive.fit import AdditiveFit

_MOST_REPEATS = 2_000_000
_EASED = "one success and one failure were added to each class, so that the odds are finite"


class _AdditiveEstimator(BaseEstimator):
    terms: Any
    backend: Any
    tol: float | None
    outside: str

    def _solve(self, X: Any, y: Floats, sample_weight: Any, loss: Loss, repeatable: bool = True) -> AdditiveFit:
        table = checked_table(self, X, reset=True)
        every = getattr(self, "feature_names_in_", np.arange(table.shape[1])).tolist()
        stated = [Term(name) for name in every] if self.terms is None else self.terms
        check_terms(terms := list(stated) if np.iterable(stated) else [stated])
        columns = self._columns(table, terms)
        validation.check_consistent_length(next(iter(columns.values())), y)
        if y.size == 1:
            raise DataError("an additive model cannot be fitted to 1 sample")
        own = "_" * (1 + max(len(str(name)) for name in columns))
        y_name, w_name = (name if name not in columns else name + own for name in ("y", "weight"))
        columns[y_name], weights = y, checked_weights(sample_weight, y.size)
        if weights is not None and repeatable and _are_counts(weights) and weights.sum() <= _MOST_REPEATS:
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
                terms = [term for term in terms if term.column != error.column]
        fit.predict({name: column[:1] for name, column in columns.items()}, self.outside)  # a wrong option shows now
        return fit

    def _means(self, X: Any) -> Floats:
        validation.check_is_fitted(self, "result_")
        return self.result_.predict(
            self._columns(checked_table(self, X, reset=False), self.result_.terms), self.outside
        )

    def _columns(self, table: Any, terms: Sequence[Term]) -> dict[Name, Any]:
        names = (name for term in terms for name in (*term._columns, term.by) if name is not None)
        places = {name: position(table, name, "a term's column", self) for name in names}
        if self.terms is None and isinstance(table, np.ndarray):
            validation.check_array(table, estimator=self, input_name="X")
        return {name: self._column(table, at) for name, at in places.items()}

    def _column(self, table: Any, at: int) -> Any:
        if isinstance(table, np.ndarray) and not isinstance(table[0, at], str | bool | np.bool_):
            return array_x(table, at, self)
        column = series(table, at)
        if missing_in(column).any():
            raise DataError(f"column {column.name!r} of X contains NaN or lacks a label; impute it, or drop those rows")
        if not holds_labels(column):
            return keys_of(column)
        labels, codes = labels_of(column)
        return pd.Categorical.from_codes(codes, labels, is_ordered(column))


def _are_counts(numbers: Floats) -> bool:
    return bool((numbers % 1 == 0).all() and numbers.min() >= 0)


def _class_sizes(outcomes: Ints, weights: Floats | None) -> Floats:
    """In rows. Weights that are not whole have no scale, so then it is Kish's effective size."""
    if weights is None or _are_counts(weights):
        return np.bincount(outcomes, weights, 2).astype(np.float64)
    shares = weights / weights.max()
    return np.bincount(outcomes, shares, 2) ** 2 / np.bincount(outcomes, shares**2, 2)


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
    outside
        How to predict beyond the data, as for ``AdditiveFit.predict``.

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
    ) -> None:
        self.terms = terms
        self.loss = loss
        self.backend = backend
        self.tol = tol
        self.outside = outside

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the model, and keep its fit as ``result_``."""
        y = checked_y(self, y, y_numeric=True)
        loss = Squared() if self.loss is None else self.loss
        # Beside a proportion or a rate, weights are its trials or its exposure. Repeated, it would seem not to vary.
        self.result_ = self._solve(X, y, sample_weight, loss, repeatable=family_of(loss) is None or _are_counts(y))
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
    would be infinite. The fit then warns, and shares out one more outcome of either kind among the rows of each class.

    Attributes
    ----------
    classes_
        The two, sorted.
    result_
        The ``AdditiveFit`` under ``Binomial()``.
    """

    def __init__(
        self, terms: Any = None, *, backend: Any = "auto", tol: float | None = None, outside: str = "clip"
    ) -> None:
        self.terms = terms
        self.backend = backend
        self.tol = tol
        self.outside = outside

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the model, and keep its fit as ``result_``."""
        multiclass.check_classification_targets(y := checked_y(self, y))
        self.classes_, outcomes = np.unique(y, return_inverse=True)
        if self.classes_.size > 2:
            raise DataError(
                f"Only binary classification is supported. y has {self.classes_.size} classes; use OneVsRestClassifier"
            )
        weights = checked_weights(sample_weight, y.size)
        if np.bincount(outcomes, weights, 2).min() <= 0:
            raise DataError("y has only one class, and a classifier needs two")
        try:
            self.result_ = self._solve(X, outcomes.astype(np.float64), weights, Binomial())
        except SeparationError as error:
            warnings.warn(f"{str(error).partition(';')[0]}; {_EASED}", stacklevel=2)
            sizes = _class_sizes(outcomes, weights)
            eased = np.array([1, sizes[1] + 1]) / (sizes + 2)
            self.result_ = self._solve(X, eased[outcomes], weights, Binomial())
        return self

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
