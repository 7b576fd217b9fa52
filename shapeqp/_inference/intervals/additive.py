"""Error bars for a sum of terms, from a fit without inequalities that is smoothed too little to have much bias."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._basis.dense import row_lengths
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.sum import design_at, sum_of
from shapeqp._canonical.form import Form
from shapeqp._errors import DataError
from shapeqp._inference.noise import exceeded
from shapeqp._model.additive.covariates import Covariates, offset_in
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.counts import Counts
from shapeqp._smoothing.eigenbasis import Eigenbasis
from shapeqp._smoothing.pilot import PilotFit, pilot_form
from shapeqp._smoothing.squares import linearised_nearby, squares_near


class SumErrors:
    """On the link's scale. ``eta`` is that of the fit at its observations."""

    @one_blas_thread
    @np.errstate(all="ignore")
    def __init__(self, form: Form, records: Records, eta: Floats) -> None:
        self._form = form = pilot_form(form, records)
        self._model = model = sum_of(form)
        directions = Eigenbasis(model)

        def pilot_at(near: Floats) -> PilotFit:
            (fit := PilotFit(directions, squares_near(form, near - form.shift, exact=True))).undersmooth()
            return fit

        if form.family and not isinstance(form.family, Counts):
            eta = linearised_nearby(eta, lambda near: form.data.predictor(pilot_at(near).coefficients))
        self._fit = fit = pilot_at(eta)
        if not fit.is_known and fit.residual_dof < 0.5:
            raise DataError("the terms leave no rows to tell the noise from, so there are no error bars")
        self._coefficients = form.unit * fit.coefficients
        noise, solution = form.unit * np.sqrt(fit.variance), fit.solution
        self._root, self._lone = (noise * (directions.matrix @ each) for each in (solution.inverse, solution.lone))
        # With few labels, the variance of a random term is less well known than that of the noise.
        labels = (summand.basis.size - 1 for summand in model.summands if summand.term.random)
        self._dof = min([np.inf if fit.is_known else fit.residual_dof, *(count - 1 for count in labels)])
        self._unseen = np.zeros(form.cells)
        for summand, span in zip(model.summands, model.design.spans, strict=True):
            if not (summand.term.basis or summand.term.random):
                self._unseen[span] = model.design.totals[span] == 0

    @property
    def method(self) -> str:
        if self._fit.is_known:
            noise = "The counts must vary as their loss says"
        elif self._form.family:
            noise = "The variance is an estimated multiple of the family's"
        else:
            noise = "The noise must be alike at weight 1"
        given = " given their random intercepts" * any(each.term.random for each in self._model.summands)
        return (
            "From the covariance of the same terms without inequalities, smoothed less than is best, and widened to "
            f"hold the fit. {noise}, the rows independent{given}, and the terms smooth. Beyond the data they are "
            "taken to level off or go straight on."
        )

    def limits(self, rows: Sequence[Covariates], level: float) -> Floats:
        """The lower and the upper one of the mean, in the units of y."""
        count = len(self._model.summands)
        matrix = design_at(self._model.summands, rows[:count], extended=True).matrix
        return self._form.link.mean(self._form.shift + offset_in(rows, count) + self._limits(matrix, 0.0, level))

    def term_limits(self, term: int, rows: Covariates, level: float) -> Floats:
        """Those of one term less its mean over the data, which for a random term is taken as 0."""
        model, w = self._model, self._form.data.w
        span, means = model.design.spans[term], np.zeros(self._form.cells)
        if not model.summands[term].term.random:
            means[span] = model.design.spread(w / w.sum())[span]
        own = model.summands[term].basis.rows(model.summands[term].places(rows))
        return self._limits(own.shifted(span.start).matrix(means.size), means, level)

    def slope_errors(self, term: int) -> Floats:
        """For each line of a straight term."""
        summand = self._model.summands[term]
        own = self._root[self._model.design.spans[term]].reshape(*summand.basis.shape, -1)
        return np.linalg.norm(own[:, -1] - own[:, 0], axis=1) / summand.polygons[0].basis.span

    @one_blas_thread
    def _limits(self, matrix: Any, less: Any, level: float) -> Floats:
        less = np.broadcast_to(less, matrix.shape[1])
        errors = np.hypot(row_lengths(matrix, self._root, less @ self._root), matrix @ self._lone)
        errors[matrix @ self._unseen > 0] = np.inf
        quantile = exceeded((1 - level) / 2, self._dof)
        return matrix @ self._coefficients - less @ self._coefficients + quantile * np.array([-errors, errors])
