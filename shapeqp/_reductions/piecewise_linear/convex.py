"""One convex or concave curve under least squares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.structure import covers
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.shapes.curvature import Curvature
from shapeqp._model.shapes.monotone import Monotone
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR


@dataclass(frozen=True, eq=False)
class ConvexForm:
    """The observed points of one curve, mirrored and standardised so that it is convex, and rises if monotone."""

    x: Floats
    y: Floats
    w: Floats
    columns: Ints  # the grid point of each entry
    monotone: bool
    sign: int  # −1 for a concave curve


def why_not_one_convex_curve(form: Form) -> str | None:
    structure = form.structure
    parts = structure.of(Curvature)
    if form.shape[0] > 1:
        return f"it fits one curve, and there are {form.shape[0]}"
    if not parts:
        return "the curve is neither Convex nor Concave"
    if other := structure.beyond(Curvature, Monotone):
        return f"it cannot impose {other}"
    whole = covers([(part.start, part.stop - 2) for part in parts], form.shape[1] - 2)
    if not whole or len({part.sign for part in parts}) > 1 or structure.directions[0] is None:
        return "the shape is not the same on the whole grid"
    if form.penalty or not form.data.least_squares:
        return "it minimises plain least squares only"
    return None


def convex_form(form: Form) -> ConvexForm:
    sign, direction = form.structure.of(Curvature)[0].sign, form.structure.directions[0] or 0
    mirror = -1 if sign * direction < 0 else 1
    weights = form.data.cell_weights[0]
    columns = np.flatnonzero(weights)[::mirror]
    y = sign * PIECEWISE_LINEAR.of(form).standard(form.data.cell_means[0, columns])
    x, w = form.structure.axis.ruler[columns], weights[columns]
    if mirror < 0:
        x = -x if x.dtype.kind == "f" else x[0] - x
    return ConvexForm(x, y, w / w.min(), columns, bool(direction), sign)
