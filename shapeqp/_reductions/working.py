"""The one linearisation of a loss: least squares on a working response, with the loss's slope at a linear predictor.

Newton's method solves a series of such problems, and the pilot fits that choose the smoothness use them too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import why_not_smooth
from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._model.data.arrays import Floats
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.shapes.partial_order import Edges
from shapeqp._reductions.base import Reduction
from shapeqp._reductions.order.problem import ORDER

FIRST_FLOOR = 2e-6  # weights that are no further apart suit every backend
# The slope and the curvature of a loss, at some rows; or None to leave the loss as it is.
Quadratic = Callable[[Loss, Any], tuple[Floats, Any] | None]


def working_response(data: DataTerm, eta: Floats, quadratic: Quadratic, floor: float) -> DataTerm:
    """No weight is below ``floor`` times the largest, which changes the curvature but not the slope."""
    found, groups = [], list(data.groups)
    for number, group in enumerate(data.groups):
        rows = data.seen_in(group)
        if local := quadratic(group.loss, rows):
            found.append((rows, data.w[rows] * local[0], data.w[rows] * local[1] / 2))
            groups[number] = replace(group, loss=Squared())
    lightest = max(floor * max(float(weights.max()) for *_, weights in found), 1e-250 * data.lightest)
    y, w, seen = data.y.copy(), data.w.copy(), data.w > 0
    for rows, slopes, weights in found:
        w[rows] = np.maximum(weights, lightest)
        y[rows] = eta[rows] - slopes / (2 * w[rows]) - (0.0 if data.offset is None else data.offset[rows])
    y[~seen] = y[seen.argmax()]
    return replace(data, groups=tuple(groups), y=y, w=w, lightest=float(w[seen].min()), offset=None)


def first_predictor(data: DataTerm) -> Floats:
    """Where to linearise first."""
    eta = np.zeros(data.y.size)
    if len(data.smooth) < len(data.groups):
        eta += np.median(data.y[data.w > 0])
    for loss, rows in data.smooth:
        eta[rows] = loss.start(data.y[rows], data.w[rows])
    return eta


class NewtonStep(NamedTuple):
    """Where a step linearises the smooth losses: see ``working_response`` and ``SmoothLoss.quadratic``."""

    eta: Floats
    floor: float
    expected: Floats

    @classmethod
    def first(cls, form: Form) -> NewtonStep:
        return cls(first_predictor(form.data), FIRST_FLOOR, np.zeros(form.data.y.size))

    def problem(self, form: Form) -> Form:
        y, eta = form.data.y, self.eta

        def quadratic(loss: Loss, rows: Any) -> tuple[Floats, Floats] | None:
            return loss.quadratic(y[rows], eta[rows], self.expected[rows]) if isinstance(loss, SmoothLoss) else None

        data = working_response(form.data, eta, quadratic, self.floor)
        return replace(
            form,
            data=data,
            span=max(float(np.ptp(data.y)), form.unit),
            family=None,
            link=IDENTITY,
            working_for=form.data,
        )


def _why_no_steps(form: Form) -> str | None:
    if not form.data.smooth:
        return "its losses are quadratic programs"
    if (order := ORDER.find(form)) and (order.is_chain or form.structure.of(Edges)):
        return "under this order, bisection minimises any convex loss"
    return why_not_smooth(form.data)


FIRST_STEP = Reduction(lambda form: NewtonStep.first(form).problem(form), _why_no_steps)


def for_backends(form: Form) -> Form:
    """A problem of the kind that backends get for this one."""
    return FIRST_STEP.find(form) or form


def working_slopes(data: DataTerm, working: DataTerm, eta: Floats) -> Floats:
    """The derivative of each observation's square at η, for a weight of 1."""
    return 2 * working.w / np.where(data.w > 0, data.w, 1.0) * (data.less_offset(eta) - working.y)
