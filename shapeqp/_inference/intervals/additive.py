"""Intervals and bands for a sum of terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._basis.bases import Places
from shapeqp._basis.bsplines import BSplines
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.sum import design_at, sum_of
from shapeqp._canonical.form import Form
from shapeqp._inference.diagnostics import warn_of_terms
from shapeqp._inference.intervals.ordering import ordered_limits
from shapeqp._inference.intervals.prediction import for_new_observations
from shapeqp._inference.noise import exceeded
from shapeqp._inference.pilots import SumPilot
from shapeqp._inference.uncertainty import Uncertainty
from shapeqp._model.additive.covariates import Covariates, offset_in
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Floats
from shapeqp._model.losses import Loss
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
        self._pilot = SumPilot(form, loss, eta - form.shift, lams)
        # With few labels, the variance of a random term is less well known than that of the noise.
        self._dof = min((each.basis.size - 2 for each in model.summands if each.term.random), default=np.inf)
        self._unseen = np.zeros(form.cells)
        for summand, span in zip(model.summands, model.design.spans, strict=True):
            if not (summand.term.basis or summand.term.random):
                self._unseen[span] = model.design.totals[span] == 0

    def method(self, kind: str) -> str:
        what = {
            "band": "A simultaneous band",
            "prediction": "Approximate limits for a new observation of weight 1",
            "estimate": "Approximate limits",
        }
        given = ", given the random intercepts" * any(each.term.random for each in self._model.summands)
        return (
            f"{what.get(kind, 'Approximate pointwise intervals')}, from the same terms on many knots, with a "
            "smoothness that changes along each column. It assumes that the true terms are smooth and meet the "
            f"constraints, and that {self._pilot.assumptions}{given}. Beyond the data they are taken to level off or "
            "go straight on."
        )

    def warn_if_correlated(self) -> None:
        names = [x.name for each in self._model.summands if not each.term.random for x in each.covariates.columns]
        warn_of_terms(self._pilot.fits[0], names)

    @one_blas_thread
    @np.errstate(all="ignore")
    def limits(self, rows: Sequence[Covariates], mean: Floats, level: float, kind: str) -> Floats:
        """The lower and the upper ones around the fit's ``mean``, in the units of y."""
        summands, count = self._model.summands, len(self._model.summands)
        matrix = design_at(summands, rows[:count], extended=True).matrix
        places = {term: summand.places(rows[term]) for term, summand in enumerate(summands)}
        limits, dof = self._limits(places, matrix, np.zeros(self._form.cells), level, kind == "band")
        lower, upper = self._form.link.mean(self._form.shift + offset_in(rows, count) + limits)
        limits = np.array([np.minimum(lower, mean), np.maximum(upper, mean)])
        if kind != "prediction":
            return limits
        covariates = [each.values for pair in zip(summands, rows, strict=False) for each in covariates_of(*pair)]
        variance = self._pilot.noise_at(0, covariates or [mean])
        return for_new_observations(self._loss, np.vstack((mean, limits)), variance, dof, level)

    @one_blas_thread
    @np.errstate(all="ignore")
    def term_limits(self, term: int, rows: Covariates, level: float, mean: Mean | None) -> Floats:
        """``mean`` is None if the term has the constant in it."""
        summand, span = self._model.summands[term], self._model.design.spans[term]
        (less, value), places = self._level_of(term, mean), summand.places(rows)
        matrix = summand.basis.rows(places).shifted(span.start).matrix(less.size)
        return value + self._limits({term: places}, matrix, less, level, False)[0]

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
        row[span] = self._model.design.spread(mean[0])[span]
        return row, mean[1]

    @np.errstate(all="ignore")
    def slope_errors(self, term: int) -> Floats:
        """For each line of a straight term."""
        summand = self._model.summands[term]
        own = self._pilot.pointwise.root[self._model.design.spans[term]].reshape(*summand.basis.shape, -1)
        return np.linalg.norm(own[:, -1] - own[:, 0], axis=1) / summand.polygons[0].basis.span

    def _limits(
        self, places: dict[int, Places], matrix: Any, less: Floats, level: float, at_once: bool
    ) -> tuple[Floats, Floats]:
        """On the link's scale, and their degrees of freedom."""
        uncertainty, tail = self._pilot.simultaneous if at_once else self._pilot.pointwise, (1 - level) / 2
        reading = uncertainty.at(matrix, less)
        dof = np.minimum(reading.dof, self._dof)
        quantiles = exceeded(tail / uncertainty.worth(matrix) if at_once else tail, dof)
        limits = ordered_limits(self._model, uncertainty, places, matrix, less, reading, quantiles)
        return np.where(matrix @ self._unseen > 0, np.array([[-np.inf], [np.inf]]), limits), dof
