"""Any mix of the built-in shapes and losses, by solving on a few knots and adding those that would gain."""

from __future__ import annotations

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.piecewise_linear.lines import LinesOnKnots
from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Canonical, Witness
from shapeqp._clock import seconds_left
from shapeqp._model.shapes import Bound, Order
from shapeqp._model.tolerances import TIGHT
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.order.pooling import pool_along
from shapeqp._reductions.order.problem import ORDER, linked_groups
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR, SHAPES
from shapeqp._reductions.qp.reduction import PROGRAM

_MOST_ROUNDS = 200
_MOST_LINKED = _WIDEST = 12  # its work grows with their square


class KnotSearch(Solver):
    name = "knots"
    falls_back, reserved = True, False

    def declines(self, form: Form) -> str | None:
        return PIECEWISE_LINEAR.declines(form)

    def why_only_on_request(self, form: Form) -> str | None:
        if form.structure.bent:
            return None
        groups = linked_groups(form.shape[0], [(part.curve, part.above) for part in form.structure.of(Order)])
        if max(map(len, groups)) <= _MOST_LINKED:
            return None
        return (
            f"without curvature its knots are many, and for more than {_MOST_LINKED} linked curves it runs only on "
            f"request: pass backend={self.name!r}"
        )

    def loses_to_reference(self, form: Form) -> bool:
        """Rows that reach far widen its fronts. Each value that arrays of bounds fix takes a knot, and rounds."""
        if form.structure.beyond(*SHAPES) and (rows := PIECEWISE_LINEAR.of(form).rows) and rows.front > _WIDEST:
            return True
        widths = (part.upper - part.lower for part in form.structure.of(Bound))
        return sum(int(np.count_nonzero(width <= 1e-6 * form.unit)) for width in widths if np.ndim(width)) > 3

    def solve(self, form: Form, run: Run) -> Witness:
        order = ORDER.find(form)
        if order is not None and (conflict := conflict_in(form)) is not None:
            raise conflict
        with np.errstate(all="ignore"):
            lines = LinesOnKnots(form)
            finished = not all(lines.improve() for _ in run.batches(first=1, default_limit=_MOST_ROUNDS, growth=1.0))
            witness: Witness = lines.witness()
            if order is not None and np.isfinite(witness.values).all():
                witness = Canonical.of(order, pool_along(order, order.arrangement.inward(witness.values)))
        # Elsewhere a conflict is slow to prove, so it is sought only where the small solver points to one.
        is_suspect = lines.stuck and not form.structure.admits(witness.values, TIGHT * form.unit)
        if is_suspect and not (run.spent or PROGRAM.declines(form)) and (conflict := conflict_in(form)) is not None:
            raise conflict
        if finished and seconds_left() > 0:
            return witness
        run.check(witness)
        return run.outcome()
