"""The proof for broken lines under the built-in shapes.

Add the witness's multipliers to the data's scores. If no hat function that the curvature allows is then a direction of
descent, and each multiplier's limit is active, the lines are optimal. What they miss of that is a change of the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Knots
from shapeqp._model.data.arrays import Flags, Floats, Ints, sums_by
from shapeqp._model.data.keys import Keys
from shapeqp._model.tolerances import EPS, NEGLIGIBLE, SLACK, TIGHT, ULPS
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR, ShapeLimits


def lines_bounds(form: Form, witness: Knots, tol: float) -> Iterator[tuple[float, Floats]]:
    limits, knots, levels = PIECEWISE_LINEAR.of(form), witness.knots, witness.levels
    if not _well_formed(limits, witness):
        return
    f, sizes, cancelled = kernels.hat_proofs.trace(limits.x, knots, levels)
    rounding, (cells, of_limits) = ULPS * sizes, limits.scores_of(witness.multipliers)
    duals = sums_by(*witness.multipliers.slopes, f.size)
    missed, optimum = _missed_limits(limits, witness, f, rounding) + ULPS * cancelled, limits.to_user(f)
    if form.structure.bent:
        missed += _sensitivity(limits, f, missed + rounding)
    curves = knots // limits.size
    pieces = np.bincount(curves)[curves[1:]]  # the tolerance adds up along a curve
    for radius in NEGLIGIBLE / 10, TIGHT, tol / 10:
        rise_tol = ULPS * (np.abs(levels[:-1]) + np.abs(levels[1:])) + radius / pieces
        if kernels.hat_proofs.slopes_fit(limits.x, knots, levels, limits.curvature, limits.slopes, duals, rise_tol):
            scores, noise = _scores(form, witness, f, rounding, radius)
            np.add.at(scores, cells, of_limits)
            np.subtract.at(noise, cells, EPS * np.abs(of_limits))
            error = missed + radius + _dual_residual(form, knots, (scores, noise, limits.hessian, duals), SLACK * sizes)
            yield error * limits.scale / form.unit, optimum


def _dual_residual(form: Form, knots: Ints, terms: tuple[Floats, ...], excused: Floats) -> float:
    """The largest mean score along a feasible direction, which is 0 at an optimum."""
    limits = PIECEWISE_LINEAR.of(form)
    worst = kernels.hat_proofs.hat_residual(limits.x, knots, limits.curvature, terms, excused, EPS)
    if form.structure.bent and not form.data.complete:
        is_knot = np.zeros(form.cells, np.bool_)
        is_knot[knots] = True
        for way in -1, 1:
            worst = max(worst, kernels.hat_proofs.ramp_residual(limits.x, is_knot, limits.curvature, terms, EPS, way))
    if form.data.strictly_convex or worst <= NEGLIGIBLE:
        return worst
    # Where a loss is linear, a score as slight as a near tie's share of x can move a fit to the next observation.
    shortest = float(np.diff(limits.x).min(initial=limits.x[-1] - limits.x[0]) / (limits.x[-1] - limits.x[0] or 1))
    return worst + 1e4 * max(worst - max(NEGLIGIBLE, shortest / 1000), 0.0)


def _well_formed(limits: ShapeLimits, witness: Knots) -> bool:
    """Whether the knots rise and include each curve's ends, and the orders' multipliers are ≥ 0, in their windows."""
    knots, (orders, columns, duals), cells = witness.knots, witness.multipliers.orders, limits.curvature.size
    ends = np.count_nonzero(knots % limits.size == 0), np.count_nonzero((knots + 1) % limits.size == 0)
    rising = knots[0] == 0 and knots[-1] == cells - 1 and (knots[1:] > knots[:-1]).all()
    start, stop = limits.orders[2:, orders]
    signed = ((duals >= 0) & (columns >= start) & (columns < stop)).all()
    steps = ((witness.multipliers.slopes[0] + 1) % limits.size > 0).all()
    sized = witness.levels.shape == knots.shape and (
        limits.bounds is not None or not witness.multipliers.bounds[0].size
    )
    return bool(rising and ends == (cells // limits.size,) * 2 and signed and steps and sized)


def _scores(form: Form, witness: Knots, f: Floats, rounding: Floats, radius: float) -> tuple[Floats, Floats]:
    """The data's scores, and the rounding in them. At a kink of the loss the witness chooses, within ``radius``."""
    limits, data = PIECEWISE_LINEAR.of(form), form.data
    if data.least_squares:
        hessian = limits.hessian
        return hessian * (limits.standard(data.cell_means) - f), hessian * rounding
    centred = replace(data, y=data.y - form.centre)
    least, most = (
        centred.score((limits.scale * (f + move)).reshape(form.shape)).ravel() / data.lightest * limits.score_scale
        for move in (rounding + radius, -rounding - radius)
    )
    return np.clip(0.0 if witness.scores is None else witness.scores, least, most), np.zeros(f.size)


