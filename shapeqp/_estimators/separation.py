"""Pseudo-counts that keep a classifier's odds finite. They are shared out among the rows, so y becomes a proportion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shapeqp._estimators.inputs import are_counts
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Floats, Ints, Name


def shrunk_by_level(
    outcomes: Ints, weights: Floats | None, columns: Mapping[Name, Any], terms: Sequence[Term]
) -> Floats:
    """With one more outcome, at the overall rate, for each label or column's missing values that has only one class."""
    w, least = np.ones(outcomes.size) if weights is None else weights, np.full(outcomes.size, np.inf)
    for name in (name for term in terms if not term.random for name in (*term._columns, term.by) if name is not None):
        column = columns[name]
        is_labels = isinstance(column, pd.Categorical)
        levels = column.codes.astype(np.int64) + 1 if is_labels else np.ma.getmaskarray(column).astype(np.int64)
        is_pure = np.minimum(*(np.bincount(levels, w * (outcomes == each)) for each in (0, 1))) == 0
        is_pure[0] &= is_labels  # the numbers that are present are no level
        least = np.minimum(least, np.where(is_pure, _sizes(levels, weights), np.inf)[levels])
    return outcomes + (np.average(outcomes, weights=w) - outcomes) / (least + 1)


def shrunk_by_class(y: Floats, outcomes: Ints, weights: Floats | None) -> Floats:
    """With one more success and one more failure in each class."""
    sizes = _sizes(outcomes, weights)[outcomes]
    return (y * sizes + 1) / (sizes + 2)


def _sizes(groups: Ints, weights: Floats | None) -> Floats:
    """In rows. Weights that are not whole have no scale, so then it is Kish's effective size."""
    if weights is None or are_counts(weights):
        return np.bincount(groups, weights).astype(np.float64)
    shares = weights / weights.max()
    return np.bincount(groups, shares) ** 2 / np.bincount(groups, shares**2).clip(1e-300)
