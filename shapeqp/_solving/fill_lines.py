"""The rule of ``fill`` for broken lines. Only cells near a knot are free: elsewhere the fitted values fix a line."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._backends.small import minimise
from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Knots
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.tolerances import EPS, EXACT, NEGLIGIBLE, SLACK, TIGHT
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR, ShapeLimits
from shapeqp._reductions.piecewise_linear.rows import ConstraintRows

GOOD_FILL = EXACT / 10


def nearest_lines(form: Form, witness: Knots, seen: Flags) -> Floats | None:
    """All values, or None if the small solver falls short."""
    limits, axis = PIECEWISE_LINEAR.of(form), form.structure.axis
    values = Hats(limits.x, witness.knots).evaluate(witness.levels)
    curves = zip(values.reshape(seen.shape), seen, strict=True)
    wanted = np.concatenate([axis.interpolate(f, np.flatnonzero(known)) for f, known in curves])
    free = _free_cells(limits, witness.knots, seen.ravel())
    if np.array_equal(wanted[free], values[free]):
        return limits.to_user(values)
    knots = np.unique(np.concatenate((witness.knots, free, (free - 1).clip(0), (free + 1).clip(0, values.size - 1))))
    numbers = np.full(knots.size, -1)
    numbers[knots.searchsorted(free)] = np.arange(free.size)
    presolve = Presolve(limits)
    stated = ConstraintRows(presolve, Hats(limits.x, knots), knots[:0], knots[:0]).blocks
    groups = [PlqRows.join([block for block in stated if not block.long]), *(block for block in stated if block.long)]
    orders = presolve.elimination_orders(free)
    each = SparseRows(np.arange(free.size)[:, None], np.ones((free.size, 1)))
    # A solver may leave an undetermined value far away. Moving it back rounds, which a second pass corrects.
    for _attempt in range(2):
        apart = wanted[free] - values[free]
        blocks = [_on_changes(rows, numbers, values[knots]) for rows in groups]
        blocks = [*(block for block in blocks if len(block.columns)), each.plq(apart, 1, -np.inf, np.inf)]
        scale = max(float(np.abs(apart).max()), TIGHT)
        changes, _, error = minimise(blocks, np.zeros(free.size), orders, scale, scale)
        if not error <= GOOD_FILL:  # its multipliers may be far larger
            changes, _, error = minimise(blocks, np.zeros(free.size), orders, 10 * scale, 1e4 * scale)
        values[free] += changes
        if (EPS * np.abs(changes) <= NEGLIGIBLE + SLACK * np.abs(values[free])).all():
            return limits.to_user(values) if error <= GOOD_FILL else None
    return None


def moved_to(form: Form, witness: Knots, values: Floats) -> Knots:
    """Under total variation, the witness for other values. The multipliers of one optimum serve for every other."""
    limits, penalty_duals = PIECEWISE_LINEAR.of(form), np.zeros(form.cells)
    levels, columns = limits.standard(values), np.arange(form.cells) % limits.size
    inner = np.flatnonzero((columns > 0) & (columns < limits.size - 1))
    kinks = Hats(limits.x, np.arange(form.cells)).kinks(inner).of(levels)
    penalty_duals[inner] = np.sign(kinks) * (np.abs(kinks) > NEGLIGIBLE + SLACK * np.abs(values).max() / limits.scale)
    knots = np.union1d(witness.knots, np.flatnonzero(penalty_duals))
    penalty_duals[witness.knots] = witness.penalty_duals
    return replace(witness, values=values, knots=knots, levels=levels[knots], penalty_duals=penalty_duals[knots])


def _free_cells(limits: ShapeLimits, knots: Ints, seen: Flags) -> Ints:
    """A gap between observations must be straight if it and those beside it have one sign of curvature and no knot."""
    gaps = seen.cumsum() + 2
    flags = limits.curvature
    marks = np.concatenate((knots, np.flatnonzero((flags == 0) | (flags != np.roll(flags, 1)))))
    loose = np.zeros(gaps[-1] + 2, np.bool_)
    loose[gaps[marks][:, None] + np.arange(-2, 2)] = True
    return np.flatnonzero(loose[gaps] & ~seen)


def _on_changes(rows: PlqRows, numbers: Ints, levels: Floats) -> PlqRows:
    """The rows on changes of the numbered levels. What these break by rounding alone counts as met."""
    columns, (limits, inv_weight, low, high) = numbers[rows.columns], rows.numbers
    slack = limits - rows.rows.of(levels)
    met = np.clip(slack, np.where(high > 0, 0.0, -np.inf), np.where(low < 0, 0.0, np.inf))
    rounding = TIGHT + SLACK * np.abs(levels)[rows.columns].max(axis=1)
    slack = np.where(np.abs(slack) <= rounding, met, slack)
    kept = (columns >= 0).any(axis=1)
    coefficients = rows.coefficients * (columns >= 0)
    columns = np.where(columns < 0, columns.max(axis=1)[:, None], columns)
    return PlqRows(columns[kept], coefficients[kept], np.array([slack, inv_weight, low, high])[:, kept], long=rows.long)
