"""The first knots, and where the lines start. A curve that an exact kernel can fit on its own starts from that fit."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.piecewise_linear.placement import without_ties
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._reductions.piecewise_linear.presolve import Presolve

_FIRST_KNOTS = 12
_MOST_MOVES = 200  # for each point, in the start between two slopes


def first_lines(form: Form, presolve: Presolve) -> tuple[Ints, Floats, float]:
    """The knots, the values, and how far off those may be, from 0 to 1."""
    limits, data, distance = presolve.limits, form.data, 1.0
    values = np.full(form.shape, np.median(limits.standard(data.y[:: data.y.size // 64 + 1])))
    first, free = np.zeros(form.shape, np.bool_), (presolve.uniform & ~presolve.fixed).reshape(form.shape)
    first[:, np.linspace(0, limits.size - 1, _FIRST_KNOTS).astype(np.int64)] = True
    if data.least_squares and limits.size > _FIRST_KNOTS and not limits.penalty.on_kinks:
        for curve in np.flatnonzero(free[:, 1:-1].all(axis=1)).tolist():
            seen, base = np.flatnonzero(data.cell_weights[curve]), curve * limits.size
            y, w = limits.standard(data.cell_means[curve, seen]), limits.hessian[base + seen]
            fit, changes = _between_slopes(limits.x[seen], y, w, limits.slopes[0][base], limits.slopes[1][base])
            if fit.size:
                first[curve, 1:-1], first[curve, seen[changes]], values[curve, seen] = False, True, fit
                alone = form.shape[0] == 1 and not (limits.bounds or limits.rows or limits.penalty)
                distance = 0.0 if alone else 1 / 30
    return without_ties(presolve, np.flatnonzero(first.ravel() | presolve.fixed)), values.ravel(), distance


def _between_slopes(x: Floats, y: Floats, w: Floats, least: float, most: float) -> tuple[Floats, Flags]:
    """The fit and where its slope changes, or empty arrays. Finding hundreds of such places would take many rounds."""
    if np.isfinite(most - least):
        return kernels.slopes.fit_between(x, y, w, least, most, _MOST_MOVES * y.size)
    if least != 0 and most != 0:
        return y[:0], np.zeros(0, np.bool_)
    sign = 1.0 if least == 0 else -1.0
    fit = sign * kernels.pava.fit_runs(sign * y, w, None, None, np.array([0, y.size]), 0.0)
    jumps = np.concatenate(([True], fit[1:] != fit[:-1], [True]))
    return fit, jumps[:-1] | jumps[1:]
