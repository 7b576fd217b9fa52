"""Turning an approximate fit of an order problem into a candidate for the exact one."""

from __future__ import annotations

from functools import partial

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._model.data.arrays import Floats, group_means, sums_by
from shapeqp._model.tolerances import ULPS
from shapeqp._reductions.order.isotonic import fit_by_bisection, fit_rows
from shapeqp._reductions.order.problem import OrderProblem


def snap(order: OrderProblem, canonical: Floats, within: float) -> Floats:
    """Give one value to each run of values that lie ``within`` of their neighbours, or within rounding."""
    levels, ranks = np.unique(canonical.ravel(), return_inverse=True)
    apart = np.diff(levels) > within + order.noise + ULPS * np.abs(levels[1:])
    firsts = np.maximum.accumulate(np.where(np.append(True, apart), np.arange(levels.size), 0))
    return levels[firsts][ranks].reshape(canonical.shape)


def pool_along(order: OrderProblem, canonical: Floats) -> Floats:
    """The best feasible fit that ranks the cells as ``canonical`` does, with ties allowed.

    That is one isotonic regression along the ranks. It is the optimum itself once the values are close
    enough to rank its level sets correctly.
    """
    levels, ranks = np.unique(order.repair(canonical).ravel(), return_inverse=True)
    ranks = ranks.reshape(canonical.shape)

    def total(amounts: Floats) -> Floats:
        return sums_by(ranks.ravel(), amounts.ravel(), levels.size)[None]

    bounds = None
    if order.bounds is not None:
        lower, upper = np.full(levels.size, -np.inf), np.full(levels.size, np.inf)
        np.maximum.at(lower, ranks.ravel(), order.bounds[0].ravel())
        np.minimum.at(upper, ranks.ravel(), order.bounds[1].ravel())
        bounds = np.maximum.accumulate(lower)[None], np.minimum.accumulate(upper[::-1])[None, ::-1].copy()
    if order.data.least_squares:
        weights = total(order.w)
        means = group_means(order.y, order.w, weights, total, lambda row: row[0, ranks])
        return fit_rows(means, weights, bounds, order.centre)[0, ranks]
    halve = partial(kernels.bisection.halve, np.zeros(2, np.bool_))
    fit = fit_by_bisection(order, lambda row: total(order.score(row[0, ranks])), halve, bounds, (1, levels.size))
    return fit[0, ranks]
