"""The proof for a smooth loss: an optimum of a Newton step is the optimum for slightly other data."""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats


@np.errstate(all="ignore")
def mismatch(form: Form, working: Form, values: Floats) -> float:
    """The most that an observation must change for its loss to have the slope of its square at these values."""
    data, fitted, errors = form.data, form.data.gather(values), []
    predictor = fitted if data.offset is None else fitted + data.offset
    for loss, rows in data.smooth:
        y, w, eta = data.y[rows], data.w[rows], predictor[rows]
        curvature = 2 * working.data.w[rows] / w
        missed = curvature * (fitted[rows] - working.data.y[rows]) - loss.derivative(y, eta)
        errors.append(loss.backward_error(y, w, eta, missed, curvature))
    return float(np.max(errors))
