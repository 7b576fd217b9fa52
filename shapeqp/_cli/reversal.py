"""Noticing an order of curves that was stated the wrong way round."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

import shapeqp as sq
from shapeqp._cli.problems import Job
from shapeqp._io.names import listing
from shapeqp._io.spec.statements import Statement
from shapeqp._io.tables.values.labels import Rows

_FAR_WORSE = 1.5
# A wrong order presses curves together. Where they hardly touch, a second solve is not worth its time.
_TOUCHING_SHARE = 0.1


def reversal_warning(job: Job, rows: Rows, fit: sq.Fit) -> str | None:
    """What to tell the user if the reverse of the stated order fits far better."""
    names = [str(name) for name in fit.names]
    statements = job.spec.constraints
    orders = {
        at: statement.matched(names) or names
        for at, statement in enumerate(statements)
        if statement.kind in (sq.Ordered, sq.Chain) and not statement.expressions
    }
    pressed = [order for at, order in orders.items() if _is_pressed(fit, statements[at], order)]
    if not pressed or fit.objective == 0:
        return None
    flipped = [
        replace(statement, curves=tuple(orders[at][::-1])) if at in orders else statement
        for at, statement in enumerate(statements)
    ]
    try:
        # The fit's own penalty, so that cross-validation is not run again. A spline's choice ignores the order.
        spec = replace(job.spec, constraints=flipped, penalty=None if job.spec.basis else fit.penalty)
        reverse = replace(job, spec=spec).problem(rows).solve()
    except sq.ShapeQPError:
        return None
    if fit.objective <= _FAR_WORSE * reverse.objective:
        return None
    return (
        f"the stated order fits far worse than its reverse (objective {fit.objective:.4g} against "
        f"{reverse.objective:.4g}); the lowest curve goes first, so did you mean {listing(pressed[0][::-1])}?"
    )


def _is_pressed(fit: sq.Fit, statement: Statement, order: list[str]) -> bool:
    gap = statement.arguments.get("gap", 0.0)
    slack = 1e-3 * np.ptp(fit.values)
    return any(
        np.mean(fit[high].values - fit[low].values <= gap + slack) >= _TOUCHING_SHARE for low, high in pairwise(order)
    )
