"""From the model to the canonical form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from shapeqp._basis.design import GRID
from shapeqp._canonical.control_polygon import state_for_splines
from shapeqp._canonical.data_term import DataTerm, LossGroup
from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import with_smooth_losses
from shapeqp._canonical.scaling import centre_and_unit
from shapeqp._canonical.splines import on_splines
from shapeqp._canonical.structure import state_constraints
from shapeqp._errors import DataError
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.layout import Layout, check_cells
from shapeqp._model.data.sample import Sample
from shapeqp._model.families.base import link_of
from shapeqp._model.losses import Loss
from shapeqp._model.penalties import NO_PENALTY, Penalty
from shapeqp._model.shapes import Periodic, Through
from shapeqp._model.spline import Spline


def compile_form(
    sample: Sample,
    constraints: Sequence[Constraint],
    losses: Sequence[Loss],
    penalty: Penalty | None = None,
    spline: Spline | None = None,
    offset: Floats | None = None,
    needs_link: bool = False,
) -> Form:
    """Knots and a ``lam`` that are yet to be chosen are provisional. ``needs_link`` keeps a family on its link."""
    layout = sample.layout
    for kind in Through, Periodic:  # a period counts from the first grid point
        if points := [each._point(layout.axis) for each in constraints if isinstance(each, kind)]:
            layout = layout.including(points)
    low, high = sample.y_range
    weight_scale = _weight_scale(sample)
    data = _data_term(sample, layout, losses, weight_scale, offset)
    links = [link_of(loss) for loss in losses] if len(data.groups) > 1 else [link_of(losses[0])]
    stated = spline and state_for_splines(sample, layout, constraints, links)
    structure = stated.grid if stated else state_constraints(sample, layout, constraints, links)
    span = high - low or abs(low) or 1.0
    centre, unit = centre_and_unit(data.y if data.all_positive else data.y[data.w > 0], low, high)
    form = Form(structure, data, centre, span, unit, weight_scale, dependence=sample.dependence)
    if spline or (penalty and layout.axis.size > penalty._derivative):
        form = replace(form, penalties=(provisional(spline or penalty, weight_scale),))
    if not all(group.epigraph for group in data.groups):
        form = with_smooth_losses(form, sample, needs_link or offset is not None or bool(form.penalty or spline))
    if spline and stated:
        return on_splines(form, spline, stated)
    _check_representable(form)
    return form


def provisional(stated: Spline | Penalty | None, weight_scale: float) -> Penalty:
    """The penalty for the form's weights. A ``lam`` that is yet to be chosen is 1."""
    lam = 0.0 if stated is None else 1.0 if isinstance(stated.lam, str) else stated.lam
    return (stated if isinstance(stated, Penalty) else NO_PENALTY)._with(lam * weight_scale)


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


def _data_term(
    sample: Sample, layout: Layout, losses: Sequence[Loss], weight_scale: float, offset: Floats | None
) -> DataTerm:
    y, w = sample.filled()
    groups, first = [], 0
    for _, group in groupby(losses, id):
        last = first + len(list(group))
        groups.append(LossGroup(losses[first], slice(first, last), slice(layout.starts[first], layout.starts[last])))
        first = last
    w = w if weight_scale == 1 else w * weight_scale
    return DataTerm(layout, tuple(groups), y, w, sample.weight_range[0] * weight_scale, sample.complete, GRID, offset)


def _check_representable(form: Form) -> None:
    axis, penalty = form.structure.axis, form.penalty
    if (penalty or form.structure.bent) and axis.size > 1:
        steps = axis.steps
        at = int(steps.argmin())
        if steps[at] <= 1e-100 * axis.span:
            raise DataError(
                f"x = {axis.keys[at]} and x = {axis.keys[at + 1]} are too close, for the range of x, to take a "
                "slope between them; round x so that they tie"
            )
    if penalty:
        check_cells(*form.shape)
        counts = np.count_nonzero(form.data.cell_weights, axis=1)
        if counts.min() < penalty._derivative:
            name, kind = form.structure.names[int(counts.argmin())], type(penalty).__name__
            raise DataError(f"{kind} needs observations at two or more x, but curve {name!r} has only one")
