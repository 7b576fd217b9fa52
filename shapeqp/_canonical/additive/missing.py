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
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.families.base import family_of
from shapeqp._model.losses import Loss

_ALIASED = 1e-7  # the share of an indicator's sum of squares that other columns must leave unexplained
_BY_CHANCE = -2 * np.log(0.05)  # the deviance of outcomes that have this chance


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


def indicator_codes(summands: Sequence[Summand], records: Records, loss: Loss) -> dict[int, Ints]:
    """The ``codes`` for each term that has missing values.

    A level gets no coefficient if the terms and the earlier levels tell its rows apart already, as when two columns
    are missing together, or if it has too few rows for a finite one. Its rows then count as having the typical value.
    """
    levels = {term: each.covariates.missing_levels for term, each in enumerate(summands) if each.covariates.has_missing}
    if not levels:
        return {}
    pairs = [(term, level) for term, own in levels.items() for level in np.unique(own[own >= 0])]
    pairs = [(term, level) for term, level in pairs if not too_few(levels[term] == level, records, loss)]
    free = _independent([np.flatnonzero(levels[term] == level) for term, level in pairs], summands)
    codes = {term: np.zeros(summands[term].covariates.group_count + 2, np.int64) for term in levels}
    for (term, level), is_free in zip(pairs, free, strict=True):
        codes[term][level] = is_free * (codes[term].max() + 1)
    return {term: own for term, own in codes.items() if own.any()}


def too_few(rows: Flags, records: Records, loss: Loss) -> bool:
    """Whether all have the same outcome at an end of the range, which so few rows may well have by chance."""
    y, family = records.y.values, family_of(loss)
    if family is None or np.ptp(y[rows]) or np.isfinite(family._link.predictor(y[rows])).any():
        return False
    w = np.ones(y.size) if records.w is None else records.w
    w = w / w.mean() if (w % 1).any() else w  # only whole weights count trials
    return bool(w[rows] @ family.value(y[rows], np.full(rows.sum(), np.average(y, weights=w))) < _BY_CHANCE)


def _independent(sets: Sequence[Ints], summands: Sequence[Summand]) -> list[bool]:
    """Whether each set of rows has an indicator outside the span of the unpenalised terms and the earlier ones."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if not sets:
        return []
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
