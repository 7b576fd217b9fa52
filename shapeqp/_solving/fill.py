"""The one rule for cells with no observation: as near to linear interpolation as the constraints allow.

With the fitted values held fixed, the other cells minimise their squared distance to the interpolant, which
is level beyond a curve's first and last observation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.gaps import exactly_feasible
from shapeqp._certificate.witness import Knots, Search, Witness
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.tolerances import EPS
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.turns import places_in, with_turns_in
from shapeqp._solving.fill_lines import GOOD_FILL, nearest_lines


def fill(form: Form, values: Floats, witness: Witness, solve: Callable[[Form], Witness], seen: Flags) -> Floats:
    with np.errstate(all="ignore"):
        lines = nearest_lines(form, witness, seen) if isinstance(witness, Knots) else None
    if lines is not None:
        lines = exactly_feasible(
            form.confined(values, np.where(seen, 0.0, np.inf)).structure, list(range(len(seen))), lines
        )
        if form.structure.admits(lines, GOOD_FILL * form.unit):
            return lines
    solved = with_turns_in(form, witness.ranges) if isinstance(witness, Search) else form
    if form.structure.turns:
        form = with_turns_in(form, places_in(form, values))
    if ORDER.find(form) is not None:
        return np.where(seen, values, _nearest(form, values, seen, solve, 0.0))
    # Rounded values are slightly infeasible, and holding them fixed would leave no solution. So they may move by
    # their rounding, which is least before the centre is added back.
    exact = (witness.best if isinstance(witness, Search) else witness).offsets(solved).real
    centred = replace(form.with_parts(part.lowered(form.centre) for part in form.structure.parts), centre=0.0)
    filled = form.centre + _nearest(centred, exact, seen, solve, 2 * EPS * (np.abs(exact) + form.unit))
    return np.where(seen, values, np.clip(filled, *form.structure.bounds or (-np.inf, np.inf)))


def _nearest(form: Form, values: Floats, seen: Flags, solve: Callable[[Form], Witness], tolerance: Any) -> Floats:
    axis, order = form.structure.axis, ORDER.find(form)
    target = np.array([axis.interpolate(f, np.flatnonzero(known)) for f, known in zip(values, seen, strict=True)])
    if order is None:
        if form.structure.admits(target, 0.0):
            return target
    elif not order.noise and np.array_equal(order.repair(canonical := order.arrangement.inward(target)), canonical):
        return target
    span = max(form.span, float(np.ptp(target)))
    nearest = Form(form.structure, DataTerm.of_targets(axis, target), form.centre, span, form.unit)
    return solve(nearest.confined(values, np.where(seen, tolerance, np.inf))).values
