"""Knots that are needed besides those that lower the loss, and where to impose bounds and pointwise rows."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.hats import Hats
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import NEGLIGIBLE, TIGHT, ULPS
from shapeqp._reductions.piecewise_linear.general import GeneralRows
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import STRAIGHT, ShapeLimits


def dense_knots(limits: ShapeLimits, hats: Hats, levels: Floats) -> Ints:
    """Nearly all cells, for data with little noise. Halving the pieces would take many rounds at full size.

    Many knots along a straight part of a convex or concave curve would spoil its precision, so those are left out.
    """
    plain, inner = limits.curvature == 0, np.flatnonzero(limits.curvature[hats.knots])
    straight = np.zeros(hats.knots.size)
    straight[inner] = np.abs(hats.kinks(inner).of(levels)) < ULPS
    lengths = np.diff(hats.knots, append=plain.size)
    clear = ((np.convolve(straight, np.ones(9), "same") == 0) & (lengths <= 128)).repeat(lengths)
    return np.flatnonzero(clear | plain)


def broken_bounds(bounds: tuple[Floats, Floats], hats: Hats, values: Floats, imposed: Ints) -> Ints:
    """In each piece, the cell that breaks a varying bound most, and is not yet among the ``imposed``."""
    lower, upper = bounds
    breach = np.maximum(lower - values, values - upper) - ULPS * np.abs(values)
    breach[imposed] = breach[hats.knots] = 0.0
    cells = np.flatnonzero(breach > NEGLIGIBLE / 100)
    return cells[_worst_of_each(hats.pieces(cells), breach[cells])]


def broken_rows(rows: GeneralRows, hats: Hats, values: Floats, imposed: Ints) -> Ints:
    """The same for pointwise rows, by number."""
    breach = -rows.slack(values) - rows.rounding - 2 * ULPS * (rows.magnitudes @ np.abs(values))
    breach[imposed] = breach[~rows.pointwise | rows.reading(hats.knots)] = 0.0
    numbers = np.flatnonzero(breach > NEGLIGIBLE / 100)
    return numbers[_worst_of_each(hats.pieces(rows.firsts[numbers]), breach[numbers])]


def _worst_of_each(pieces: Ints, breaches: Floats) -> Ints:
    order = np.argsort(-breaches, kind="stable")
    return order[np.unique(pieces[order], return_index=True)[1]]


def with_touching(limits: ShapeLimits, values: Floats, knots: Ints) -> Ints:
    """Curves that touch can bend only together, so they get each other's knots there. So do those in a tight row."""
    if (rows := limits.rows) and rows.pointwise.any():
        tight = rows.pointwise & rows.reading(knots) & (rows.slack(values) <= TIGHT)
        knots = np.concatenate((knots, rows.cells_of(tight)))
    low, high, start, stop = limits.orders[:, :, None]
    knots = fresh = np.unique(knots)
    while fresh.size and limits.gaps.size:
        curves, columns = np.divmod(fresh, limits.size)
        orders, at = np.nonzero(((curves == low) | (curves == high)) & (columns >= start) & (columns < stop))
        bottom, top = limits.cells_of(orders, columns[at])
        touch = values[top] - values[bottom] - limits.gaps[orders] <= TIGHT
        fresh = np.setdiff1d(np.concatenate((bottom[touch], top[touch])), knots)
        knots = np.union1d(knots, fresh)
    return knots


def without_ties(presolve: Presolve, *candidates: Ints) -> Ints:
    """The knots, sorted, less those that must be straight and all but the first listed of any that nearly tie.

    The slope between two such knots would be all rounding, and one of them nearly always does for both.
    """
    limits = presolve.limits
    knots, ranks = np.unique(np.concatenate(candidates), return_index=True)
    curvature, steps = limits.curvature[knots], np.diff(limits.x[knots % limits.size])
    tied = (curvature[1:] == curvature[:-1]) & (curvature[1:] > 0) & (steps < presolve.tie)
    if tied.any():
        firsts = np.flatnonzero(np.append(True, ~tied))
        kept = np.isin(ranks, np.minimum.reduceat(ranks, firsts))
        knots, curvature = knots[kept], curvature[kept]
    knots = knots[curvature != STRAIGHT]
    return presolve.mixed.shared(knots) if presolve.mixed else knots
