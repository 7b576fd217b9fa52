"""Whether a convex problem's constraints can all hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._canonical.control_polygon import ControlPolygon
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._canonical.structure import Structure, simplified
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.links import IDENTITY
from shapeqp._model.parts import Stretch, Turn
from shapeqp._model.penalties import NO_PENALTY
from shapeqp._model.shapes import Bound
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from shapeqp._reductions.qp.reduction import PROGRAM

_FEW = 100  # grid points, at which a linear program is quick


def conflict_in(form: Form) -> InfeasibleError | None:
    """A verified conflict, if one is found."""
    return next(filter(None, (_conflict_among(form, each) for each in form.structure.independent)), None)


def _conflict_among(form: Form, structure: Structure) -> InfeasibleError | None:
    if isinstance(structure, ControlPolygon):
        return _conflict_on_splines(form, structure)
    if ORDER.find(form) is None and form.shape[1] > _FEW and (joints := structure.joints).size < form.shape[1] / 2:
        # Broken lines have the built-in shapes if their values at the joints do, so most conflicts show there.
        few = structure.thinned(joints)
        if conflict := conflict_in(_constraints_only(form, simplified(few), np.full(few.shape, form.centre))):
            return conflict
        if all(isinstance(part, Stretch) and not (isinstance(part, Bound) and part.varies) for part in structure.parts):
            return None
    if ORDER.find(form) is None:
        form = _constraints_only(form, form.structure, form.data.cell_means)
    if ORDER.find(form) is None:
        from shapeqp._reductions.infeasibility.farkas import find_conflict

        return find_conflict(form.structure, PROGRAM.of(form))
    try:
        (RAGGED_CHAIN.find(form) or ORDER.of(form)).bounds  # noqa: B018
    except InfeasibleError as conflict:
        return conflict
    return None


def _constraints_only(form: Form, structure: Structure, targets: Floats) -> Form:
    """Neither the loss nor the penalty has a say in a conflict."""
    data = DataTerm.of_targets(structure.axis, targets)
    return replace(
        form, structure=structure, data=data, penalties=(NO_PENALTY,), family=None, link=IDENTITY, dependence=None
    )


def _conflict_on_splines(form: Form, polygon: ControlPolygon) -> InfeasibleError | None:
    """One at the ends of the windows comes first: no knots would mend it, and no basis has rounded its rows."""
    from shapeqp._reductions.infeasibility.farkas import find_conflict
    from shapeqp._reductions.qp.basis_builder import constraints_program

    ends = polygon.stated.ends
    ends = simplified(ends.with_parts(part for part in ends.parts if not isinstance(part, Turn)))
    if conflict := conflict_in(_constraints_only(form, ends, np.full(ends.shape, form.centre))):
        return conflict
    conflict = find_conflict(polygon, constraints_program(polygon, form.centre, power_of_two(form.unit)))
    return conflict and InfeasibleError(
        f"{conflict}, or give Spline other knots", conflict.constraints, conflict.curves
    )
