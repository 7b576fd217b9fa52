"""Which new knots would lower the objective, by the multipliers of the last small problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.hats import Hats
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.tolerances import NEGLIGIBLE
from shapeqp._reductions.piecewise_linear.penalty import on_slopes
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import Multipliers

_LEVEL = 2  # what holds a piece that only the cost of a rise keeps level


class DualPoint(NamedTuple):
    kinked: Flags  # for each knot
    penalty_duals: Floats
    scores: Floats  # the data's, for each cell
    multipliers: Multipliers


class Gains(NamedTuple):
    knots: Ints
    largest: float
    multipliers: Multipliers  # with that of each long piece's slope spread over its steps
    held: Floats  # for each piece: +1 if its slope is at a floor, −1 at a ceiling, _LEVEL, or 0 if it is free


def improving_knots(presolve: Presolve, hats: Hats, dual_point: DualPoint) -> Gains:
    limits, knots, penalty = presolve.limits, hats.knots, presolve.limits.penalty
    kinked, penalty_duals, scores, multipliers = dual_point
    duals = np.zeros(scores.size)  # its pages stay untouched where there are none
    np.add.at(duals, *multipliers.slopes)
    held, on_limits = np.sign(duals[knots]), duals[knots]
    cells, of_limits = limits.scores_of(multipliers)
    scores = scores.copy()
    np.add.at(scores, cells, of_limits)
    if presolve.mixed:
        presolve.mixed.to_sums(scores)
    long = np.flatnonzero((np.diff(knots) > 1) & presolve.uniform[knots[:-1] + 1])
    totals = duals
    if penalty.on_rises:
        steps = np.tile(np.append(np.diff(limits.x), 0), scores.size // limits.size)
        duals -= penalty_duals.repeat(np.diff(knots, append=scores.size)) * steps
    elif penalty.on_kinks:
        long = long[held[long] != 0]
        ends = knots[long], knots[long + 1], penalty_duals[long], penalty_duals[long + 1]
        kernels.knots.spread_limits(limits.x, ends, scores, duals)
        totals = duals + on_slopes(knots, penalty_duals * kinked, scores.size)
    terms = scores, totals, limits.hessian, NEGLIGIBLE / 10 * limits.least_weight
    new, gain = kernels.knots.best_knots(limits.x, knots, kinked, limits.curvature, penalty.on_kinks, terms)
    if long.size and not penalty.on_kinks:
        rises, cost, firsts = -penalty_duals[long], penalty.on_rises, knots[long]
        level, pinned = np.abs(rises) < cost, presolve.ranges[0][firsts] == presolve.ranges[1][firsts]
        lows = np.where(pinned | (held[long] < 0), -np.inf, np.where(level, -cost, rises))
        highs = np.where(pinned | (held[long] > 0), np.inf, np.where(level, cost, rises))
        pieces = firsts, knots[long + 1], on_limits[long] + rises * hats.widths(long), lows, highs
        more, other = kernels.knots.best_breaks(limits.x, pieces, presolve.ranges, terms)
        new, gain = np.concatenate((new, more)), max(gain, other)
    if penalty.on_rises:
        held[(held == 0) & (np.abs(penalty_duals) < penalty.on_rises)] = _LEVEL
    steps = np.flatnonzero(duals) if long.size or penalty.on_rises else np.unique(multipliers.slopes[0])
    return Gains(new, gain, multipliers._replace(slopes=(steps, duals[steps])), held)
