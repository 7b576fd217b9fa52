"""The proof for a smooth loss: an optimum of a Newton step is the optimum for slightly other data."""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.working import working_slopes


@np.errstate(all="ignore")
def mismatch(form: Form, working: Form, values: Floats) -> float:
    """The most that an observation must change for its loss to have the slope of its square at these values."""
    data, errors = form.data, []
    slopes = working_slopes(data, working.data, predictor := data.predictor(values))
    for loss, rows in data.smooth:
        y, w, eta = data.y[rows], data.w[rows], predictor[rows]
        missed = slopes[rows] - loss.derivative(y, eta)
        errors.append(loss.backward_error(y, w, eta, missed, 2 * working.data.w[rows] / w))
    return float(np.max(errors))
