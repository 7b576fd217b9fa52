"""The canonical form of curves that are splines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._basis.design import SplineDesign
from shapeqp._canonical.control_polygon import ControlPolygon, Stated
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import first_basis
from shapeqp._canonical.likelihood import bounds_on_link, within_domains
from shapeqp._errors import DataError
from shapeqp._model.spline import Spline


def on_splines(form: Form, spline: Spline, stated: Stated) -> Form:
    data, layout = form.data, form.data.layout
    for curve, name in enumerate(form.structure.names):
        columns = layout.columns(curve)
        if np.ptp(columns if data.all_positive else columns[data.w[layout.span(curve)] > 0]) == 0:
            raise DataError(f"a Spline needs observations at two or more x, but curve {name!r} has only one")
    if not 1e-60 < layout.axis.span < 1e60:
        raise DataError(
            f"x spans {layout.axis.span:.1e}, so the roughness of a Spline is beyond floating point; rescale x"
        )
    grid, ends, points = (bounds_on_link(structure, form) for structure in stated[:3])
    stated = Stated(grid, within_domains(ends, data), points, stated.exact)
    return with_design(form, SplineDesign(first_basis(spline, stated, data), layout), stated)


def with_design(form: Form, design: SplineDesign, stated: Stated | None = None) -> Form:
    """The same problem on other knots."""
    structure = ControlPolygon.on(stated or polygon_of(form).stated, design.splines)
    return replace(form, structure=structure, data=replace(form.data, design=design))


def polygon_of(form: Form) -> ControlPolygon:
    assert isinstance(form.structure, ControlPolygon)
    return form.structure


def design_of(form: Form) -> SplineDesign:
    assert isinstance(form.data.design, SplineDesign)
    return form.data.design
