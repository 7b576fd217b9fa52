"""How far someone's means for the rows of an additive model are from any that keep its constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from shapeqp._basis.design import GRID
from shapeqp._canonical.additive.compile import summand_of, with_summands
from shapeqp._canonical.additive.sum import Sum
from shapeqp._canonical.additive.terms import LINE
from shapeqp._canonical.form import Form
from shapeqp._errors import ConvergenceError, ShapeQPError
from shapeqp._interruptible import interruptible
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Floats
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Squared
from shapeqp._model.tolerances import EPS, allowance
from shapeqp._solving.pipeline import optimum_of

_MOST_VALUES = 2_000  # of all terms together, which take up to about a second


def distance_between(form: Form, means: Floats, others: Floats) -> float:
    """The largest, beyond rounding, as a fraction of the range of y without its outliers."""
    apart = np.abs(means - others) - allowance(others, form.shift or form.centre)
    return float(apart.max(initial=0.0)) / form.y_unit


def distance_to_feasible(form: Form, records: Records, means: Floats, tol: float) -> float:
    """From the nearest feasible means that are found, or infinite. They are in the order of the form's data."""
    link, least = form.link, math.inf
    eta = link.predictor(means if link.is_identity else np.clip(means, 1e-300, link.high * (1 - EPS))) - form.shift
    for wider, fit in _unsmoothed(form, records):
        with suppress(ShapeQPError):
            values = fit(wider, eta)
            nearest = link.mean(form.shift + wider.data.predictor(values))
            breach = wider.structure.violation(values) / form.unit
            least = min(least, max(distance_between(form, means, nearest), breach))
        if least <= tol:
            break
    return least


def _least_squares_fit(form: Form, eta: Floats) -> Floats:
    """A mean next to 1 has lost its η to rounding, and must not decide."""
    w = np.where(form.link.is_identity | (form.link.high - form.link.mean(eta) > 1e-6), 1.0, 1e-6)
    group, span = replace(form.data.groups[0], loss=Squared(), reported=None), max(float(np.ptp(eta)), form.unit)
    squares = replace(
        form.data, groups=(group,), y=form.data.less_offset(eta), w=w, lightest=float(w.min()), offset=None
    )
    return optimum_of(replace(form, data=squares, span=span, family=None, link=IDENTITY)).values


def _minimax_fit(form: Form, eta: Floats) -> Floats:
    """A linear program. Several unsmoothed terms can meet the same levels in many ways, which slows least squares."""
    from scipy import sparse
    from scipy.optimize import linprog

    design, stated, unit = form.design.matrix, form.structure.rows, form.unit
    slopes = np.ones(eta.size) if form.link.is_identity else np.minimum(form.link.slope(eta), 1.0)
    misses, most = sparse.diags_array(slopes) @ design, -np.ones((eta.size, 1))
    targets = slopes * form.data.less_offset(eta)
    lower, upper = np.isfinite(stated.lower), np.isfinite(stated.upper)
    rows = sparse.bmat([[misses, most], [-misses, most], [-stated.matrix[lower], None], [stated.matrix[upper], None]])
    limits = np.concatenate((targets, -targets, -stated.lower[lower], stated.upper[upper])) / unit
    cost, options = np.append(np.zeros(form.cells), 1.0), {"primal_feasibility_tolerance": 1e-10, "time_limit": 60}
    solve = partial(linprog, cost, rows, limits, bounds=(None, None), method="highs-ipm", options=options)
    if (found := interruptible(solve, rows.nnz).x) is None:
        raise ConvergenceError("the linear program for the nearest feasible means failed")
    return unit * found[None, :-1]


def _unsmoothed(form: Form, records: Records) -> Iterator[tuple[Form, Callable[[Form, Floats], Floats]]]:
    """The same constraints without a penalty, on the knots of a sum and then with a value at each x; and their fit."""
    form, model = form.with_lams(*[0.0] * len(form.penalties)), form.structure
    if not isinstance(model, Sum):
        yield replace(form, structure=model.on_grid, data=replace(form.data, design=GRID)), _least_squares_fit
        return
    yield form, _least_squares_fit if model.turns else _minimax_fit
    on_grid = [
        summand
        if summand.is_surface or summand.term.basis in (None, LINE)
        else summand_of(summand.term._with(basis=None), summand.covariates, records)
        for summand in model.summands
    ]
    changed = any(new is not old for new, old in zip(on_grid, model.summands, strict=True))
    if changed and not model.turns and sum(each.basis.size for each in on_grid) <= _MOST_VALUES:
        yield with_summands(form, on_grid), _minimax_fit
