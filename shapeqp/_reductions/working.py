"""A loss that is no QP, as the least-squares problems of Newton's method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import matching_squares
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.base import Reduction

FIRST_FLOOR = 2e-6  # weights that are no further apart suit every backend


def working_form(form: Form, levels: Floats, floor: float) -> Form:
    """The least-squares problem that matches one on a link's scale: see ``matching_squares``."""
    squares = matching_squares(form.data, levels, floor)
    span = max(float(np.ptp(squares.y)), form.unit)
    return replace(form, data=squares, span=span, counts=None, matches=form.on_link)


def _first_step(form: Form) -> Form | str:
    return working_form(form, form.on_link.start(form.data), FIRST_FLOOR) if form.on_link else "it needs no steps"


FIRST_STEP = Reduction(_first_step)


def as_handed(form: Form) -> Form:
    """A problem of the kind that backends are handed for this one."""
    return FIRST_STEP.find(form) or form
