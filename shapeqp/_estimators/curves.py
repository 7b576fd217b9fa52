"""Curves in one column as an estimator."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import validation

from shapeqp._errors import DataError
from shapeqp._estimators.inputs import array_x, checked_table, checked_weights, checked_y, position, series
from shapeqp._model.data.arrays import Floats, Ints, Name, as_flag
from shapeqp._model.data.data import Data, presented
from shapeqp._model.data.frames import keys_of, rows_by_label, split_rows
from shapeqp._model.data.keys import Keys
from shapeqp._model.losses import Squared
from shapeqp._model.shapes import Increasing
from shapeqp._problem import Problem


class ShapeRegressor(RegressorMixin, BaseEstimator):
    """Shape-constrained regression of y on one column of X, for one curve or for one curve a label.

    Parameters
    ----------
    constraints
        A list of constraints, or one. None means ``Increasing()``.
    x_column
        The column of X that holds x: its position, or its name in a frame. Other columns are ignored.
    curve_column
        The column that holds each row's curve label. The curves come in category order if it has one, else
        sorted. None fits one curve, named 0.
    loss, penalty, basis
        As for ``Problem``. A ``loss`` of None means ``Squared()``.
    x_scale
        As for ``Data``.
    backend, tol
        As for ``Problem.solve``.
    kind, outside
        How to predict between and beyond the grid points, as for ``Fit.predict``.
    keep_data
        False keeps only the compact fit, which predicts the same and holds no observations.

    Attributes
    ----------
    result_
        The ``Fit``, with its certificate.

    Examples
    --------
    >>> ShapeRegressor().fit([[0], [1], [2]], [1, 4, 2]).predict([[0.5], [2]])
    array([2., 3.])
    """

    def __init__(
        self,
        constraints: Any = None,
        *,
        x_column: int | str = 0,
        curve_column: int | str | None = None,
        loss: Any = None,
        penalty: Any = None,
        basis: Any = None,
        x_scale: str = "linear",
        backend: Any = "auto",
        tol: float | None = None,
        kind: str = "linear",
        outside: str = "clip",
        keep_data: bool = True,
    ) -> None:
        self.constraints = constraints
        self.x_column = x_column
        self.curve_column = curve_column
        self.loss = loss
        self.penalty = penalty
        self.basis = basis
        self.x_scale = x_scale
        self.backend = backend
        self.tol = tol
        self.kind = kind
        self.outside = outside
        self.keep_data = keep_data

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the problem, and keep its ``Fit`` as ``result_``."""
        y = checked_y(self, y, y_numeric=True)
        x, groups = self._read(X, reset=True)
        validation.check_consistent_length(x, y)
        weights = checked_weights(sample_weight, x.size)

        stated = Increasing() if self.constraints is None else self.constraints
        constraints = list(stated) if np.iterable(stated) else [stated]
        if weights is not None and not any(getattr(each, "_counts_rows", False) for each in constraints):
            # To scikit-learn, weight 0 means that the row is not there, so its x must not join the grid.
            groups = {name: kept for name, rows in groups.items() if (kept := rows[weights[rows] != 0]).size}

        data = Data(*(split_rows(column, groups) for column in (y, x, weights)), x_scale=self.x_scale)
        # So that result_.fitted lines up with the rows that were fitted.
        ranks = np.unique(np.concatenate(list(groups.values())), return_inverse=True)[1]
        data = presented(data, rows=ranks, form="vector" if self.curve_column is None else "mapping")
        problem = Problem(data, constraints, Squared() if self.loss is None else self.loss, self.penalty, self.basis)
        result = problem.solve(self.backend, tol=self.tol)
        result = result if as_flag(self.keep_data, "keep_data") else result.compact()
        result.predict(result.x[:1], self.kind, self.outside)  # a wrong option shows now, not at the first prediction
        self.result_ = result
        return self

    def predict(self, X: Any) -> Floats:
        """Each row's curve at its x."""
        validation.check_is_fitted(self, "result_")
        x, groups = self._read(X, reset=False)
        predictions = np.empty(x.size)
        for name, rows in groups.items():
            predictions[rows] = self.result_[name].predict(x[rows], self.kind, self.outside)
        return predictions

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The checks score on data whose signal is in another of ten columns.
        tags.regressor_tags.poor_score = True
        return tags

    def _read(self, X: Any, reset: bool) -> tuple[Keys, dict[Name, Ints]]:
        """x, and the rows of each curve."""
        table = checked_table(self, X, reset)
        x_at = position(table, self.x_column, "x_column", self)
        x = array_x(table, x_at, self) if isinstance(table, np.ndarray) else keys_of(series(table, x_at))
        if self.curve_column is None:
            return x, {0: np.arange(x.size)}
        curve_at = position(table, self.curve_column, "curve_column", self)
        if curve_at == x_at:
            raise DataError(f"x_column and curve_column are both column {x_at} of X; set x_column")
        return x, rows_by_label(series(table, curve_at))
