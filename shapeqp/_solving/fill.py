"""The one rule for cells with no observation: as near to linear interpolation as the constraints allow.

With the fitted values held fixed, the other cells minimise their squared distance to the interpolant, which
is level beyond a curve's first and last observation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._certificate.witness import Knots, Multipliers, Search, Witness
from shapeqp._compiler.fidelity import Fidelity
from shapeqp._compiler.form import Form
from shapeqp._compiler.special_forms import with_turns_as_in
from shapeqp._model.arrays import Flags, Floats, Ints, blend
from shapeqp._model.axis import Axis, distance
from shapeqp._model.parts import Part
from shapeqp._model.shapes.bounds import Bound
from shapeqp._model.shapes.linear import Rows


def fill(form: Form, values: Floats, witness: Witness, solve: Callable[[Form], Witness]) -> Floats:
    if isinstance(witness, Knots) and witness.values is values:  # a spline is filled by the rule as it is made
        return values
    seen = form.fidelity.cell_weights > 0
    if form.structure.turns:
        form = with_turns_as_in(form, values)
    solution = witness.best if isinstance(witness, Search) else witness
    if form.order is not None or not isinstance(solution, Multipliers):
        return np.where(seen, values, _nearest(form, values, seen, solve))
    # Beside a large offset, the rounded values can be slightly infeasible, and holding them fixed would leave
    # no solution. The solver's own, from before the centre was added back, are not.
    centred = replace(form.with_parts(_lowered(part, form.centre) for part in form.structure.parts), centre=0.0)
    exact = replace(solution.program, centre=0.0).values(solution.z)
    filled = form.centre + _nearest(centred, exact, seen, solve)
    return np.where(seen, values, np.clip(filled, *form.structure.bounds or (-np.inf, np.inf)))


def _lowered(part: Part, by: float) -> Part:
    if not isinstance(part, Bound | Rows):
        return part
    shift = by * part.matrix.sum(axis=1) if isinstance(part, Rows) else by
    limits: dict[str, Any] = {"lower": part.lower - shift, "upper": part.upper - shift}
    return replace(part, **limits)


def _nearest(form: Form, values: Floats, seen: Flags, solve: Callable[[Form], Witness]) -> Floats:
    axis, size, order = form.structure.axis, form.shape[1], form.order
    target = np.array(
        [_interpolate(axis, curve, np.flatnonzero(known)) for curve, known in zip(values, seen, strict=True)]
    )
    if order is None:
        if form.structure.violation(target) == 0:
            return target
    elif not order.noise and np.array_equal(order.repair(canonical := order.arrangement.inward(target)), canonical):
        return target
    lower, upper = np.where(seen, values, -np.inf), np.where(seen, values, np.inf)
    pins = [Bound(None, curve, 0, size, lower[curve], upper[curve]) for curve in range(len(values))]
    structure = form.structure.with_parts([*form.structure.parts, *pins])
    span = max(form.span, float(np.ptp(target)))
    return solve(Form(structure, Fidelity.of_targets(axis, target), form.centre, span, span)).values


def _interpolate(axis: Axis, values: Floats, known: Ints) -> Floats:
    before = np.repeat(np.arange(known.size), np.diff(known[1:], prepend=0, append=axis.size))
    left, right = known[before], known[np.minimum(before + 1, known.size - 1)]
    width = distance(axis.keys[left], axis.keys[right])
    along = np.maximum(distance(axis.keys[left], axis.keys), 0.0) / np.where(width > 0, width, np.inf)
    return blend(values[left], values[right], along)
