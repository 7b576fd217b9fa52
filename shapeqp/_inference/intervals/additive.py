"""Intervals and bands for a sum of terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._basis.bases import Places
from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.rows import SparseRows
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.sum import design_at, sum_of
from shapeqp._canonical.additive.terms import straight_part
from shapeqp._canonical.form import Form
from shapeqp._inference.diagnostics import warn_of_terms
from shapeqp._inference.intervals.ordering import ordered_limits
from shapeqp._inference.intervals.prediction import for_new_observations
from shapeqp._inference.noise import critical_value
from shapeqp._inference.pilots import SumPilot
from shapeqp._inference.uncertainty import Uncertainty, Wald
from shapeqp._model.additive.covariates import Covariates, offset_in
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.data.keys import distance
from shapeqp._model.losses import Loss
from shapeqp._model.rows import stencil
from shapeqp._smoothing.blocks import covariates_of
from shapeqp._smoothing.pilot import pilot_form

Mean = tuple[Floats, float]  # the share of each row in a mean of a fitted term, and that mean


class SumErrors:
    """``eta`` is the linear predictor of the fit at its observations, and ``lams`` are those of its terms."""

    @one_blas_thread
    @np.errstate(all="ignore")
    def __init__(self, form: Form, records: Records, loss: Loss, eta: Floats, lams: Sequence[float]) -> None:
        self._form, self._loss = (form := pilot_form(form, records)), loss
        self._model = model = sum_of(form)
        self._pilot = SumPilot(form, loss, eta - form.shift, [*lams, *[0.0] * len(model.indicators)])
        # With few labels, the variance of a random term is less well known than that of the noise.
        self._dof = min((each.basis.size - 2 for each in model.summands if each.term.random), default=np.inf)
        self._unseen = np.zeros(form.cells)
        for summand, span in zip(model.summands, model.design.spans, strict=True):
            if not (summand.term.basis or summand.term.random):
                self._unseen[span] = model.design.totals[span] == 0

    def method(self, kind: str, rows: Sequence[Covariates] = ()) -> str:
        what = {
            "band": "A simultaneous band",
            "prediction": "Approximate limits for a new observation of weight 1",
            "estimate": "Approximate limits",
        }
        given = ", given the random intercepts" * any(each.term.random for each in self._model.summands)
        filled = not all(self.is_estimated(term, own).all() for term, own in enumerate(rows[: self._model.stated]))
        return (
            f"{what.get(kind, 'Approximate pointwise intervals')}, from the same terms on many knots, with a "
            "smoothness that changes along each column. It assumes that the true terms are smooth and meet the "
            f"constraints, and that {self._pilot.assumptions}{given}. Beyond the data they are taken to level off or "
            "go straight on."
        ) + " Where a term is given its average or typical value, they ignore how the row differs from that." * filled

    def warn_if_correlated(self) -> None:
        names = [x.name for each in self._model.summands if not each.term.random for x in each.covariates.columns]
        warn_of_terms(self._pilot.fits[0], names)

    @one_blas_thread
    @np.errstate(all="ignore")
    def limits(self, rows: Sequence[Covariates], mean: Floats, level: float, kind: str) -> Floats:
        """The lower and the upper ones around the fit's ``mean``, in the units of y."""
        summands, count, every = self._model.summands, self._model.stated, self._model.with_indicators(rows)
        matrix, averaged = self._with_averages(design_at(summands, every, True).matrix, dict(enumerate(rows[:count])))
        places = {term: summand.places(every[term]) for term, summand in enumerate(summands)}
        limits, dof = self._limits(places, matrix, averaged, np.zeros(self._form.cells), level, kind == "band")
        lower, upper = self._form.link.mean(self._form.shift + offset_in(rows, count) + limits)
        limits = np.array([np.minimum(lower, mean), np.maximum(upper, mean)])
        if kind != "prediction":
            return limits
        covariates = [each.values for pair in zip(summands, every, strict=True) for each in covariates_of(*pair)]
        variance = self._pilot.noise_at(0, covariates or [mean])
        return for_new_observations(self._loss, np.vstack((mean, limits)), variance, dof, level)

    @one_blas_thread
    @np.errstate(all="ignore")
    def term_limits(self, term: int, rows: Covariates, level: float, mean: Mean | None) -> Floats:
        """``mean`` is None if the term has the constant in it."""
        (less, value), places = self._level_of(term, mean), self._model.summands[term].places(rows)
        matrix, averaged = self._with_averages(self._term_rows(term, rows), {term: rows})
        return value + self._limits({term: places}, matrix, averaged, less, level, False)[0]

    @np.errstate(all="ignore")
    def term_errors(self, term: int, rows: Covariates, mean: Mean | None) -> Floats:
        """The standard errors of a term. They are NaN where a missing value has no coefficient of its own."""
        errors = self._pilot.pointwise.at(self._term_rows(term, rows), self._level_of(term, mean)[0]).error
        return np.where(self.is_estimated(term, rows), errors, np.nan)

    def is_estimated(self, term: int, rows: Covariates) -> Flags:
        """False for the rows at which a term is given its average or its typical value."""
        if term not in self._model.indicators:
            return ~rows.unreadable
        return ~rows.unreadable | (self._model.indicators[term][0].codes[rows.missing_levels] > 0)

    def _term_rows(self, term: int, rows: Covariates) -> Any:
        """With the step that its indicator adds where a value is missing."""
        summand, span, size = self._model.summands[term], self._model.design.spans[term], self._form.cells
        matrix = summand.basis.rows(summand.places(rows)).shifted(span.start).matrix(size)
        if term not in self._model.indicators:
            return matrix
        indicator, span = self._model.indicators[term]
        cells = span.start + indicator.codes[rows.missing_levels]
        return matrix + stencil([cells, np.full_like(cells, span.start)], [1, -1], size)

    def _averaged(self, term: int, rows: Covariates) -> Flags:
        """The rows that get the term's average: an unseen label, or a missing value where no fitted row had one."""
        if not (unreadable := rows.unreadable).any():
            return unreadable
        fitted = self._model.summands[term].covariates.missing_levels
        return unreadable & ~np.isin(rows.missing_levels, fitted[fitted >= 0])

    def _with_averages(self, matrix: Any, terms: dict[int, Covariates]) -> tuple[Any, Flags]:
        """With the mean row of a term in place of its typical one where that is due; and which rows those are."""
        changed, w = np.zeros(matrix.shape[0], np.bool_), self._form.data.w
        for term, rows in terms.items():
            if not (averaged := self._averaged(term, rows)).any():
                continue
            summand = self._model.summands[term]
            own = summand.covariates
            members = SparseRows(own.groups[:, None], w[:, None]).matrix(own.group_count + 1).T
            members = sparse.vstack((members[:-1], sparse.csr_array(w[None])), format="csr")
            means = sparse.diags_array(1 / members.sum(axis=1)) @ members @ self._term_rows(term, own)
            chosen = SparseRows(rows.groups[:, None], averaged[:, None].astype(np.float64)).matrix(own.group_count + 1)
            matrix, changed = matrix + chosen @ (means - self._term_rows(term, summand.typical)), changed | averaged
        return matrix, changed

    @np.errstate(all="ignore")
    def of_term(self, term: int, mean: Mean | None) -> tuple[BSplines, Uncertainty]:
        """The basis of the curves of a term's pilot, and the uncertainty of their coefficients."""
        less, value = self._level_of(term, mean)
        own = self._pilot.pointwise.part(self._model.design.spans[term], less)
        own = replace(own, mean=own.mean + value, dof=np.minimum(own.dof, self._dof))
        return self._model.summands[term].polygons[0].basis, own

    def _level_of(self, term: int, mean: Mean | None) -> tuple[Floats, float]:
        """The row of coefficients that settles a term's level, and its value: an equality of its own, or its mean."""
        summand, span = self._model.summands[term], self._model.design.spans[term]
        row = np.zeros(self._form.cells)
        if mean is None:
            row[0] = -1.0
            return row, self._form.shift
        if summand.term.random:
            return row, 0.0
        limits = summand.limits
        for at in np.flatnonzero((limits.lower == limits.upper) & (np.abs(limits.sums) > 1e-12))[:1]:
            row[span] = limits.matrix[[at]].toarray()[0] / limits.sums[at]
            return row, limits.lower[at] / limits.sums[at]
        row[span] = (means := self._model.design.spread(mean[0]))[span]
        if term in self._model.indicators:
            span = self._model.indicators[term][1]
            row[span] = means[span]
            row[span.start] -= 1.0
        return row, mean[1]

    @np.errstate(all="ignore")
    def slope_errors(self, term: int) -> Floats:
        """For each line of a straight term."""
        summand = self._model.summands[term]
        axis = summand.polygons[0].on_grid.axis
        ends = straight_part(axis)
        first, last = (self._term_rows(term, summand.covariates.in_every_group(axis.keys[[end]])) for end in ends)
        return self._pilot.pointwise.at(last - first).error / distance(*axis.marks[ends])

    def _limits(
        self, places: dict[int, Places], matrix: Any, averaged: Flags, less: Floats, level: float, at_once: bool
    ) -> tuple[Floats, Floats]:
        """On the link's scale, and their degrees of freedom. An ``averaged`` row has no place in the terms' order."""
        uncertainty, tail = self._pilot.simultaneous if at_once else self._pilot.pointwise, (1 - level) / 2
        reading = uncertainty.at(matrix, less)
        dof = np.minimum(reading.dof, self._dof)
        quantiles = critical_value(tail / uncertainty.effective_number(matrix) if at_once else tail, dof)
        limits = reading.estimate + quantiles * np.array([-reading.error, reading.error])
        if not averaged.all():
            rows = np.flatnonzero(~averaged) if averaged.any() else slice(None)
            own, taken = {term: each.take(rows) for term, each in places.items()}, (each[rows] for each in reading)
            limits[:, rows] = ordered_limits(
                self._model, uncertainty, own, matrix[rows], less, Wald(*taken), quantiles[rows]
            )
        return np.where(matrix @ self._unseen > 0, np.array([[-np.inf], [np.inf]]), limits), dof
