"""The one rule for cells with no observation: as near to linear interpolation as the constraints allow.

With the fitted values held fixed, the other cells minimise their squared distance to the interpolant, which
is level beyond a curve's first and last observation.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shapeqp._certificate.violation import violation
from shapeqp._certificate.witness import Witness
from shapeqp._compiler.fidelity import Fidelity
from shapeqp._compiler.form import Form
from shapeqp._compiler.special_forms import convex_form, why_not_convex, with_peaks_in
from shapeqp._model.arrays import Floats, Ints, blend
from shapeqp._model.axis import Axis, distance
from shapeqp._model.parts import Bound, Peak


def fill(form: Form, values: Floats, solve: Callable[[Form], Witness]) -> Floats:
    seen = form.fidelity.cell_weights > 0
    if why_not_convex(form) is None:
        convex = convex_form(form)
        return np.where(seen, values, convex.outward(convex.inward(values), form))
    axis, size = form.structure.axis, form.shape[1]
    target = np.array(
        [_interpolate(axis, curve, np.flatnonzero(known)) for curve, known in zip(values, seen, strict=True)]
    )
    order = form.order
    if order is not None:
        canonical = order.arrangement.inward(target)
        if not order.noise and np.array_equal(order.repair(canonical), canonical):
            return target
    elif violation(form.structure, target) == 0:
        return target

    if form.structure.of(Peak):
        form = with_peaks_in(form, {k: (int(curve.argmax()),) * 2 for k, curve in enumerate(values)})
    lower, upper = np.where(seen, values, -np.inf), np.where(seen, values, np.inf)
    pins = [Bound(None, curve, 0, size, lower[curve], upper[curve]) for curve in range(len(values))]
    structure = form.structure.with_parts([*form.structure.parts, *pins])
    span = max(form.span, float(np.ptp(target)))
    nearest = Form(structure, Fidelity.of_targets(axis, target), form.centre, span, span)
    return np.where(seen, values, solve(nearest).values)


def _interpolate(axis: Axis, values: Floats, known: Ints) -> Floats:
    before = np.repeat(np.arange(known.size), np.diff(known[1:], prepend=0, append=axis.size))
    left, right = known[before], known[np.minimum(before + 1, known.size - 1)]
    width = distance(axis.keys[left], axis.keys[right])
    along = np.maximum(distance(axis.keys[left], axis.keys), 0.0) / np.where(width > 0, width, np.inf)
    return blend(values[left], values[right], along)
