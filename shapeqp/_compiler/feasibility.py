"""Whether a convex problem's constraints can all hold."""

from __future__ import annotations

from dataclasses import replace

from shapeqp._compiler.fidelity import Fidelity
from shapeqp._compiler.form import Form
from shapeqp._compiler.scale import power_of_two
from shapeqp._errors import InfeasibleError


def conflict_in(form: Form) -> InfeasibleError | None:
    """A verified conflict, if one is found."""
    if form.sum:  # no constraint joins two terms
        faces = (replace(form, structure=face.outline) for face in form.sum.faces)
        return next(filter(None, map(conflict_in, faces)), None)
    if form.outline:
        from shapeqp._compiler.farkas import find_conflict
        from shapeqp._compiler.spline_builder import constraints_program

        conflict = find_conflict(form.outline, constraints_program(form.outline, form.centre, power_of_two(form.unit)))
        return conflict and InfeasibleError(
            f"{conflict}, or give Spline other knots", conflict.constraints, conflict.curves
        )
    if form.order is None:  # neither the loss nor the penalty has a say
        form = replace(
            form,
            fidelity=Fidelity.of_targets(form.structure.axis, form.fidelity.cell_means),
            lam=0.0,
            counts=None,
            deviance=None,
        )
    if form.order is None:
        from shapeqp._compiler.farkas import find_conflict

        return find_conflict(form.structure, form.program)
    try:
        (form.scatter or form.order).bounds  # noqa: B018
    except InfeasibleError as conflict:
        return conflict
    return None
