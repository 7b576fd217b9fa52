"""The quadratic program of a form, which the general backends solve and the certificate judges by."""

from __future__ import annotations

import math

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import why_not_smooth
from shapeqp._canonical.scaling import power_of_two
from shapeqp._errors import UnsupportedError
from shapeqp._model.shapes import Combination
from shapeqp._reductions.base import Reduction
from shapeqp._reductions.qp.program import Program
from shapeqp._reductions.turns import why_not_convex

MAX_VARIABLES = 5_000_000


def count_variables(form: Form) -> int:
    """An upper estimate of the size of the QP, made without building it."""
    data, (count, size) = form.data, form.shape
    slopes = (2 * count if form.penalty else len(form.structure.bent)) * size
    slopes += size * sum(
        order - 1 for part in form.structure.of(Combination) for order in part.derivatives.values() if order
    )
    auxiliaries = sum(
        len(each.epigraph.linear) * data.y[each.observations].size for each in data.groups if each.epigraph
    )
    return math.prod(data.layout.shape) + form.design.size + slopes + auxiliaries


def _why_not(form: Form) -> str | None:
    if reason := why_not_convex(form):
        return reason
    if name := form.data.custom_loss:
        return why_not_smooth(form.data) or f"{form.family or name} is no QP, although the steps of Newton's method are"
    if (variables := count_variables(form)) > MAX_VARIABLES:
        return f"the QP would have {variables:,} variables, above the limit of {MAX_VARIABLES:,}"
    return None


@np.errstate(over="ignore", invalid="ignore")
def program_in(form: Form, centre: float, scale: float, weight: float = 0) -> Program:
    """The QP in any units: see ``Builder``."""
    if reason := _why_not(form):
        raise UnsupportedError(reason)
    from shapeqp._reductions.qp.basis_builder import BasisBuilder
    from shapeqp._reductions.qp.builder import Builder

    if form.on_basis:
        builder = BasisBuilder(form.structure, form.design.shape, form.data, centre, scale, weight)
        return builder.build_on(form.design, form.lams)
    return Builder(form.structure, form.data, centre, scale, weight).build(form.penalty)


PROGRAM = Reduction(lambda form: program_in(form, form.centre, power_of_two(form.unit)), _why_not)