def _missed_limits(limits: ShapeLimits, witness: Knots, f: Floats, rounding: Floats) -> float:
    """The most by which the lines break a bound or an order, or leave slack in one that has a multiplier."""
    worst = [0.0]
    if limits.bounds is not None:
        (lower, upper), (cells, duals) = limits.bounds, witness.multipliers.bounds
        worst.append((np.maximum(lower - f, f - upper) - rounding).max())
        slack = np.where(duals > 0, f[cells] - lower[cells], upper[cells] - f[cells])
        worst.append((slack - rounding[cells]).max(initial=0.0))
    for (curve, above, start, stop), gap in zip(limits.orders.T.tolist(), limits.gaps, strict=True):
        low, high = (slice(k * limits.size + start, k * limits.size + stop) for k in (curve, above))
        worst.append((f[low] + gap - f[high] - rounding[low] - rounding[high]).max())
    orders, columns, _ = witness.multipliers.orders
    bottom, top = limits.cells_of(orders, columns)
    worst.append((f[top] - f[bottom] - limits.gaps[orders] - rounding[top] - rounding[bottom]).max(initial=0.0))
    return float(np.max(worst))


def _sensitivity(limits: ShapeLimits, f: Floats, doubt: Floats) -> float:
    """How far the ``doubt`` in the values could move a curve that lies between active limits on a short stretch.

    A floor at one x and a ceiling at the next limit the slope between them, and convexity carries that limit far away.
    """
    curves, doubt = f.reshape(-1, limits.size), doubt.reshape(-1, limits.size)
    contacts: list[tuple[Flags, Flags]] = []
    if limits.bounds is not None:
        (lower, upper), near = (bound.reshape(curves.shape) for bound in limits.bounds), NEGLIGIBLE + 16 * doubt
        contacts += zip(curves - lower <= near, upper - curves <= near, strict=True)
    if _is_cyclic(limits):
        for (low, high, start, stop), gap in zip(limits.orders.T.tolist(), limits.gaps, strict=True):
            touch = curves[high] - curves[low] - gap <= NEGLIGIBLE + 16 * doubt[low]
            touch[:start] = touch[stop:] = False
            contacts.append((touch, touch))
    if len(contacts) > 1:  # an order can pass one curve's floor on to another's ceiling
        floors, ceilings = np.any(contacts, axis=0)
        contacts.append((floors, ceilings))
    return max((_amplified(limits.x, floors, ceilings, doubt) for floors, ceilings in contacts), default=0.0)


def _amplified(x: Keys, floors: Flags, ceilings: Flags, doubt: Floats) -> float:
    """The doubt times the range of x over the length of a run of columns at a floor or a ceiling, at its largest."""
    if not (floors.any() and ceilings.any()):
        return 0.0
    active, span = np.flatnonzero(floors | ceilings), float(x[-1] - x[0])
    firsts = np.flatnonzero(np.append(True, (np.diff(active) > 1) & (np.diff(x[active]) > 1e-6 * span)))
    doubts, worst = np.maximum.reduceat(doubt[:, active].max(axis=0), firsts) + EPS / 1024, 0.0
    for before, after in (floors, ceilings), (ceilings, floors):
        starts = np.minimum.reduceat(np.where(before[active], active, x.size), firsts)
        stops = np.maximum.reduceat(np.where(after[active], active, -1), firsts)
        opposed = starts < stops
        worst = (doubts[opposed] * (span / (x[stops[opposed]] - x[starts[opposed]]))).max(initial=worst)
    return float(worst)


def _is_cyclic(limits: ShapeLimits) -> bool:
    curves: TopologicalSorter[int] = TopologicalSorter()
    for low, high in limits.orders[:2].T.tolist():
        curves.add(high, low)
    try:
        curves.prepare()
    except CycleError:
        return True
    return False
