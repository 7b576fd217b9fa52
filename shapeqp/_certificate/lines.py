"""The proof for broken lines on the grid.

Add the witness's multipliers to the data's scores. If no hat function that the curvature allows is then a direction of
descent, and each multiplier's limit is active, the lines are optimal. What they miss of that is a change of the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.hats import Hats
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Knots
from shapeqp._model.data.arrays import Flags, Floats, Ints, sums_by
from shapeqp._model.data.keys import Keys
from shapeqp._model.tolerances import EPS, NEGLIGIBLE, SHORTEST_STEP, SLACK, TIGHT, ULPS
from shapeqp._reductions.piecewise_linear.penalty import on_slopes
from shapeqp._reductions.piecewise_linear.problem import CONCAVE, CONVEX, PIECEWISE_LINEAR, ShapeLimits


def lines_bounds(form: Form, witness: Knots, tol: float) -> Iterator[tuple[float, Floats]]:
    limits, knots, levels = PIECEWISE_LINEAR.of(form), witness.knots, witness.levels
    if not _well_formed(limits, witness):
        return
    f, sizes, cancelled = kernels.hat_proofs.trace(limits.x, knots, levels)
    rounding, (cells, of_limits) = ULPS * sizes, limits.scores_of(witness.multipliers)
    duals, penalty = sums_by(*witness.multipliers.slopes, f.size), limits.penalty
    missed, optimum = _missed_limits(limits, witness, f, rounding) + ULPS * cancelled, limits.to_user(f)
    if form.structure.bent or penalty.on_kinks or penalty.roughness:
        missed += _sensitivity(limits, f, missed + rounding)
    penalty_duals = _penalty_duals(limits, witness)
    totals = duals + on_slopes(knots, penalty_duals, f.size) if penalty.on_kinks or penalty.roughness else duals
    for radius in NEGLIGIBLE / 10, TIGHT, tol / 10:
        if _slopes_fit(limits, witness, duals, penalty_duals, radius):
            scores, noise = _scores(form, witness, f, rounding, radius)
            of_rows = _missed_rows(limits, witness.multipliers.rows, f, sizes, scores) if limits.rows else 0.0
            np.add.at(scores, cells, of_limits)
            np.subtract.at(noise, cells, EPS * np.abs(of_limits))
            terms = scores, noise, limits.hessian, totals, -EPS * np.abs(totals)
            if penalty.roughness:
                residual = _smooth_residual(form, knots, penalty_duals, terms, SLACK * sizes)
            else:
                residual = _dual_residual(form, knots, terms, SLACK * sizes)
            yield (missed + radius + of_rows + residual) * limits.scale / form.unit, optimum


def _penalty_duals(limits: ShapeLimits, witness: Knots) -> Floats:
    """The witness's, as far as the penalty and the curvature allow them."""
    columns, flags = witness.knots % limits.size, limits.curvature[witness.knots]
    if witness.penalty_duals is None or not (limits.penalty.on_kinks or limits.penalty.roughness):
        return np.zeros(columns.size)
    penalty_duals = np.where((columns > 0) & (columns < limits.size - 1), witness.penalty_duals, 0.0)
    if limits.penalty.on_kinks:
        return limits.penalty.on_kinks * np.sign(penalty_duals)
    return penalty_duals.clip(np.where(flags & CONVEX, 0.0, -np.inf), np.where(flags & CONCAVE, 0.0, np.inf))


def _slopes_fit(limits: ShapeLimits, witness: Knots, duals: Floats, penalty_duals: Floats, radius: float) -> bool:
    """Whether lines within ``radius`` of the witness's have the slopes that all multipliers call for."""
    knots, levels, penalty = witness.knots, witness.levels, limits.penalty
    curves, inner = knots // limits.size, (knots % limits.size > 0) & ((knots + 1) % limits.size > 0)
    share = radius / np.bincount(curves)[curves[1:]]  # the tolerance adds up along a curve
    rise_tol, slopes = ULPS * (np.abs(levels[:-1]) + np.abs(levels[1:])) + share, (*limits.slopes, penalty.on_rises)
    span = float(limits.x[-1] - limits.x[0])
    if penalty.roughness:
        changes = np.zeros(knots.size)
        changes[inner] = penalty_duals[inner] * penalty.widths(knots[inner]) / penalty.roughness
        return kernels.hat_proofs.slopes_follow(
            limits.x, knots, levels, changes, slopes, duals, rise_tol, radius / span
        )
    flags = limits.curvature[knots]
    if penalty.on_kinks:
        if Hats(limits.x, knots).widths(np.flatnonzero(np.diff(curves) == 0)).min() < SHORTEST_STEP * span:
            return False  # the penalty would be read from a slope that is all rounding
        flags |= (inner * (CONVEX * (penalty_duals >= 0) + CONCAVE * (penalty_duals <= 0))).astype(np.uint8)
    return kernels.hat_proofs.slopes_fit(limits.x, knots, levels, flags, slopes, duals, rise_tol)


