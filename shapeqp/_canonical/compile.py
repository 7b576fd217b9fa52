"""From the model to the canonical form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from shapeqp._basis.bsplines import Design
from shapeqp._canonical.control_polygon import Stated, state_for_splines
from shapeqp._canonical.data_term import DataTerm, LossGroup
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import first_basis
from shapeqp._canonical.likelihood import bounds_on_link, with_smooth_losses, within_domains
from shapeqp._canonical.scaling import centre_and_unit
from shapeqp._canonical.structure import state_constraints
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.layout import Layout, check_cells
from shapeqp._model.data.sample import Sample
from shapeqp._model.losses import Loss
from shapeqp._model.shapes import Through
from shapeqp._model.spline import Spline


def compile_form(
    sample: Sample, constraints: Sequence[Constraint], losses: Sequence[Loss], lam: float, spline: Spline | None = None
) -> Form:
    layout = sample.layout
    points = [constraint._point(layout.axis) for constraint in constraints if isinstance(constraint, Through)]
    if points:
        layout = layout.including(points)
    low, high = sample.y_range
    weight_scale = _weight_scale(sample)
    data = _data_term(sample, layout, losses, weight_scale)
    stated = spline and state_for_splines(sample, layout, constraints)
    structure = stated.grid if stated else state_constraints(sample, layout, constraints)
    lam = lam * weight_scale if layout.axis.size > 2 or spline else 0.0
    span = high - low or abs(low) or 1.0
    centre, unit = centre_and_unit(data.y if data.all_positive else data.y[data.w > 0], low, high)
    form = Form(structure, data, centre, span, unit, weight_scale, lam)
    if not all(group.epigraph for group in data.groups):
        form = with_smooth_losses(form, sample, needs_link=bool(lam or spline))
    if spline and stated:
        return _on_splines(form, spline, stated)
    if form.lam:
        check_cells(*form.shape)
    _check_representable(form)
    return form


def _on_splines(form: Form, spline: Spline, stated: Stated) -> Form:
    data, layout = form.data, form.data.layout
    if data.custom_loss and form.family is None:
        raise UnsupportedError(
            f"a Spline takes the built-in losses, and {data.custom_loss} is none; fit it on the grid"
        )
    for curve, name in enumerate(form.structure.names):
        columns = layout.columns(curve)
        if np.ptp(columns if data.all_positive else columns[data.w[layout.span(curve)] > 0]) == 0:
            raise DataError(f"a Spline needs observations at two or more x, but curve {name!r} has only one")
    if not 1e-60 < layout.axis.span < 1e60:
        raise DataError(
            f"x spans {layout.axis.span:.1e}, so the roughness of a Spline is beyond floating point; rescale x"
        )
    grid, ends, points = (bounds_on_link(structure, form) for structure in stated)
    stated = Stated(grid, within_domains(ends, data), points)
    return form.on_splines(stated, Design(first_basis(spline, stated, data), layout))


def _weight_scale(sample: Sample) -> float:
    (lightest, heaviest), (low, high) = sample.weight_range, sample.y_range
    size = max(-low, high) or 1.0
    if 1e-60 < heaviest < 1e60 and 1e-60 < size < 1e60:
        return 1.0
    # Then neither the sums of w nor those of w·y come near the ends of the floating-point range.
    exponent = 200 - math.frexp(heaviest)[1] - math.frexp(size)[1] // 2
    scale = math.ldexp(1.0, min(max(exponent, -1000), 1000))
    if lightest * scale < 1e-305:
        raise DataError(f"the weights run from {lightest:g} to {heaviest:g}, too wide a range to add up")
    return scale


def _data_term(sample: Sample, layout: Layout, losses: Sequence[Loss], weight_scale: float) -> DataTerm:
    y, w = sample.filled()
    groups, first = [], 0
    for _, group in groupby(losses, id):
        last = first + len(list(group))
        groups.append(LossGroup(losses[first], slice(first, last), slice(layout.starts[first], layout.starts[last])))
        first = last
    w = w if weight_scale == 1 else w * weight_scale
    return DataTerm(layout, tuple(groups), y, w, sample.weight_range[0] * weight_scale, sample.complete)


def _check_representable(form: Form) -> None:
    axis = form.structure.axis
    if (form.lam or form.structure.bent) and axis.size > 1:
        steps = axis.steps
        at = int(steps.argmin())
        if steps[at] <= 1e-100 * axis.span:
            raise DataError(
                f"x = {axis.keys[at]} and x = {axis.keys[at + 1]} are too close, for the range of x, to take a "
                "slope between them; round x so that they tie"
            )
    if form.lam:
        counts = np.count_nonzero(form.data.cell_weights, axis=1)
        if counts.min() < 2:
            name = form.structure.names[int(counts.argmin())]
            raise DataError(f"Roughness needs observations at two or more x, but curve {name!r} has only one")
