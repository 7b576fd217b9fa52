"""The effects of missing values, as further terms of a sum.

A row that lacks a term's value is read at a typical one, and an indicator of such rows is a term of its own. Its
coefficient is free, so it makes up for whatever the term is there, and the row says nothing about the curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._canonical.additive.summand import Summand
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.data.arrays import Floats, Ints

_ALIASED = 1e-7  # the share of an indicator's sum of squares that other columns must leave unexplained


@dataclass(frozen=True, eq=False)
class Indicator(Summand):
    """For the term ``of``. ``codes`` has the coefficient of each of its ``missing_levels``, and last 0 for others."""

    of: int
    codes: Ints

    def rows_of(self, rows: Covariates) -> Covariates:
        """From the columns of that term."""
        return indicator_column(self.term.column, self.codes, rows)


def indicator_column(name: Any, codes: Ints, rows: Covariates) -> Covariates:
    labels = tuple(range(codes.max() + 1))
    return Covariates((Column(name, codes[rows.missing_levels].astype(np.float64), labels),), None)


def indicator_codes(summands: Sequence[Summand]) -> dict[int, Ints]:
    """The ``codes`` for each term that has missing values.

    A level gets no coefficient if the terms and the earlier levels tell its rows apart already, as when two columns
    are missing together. Its rows then count as having the typical value.
    """
    levels = {term: each.covariates.missing_levels for term, each in enumerate(summands) if each.covariates.has_missing}
    if not levels:
        return {}
    pairs = [(term, level) for term, own in levels.items() for level in np.unique(own[own >= 0])]
    free = _independent([np.flatnonzero(levels[term] == level) for term, level in pairs], summands)
    codes = {term: np.zeros(summands[term].covariates.group_count + 2, np.int64) for term in levels}
    for (term, level), is_free in zip(pairs, free, strict=True):
        codes[term][level] = is_free * (codes[term].max() + 1)
    return {term: own for term, own in codes.items() if own.any()}


def _independent(sets: Sequence[Ints], summands: Sequence[Summand]) -> list[bool]:
    """Whether each set of rows has an indicator outside the span of the unpenalised terms and the earlier ones."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count, sizes = summands[0].covariates.x[0].values.size, [rows.size for rows in sets]
    starts = np.cumsum([0, *sizes])
    indicators = sparse.csc_array((np.ones(starts[-1]), np.concatenate(sets), starts), (count, len(sets)))
    columns = sparse.hstack([_unpenalised(each) for each in summands if not each.term.random], format="csc")
    gram, crossed = columns.T @ columns, (columns.T @ indicators).toarray()
    gram = sparse.csc_matrix(gram + sparse.diags_array(1e-12 * gram.diagonal().clip(1.0)))
    left: Floats = (indicators.T @ indicators).toarray() - crossed.T @ splu(gram).solve(crossed)
    found = []
    for at, size in enumerate(sizes):
        found.append(bool(left[at, at] > _ALIASED * size))
        if found[-1]:
            left = left - np.outer(left[at], left[at]) / left[at, at]
    return found


def _unpenalised(summand: Summand) -> Any:
    """At the rows: an indicator for each label, or the straight part of each curve or surface."""
    matrix = summand.basis.rows(summand.places(summand.covariates)).matrix(summand.basis.size)
    return matrix if summand.covariates.x[0].labels else matrix @ summand.basis.null_space
