"""Separation on a basis: a direction in which the deviance falls for ever, at no cost in roughness.

It must keep the constraints, move no observation inside the domain, and move each one at an end of the domain towards
that end or not at all. Whether there is one is a linear program.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from shapeqp._canonical.form import Form
from shapeqp._clock import seconds_for_library
from shapeqp._interruptible import interruptible
from shapeqp._model.data.arrays import Floats

_FIRST_ROWS = 300
_ROUNDING = 1e-11  # of a direction whose entries are at most 1
_MOVED = 1e-6  # the least that it must move an observation


def separating_direction(form: Form, eta: Floats) -> Floats | None:
    """Coefficients, or None if none were found. ``eta``, of a rough fit, only tell which rows to try first."""
    data, directions, stated = form.data, form.design.null_space(form.lams), form.structure.rows
    seen = data.w > 0
    ends = np.sign(own := form.link.predictor(data.y[seen])) * np.isinf(own)
    moves, limits = form.design.matrix[seen] @ directions, stated.matrix @ directions
    # None of these may be negative. The solution rests on few, so the program starts with few and adds broken ones.
    rows = sparse.vstack(
        (limits[np.isfinite(stated.lower)], -limits[np.isfinite(stated.upper)], moves[ends >= 0], -moves[ends <= 0]),
        format="csr",
    )
    margins = np.abs(eta[seen] * ends)
    margins = np.concatenate((margins[ends >= 0], margins[ends <= 0]))
    kept, batch = np.arange(rows.shape[0]) < rows.shape[0] - margins.size, _FIRST_ROWS + 2 * directions.shape[1]
    kept[np.count_nonzero(kept) + margins.argsort(kind="stable")[:batch]] = True
    gains = moves.T @ ends
    while (amounts := _best(gains, rows[kept])) is not None and gains @ amounts > _MOVED:
        slack = rows @ amounts
        if not (broken := np.flatnonzero(slack < -_ROUNDING)).size:
            return directions @ amounts if np.abs(moves @ amounts).max() > _MOVED else None
        if kept[broken].all():  # the solver's tolerance has let it through
            break
        broken = broken[~kept[broken]]
        kept[broken[slack[broken].argsort(kind="stable")[:batch]]] = True
    return None


def _best(gains: Floats, rows: Any) -> Floats | None:
    options = {"time_limit": seconds_for_library(), "primal_feasibility_tolerance": 1e-10}
    solve = partial(linprog, -gains, -rows, np.zeros(rows.shape[0]), bounds=(-1, 1), method="highs-ds", options=options)
    return interruptible(solve, rows.nnz).x