def _smooth_residual(
    form: Form, knots: Ints, penalty_duals: Floats, terms: tuple[Floats, ...], allowance: Floats
) -> float:
    """Under roughness, the rounding of large multipliers hides the score of a single cell, and is allowed for there.

    It falls with the width of a hat, so ever wider hats are tried too, until that allowance is negligible.
    """
    limits, rounding = PIECEWISE_LINEAR.of(form), np.zeros(form.cells + 1)
    rounding[knots] = ULPS * np.abs(penalty_duals)
    rounding = rounding[:-1] + rounding[1:]
    terms, columns, steps = (*terms[:-1], terms[-1] + rounding), knots % limits.size, np.diff(limits.x)
    allowance = allowance + 2 * float((rounding.reshape(form.shape)[:, :-1] / steps).max()) / limits.least_weight
    places, ends = (limits.x[columns] - limits.x[0]).astype(np.float64), (columns == 0) | (columns == limits.size - 1)
    worst, width = _dual_residual(form, knots, terms, allowance), float(steps.min())
    while 2 * rounding.max() > TIGHT * limits.least_weight * width and width < places[-1]:
        width *= 16
        kept = np.flatnonzero(ends | (np.diff(places // width, prepend=0.0) != 0))
        crowded = (np.diff(places[kept], prepend=0.0) < width / 2) | (places[-1] - places[kept] < width / 2)
        worst = max(worst, _dual_residual(form, knots[kept[ends[kept] | ~crowded]], terms, allowance))
    return worst


def _dual_residual(form: Form, knots: Ints, terms: tuple[Floats, ...], allowance: Floats) -> float:
    """The largest mean score along a feasible direction, which is 0 at an optimum."""
    limits = PIECEWISE_LINEAR.of(form)
    penalty = limits.penalty.on_kinks, limits.least_weight
    worst = kernels.hat_proofs.hat_residual(limits.x, knots, limits.curvature, terms, allowance, penalty)
    if form.structure.bent and not (form.data.complete or limits.penalty.on_kinks or limits.penalty.roughness):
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
    sized &= witness.multipliers.rows.size == (limits.rows.lower.size if limits.rows else 0)
    sized &= witness.penalty_duals is None or witness.penalty_duals.shape == knots.shape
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


def _missed_rows(limits: ShapeLimits, duals: Floats, f: Floats, sizes: Floats, scores: Floats) -> float:
    """How far the limits of the general rows must move for the lines to meet them, at those that have multipliers.

    The misses of differences add up along a curve. Multipliers that dwarf the data's ``scores`` show rows that are
    nearly dependent, which magnify even their rounding by about as much.
    """
    rows = limits.rows
    assert rows is not None
    level, terms = rows.matrix @ f, rows.magnitudes @ sizes
    slack = np.where(duals > 0, level - rows.lower, np.where(duals < 0, rows.upper - level, 0.0))
    apart = np.maximum(np.maximum(rows.lower - level, level - rows.upper), slack)
    misses = np.maximum(apart - rows.rounding - 4 * ULPS * terms, 0.0)
    misses += rows.rounding * (duals != 0) * (rows.rounding > NEGLIGIBLE)  # a large offset of y blurs their limits
    summed = misses[rows.stencil] @ float(limits.size) ** (rows.reach[rows.stencil] - 2)
    magnified = np.abs(duals) @ (misses + ULPS * terms) / max(float(np.abs(scores).sum()), TIGHT)
    return float(misses.max(initial=0.0) + summed + magnified)


def _sensitivity(limits: ShapeLimits, f: Floats, error: Floats) -> float:
    """How far the ``error`` in the values could move a curve that lies between active limits on a short stretch.

    A floor at one x and a ceiling at the next limit the slope between them, and convexity carries that limit far away.
    """
    curves, error = f.reshape(-1, limits.size), error.reshape(-1, limits.size)
    contacts: list[tuple[Flags, Flags]] = []
    if limits.bounds is not None:
        (lower, upper), near = (bound.reshape(curves.shape) for bound in limits.bounds), NEGLIGIBLE + 16 * error
        contacts += zip(curves - lower <= near, upper - curves <= near, strict=True)
    if _is_cyclic(limits):
        for (low, high, start, stop), gap in zip(limits.orders.T.tolist(), limits.gaps, strict=True):
            touch = curves[high] - curves[low] - gap <= NEGLIGIBLE + 16 * error[low]
            touch[:start] = touch[stop:] = False
            contacts.append((touch, touch))
    if rows := limits.rows:
        touch, opposable = np.zeros(limits.size, np.bool_), rows.pointwise | (rows.stencil & (rows.lower == rows.upper))
        if opposable.any():
            touch[rows.firsts[opposable & (rows.slack(f) <= NEGLIGIBLE + 16 * error.max())] % limits.size] = True
            contacts.append((touch, touch))
    if len(contacts) > 1:  # an order can pass one curve's floor on to another's ceiling
        floors, ceilings = np.any(contacts, axis=0)
        contacts.append((floors, ceilings))
    return max((_amplified(limits.x, floors, ceilings, error) for floors, ceilings in contacts), default=0.0)


def _amplified(x: Keys, floors: Flags, ceilings: Flags, error: Floats) -> float:
    """The error times the range of x over the length of a run of columns at a floor or a ceiling, at its largest."""
    if not (floors.any() and ceilings.any()):
        return 0.0
    active, span = np.flatnonzero(floors | ceilings), float(x[-1] - x[0])
    firsts = np.flatnonzero(np.append(True, (np.diff(active) > 1) & (np.diff(x[active]) > 1e-6 * span)))
    errors, worst = np.maximum.reduceat(error[:, active].max(axis=0), firsts) + EPS / 1024, 0.0
    for before, after in (floors, ceilings), (ceilings, floors):
        starts = np.minimum.reduceat(np.where(before[active], active, x.size), firsts)
        stops = np.maximum.reduceat(np.where(after[active], active, -1), firsts)
        opposed = starts < stops
        worst = (errors[opposed] * (span / (x[stops[opposed]] - x[starts[opposed]]))).max(initial=worst)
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
