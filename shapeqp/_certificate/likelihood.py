"""The proof on a link's scale: an optimum of the matching least squares is the optimum for slightly other data."""

from __future__ import annotations

from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats


def mismatch(form: Form, squares: Form, values: Floats) -> float:
    """The most that an observation must change for its loss to have the slope of its square at these values."""
    loss, data, seen = form.on_link, form.data, form.data.w > 0
    assert loss is not None
    y, levels = data.y[seen], data.gather(values)[seen]
    stiffness = 2 * squares.data.w[seen] / data.w[seen]
    missed = stiffness * (levels - squares.data.y[seen]) - loss.derivative(y, levels)
    # Under the identity a change of y does nothing at the end of the domain, so there the target takes the change.
    changes = missed / stiffness if loss.link.is_identity else missed / 2
    return float(loss.relative(changes, levels).max())
