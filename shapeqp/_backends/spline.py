"""Splines and sums of terms, by the small solver."""

from __future__ import annotations

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._backends.small import minimise
from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import certify
from shapeqp._certificate.witness import Coefficients, Witness
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.plq import PLQ

_MOST_DENSE = 1000


class SmallSpline(Solver):
    name = "spline"
    falls_back, reserved, needs_table = True, False, False
    takes_splines = needs_splines = True

    def declines(self, form: Form) -> str | None:
        if form.design.dense > _MOST_DENSE:
            return f"the terms have {form.design.dense:,} coefficients, and it takes up to {_MOST_DENSE:,}"
        return PLQ.declines(form)

    def solve(self, form: Form, run: Run) -> Witness:
        with np.errstate(all="ignore"):
            plq, orders = PLQ.of(form), form.design.elimination_orders
            # A robust loss does not follow its outliers, as least squares does.
            start = plq.unconstrained.coefficients if form.data.least_squares else np.zeros(form.design.size)
            primal_scale = max(1.0, float(np.abs(start).max()))
            point = np.zeros(start.size)
            for dual_scale in primal_scale, 1e4 * primal_scale:
                point, duals, error = minimise(
                    [*plq.blocks, plq.squared_losses(point)], start, orders, primal_scale, dual_scale
                )
                values = form.structure.tidied(plq.to_user(point))
                witness = Coefficients(values, point, duals[:-1])
                converged = error <= run.tol / 1e4 and form.design.exact_rows
                if converged or run.spent or certify(form, values, run.tol, witness):
                    return witness
        if (conflict := conflict_in(form)) is not None:
            raise conflict
        return witness
