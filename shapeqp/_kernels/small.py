"""Mehrotra's interior-point method for rows that are ``PlqRows``, with Givens rotations for its linear algebra.

Each finite end of a multiplier's range is a *side*. It has a ``margin``, the multiplier's distance from that end, and a
``slack``, by which the row may miss its limit once the margin is 0. Their complementarity products are driven to 0.

A Newton step is a least-squares problem whose weights end up forty digits apart. Normal equations would lose it, but
rotating one row after another into a triangle (Gentleman's form, without roots) does not. Where fronts are wide that is
slow, and normal equations with capped weights, a proximal method of multipliers, mostly get there too.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import inline_step, kernel, step
from shapeqp._kernels.types import Floats, Ints

_EPS = 2.0**-52
# Rows are regularised by this share of their terms, or rounding would make the multipliers of redundant ones erratic.
_ROUNDING = 8 * _EPS
_CAP = 1e-12  # the least inverse weight in normal equations


@kernel
def fronts(entered: Ints, newcomers: Ints, starts: Ints) -> Ints:
    """For each variable j, from ``starts[j]``: the variables from j on that have ``entered`` a row by its turn."""
    front, arrived = np.empty(starts[-1], np.int64), 0
    for j in range(entered.size):
        end = starts[j]
        for place in range(starts[j - 1] + 1 if j else 0, starts[j]):
            front[end], end = front[place], end + 1
        while arrived < entered.size and entered[newcomers[arrived]] == j:
            place = end
            while place > starts[j] and front[place - 1] > newcomers[arrived]:
                front[place], place = front[place - 1], place - 1
            front[place], end, arrived = newcomers[arrived], end + 1, arrived + 1
    return front


@kernel
def advance(rows: Any, pattern: Any, sides: Any, state: Any, width: int, steps: int, moved: float) -> Any:
    """Take up to so many steps in place. Return how many, the mean product, how far from optimal, and ``moved``.

    ``rows`` is (columns, coefficients, limits, inverse weights, which are exact differences), sorted by first column;
    ``pattern`` is (first columns, starts, fronts); ``sides`` is (row, sign, slack, margin, barrier weight), with the
    sign +1 for a lower end; ``state`` is (point, multipliers). ``width`` is 0, or for normal equations that of the
    widest front. Residuals within rounding can hide the error of a stiff problem, so if ``moved`` is positive it is the
    size of the last step, and must become small too.
    """
    (columns, coefficients, limits, inv_weight, _), (firsts, starts, front) = rows, pattern
    (owners, signs, slack, margin, barrier), (point, duals) = sides, state
    count, size, rotations = limits.size, point.size, 0
    for first in firsts[: 0 if width else count]:
        rotations += starts[first + 1] - starts[first]
    by_row, by_variable, by_side = np.empty((6, count)), np.empty((7, size)), np.empty((3, owners.size))
    miss, weights, right, on_duals = by_row[0], by_row[1], by_row[2], by_row[3]
    left, total_inv_weight = by_row[4], by_row[5]
    gradient, pivots, work = by_variable[0], by_variable[1], by_variable[2]
    on_point, terms = by_variable[3], by_variable[4]
    aims, on_slack, inverse = by_side[0], by_side[1], by_side[2]
    factors = pivots, np.empty(front.size), np.empty((rotations, 3)), left
    table, slots, taken = np.zeros((width + 2, width)), np.empty((2, size if width else 0), np.int64), 0
    while True:
        error = _residuals(rows, sides, point, duals, miss, right, gradient, terms, by_variable[5:])
        mean = 0.0
        for r in range(count):
            total_inv_weight[r] = inv_weight[r] + _ROUNDING * right[r] / (abs(duals[r]) + 1.0)
        for k in range(owners.size):
            mean += slack[k] * margin[k] / barrier[k] / owners.size
            error = max(error, min(1e3 * slack[k], margin[k]))
            inverse[k] = 1.0 / margin[k]
            total_inv_weight[owners[k]] += (slack[k] + _ROUNDING * right[owners[k]]) * inverse[k]
        largest = 1e-4
        for j in range(size):
            largest = max(largest, abs(point[j]))
        error += 1e-4 * moved
        if taken == steps or not error > 1e-14 * min(16 * largest, 1.0) or 0.0 < mean < 1e-46:
            return taken, mean, error, moved
        for r in range(count):
            weights[r] = 1.0 / (total_inv_weight[r] + (_CAP if width else 0.0))
        for j in range(size):  # a proximal term, which regularises directions without curvature
            pivots[j], work[j] = (1e-2 * mean + 1e-9 * terms[j] + 1e-30) / (1.0 + point[j] ** 2), 0.0
        if width:
            _cholesky(columns, coefficients, weights, pattern, factors, table, slots)
        else:
            _factorise(columns, coefficients, weights, pattern, factors, work)
        share, length = 1.0, 1.0
        for k in range(owners.size):
            aims[k] = 0.0
        for corrector in range(2):
            for r in range(count):
                right[r] = -share * miss[r]
            for k in range(owners.size):
                right[owners[k]] -= signs[k] * (aims[k] * inverse[k] - slack[k])
            for j in range(size):
                work[j] = share * gradient[j]
            if width:
                _solve_normal(rows, weights, pattern, factors, right, work, on_point, on_duals)
            else:
                _solve(pattern, factors, right, work, on_point, on_duals)
            blocked = _on_sides(sides, aims, inverse, on_duals, on_slack)
            length = 1.0 / max(1.0, blocked)
            if corrector:
                length = min(1.0, max(0.99, share) / max(blocked, 1e-300))
            elif owners.size:
                share = 1.0 - _aim(sides, on_duals, on_slack, length, mean, aims)
        largest = 1e-300
        for j in range(size):
            point[j], largest = point[j] + length * on_point[j], max(largest, abs(on_point[j]))
        moved = largest if moved else 0.0
        for r in range(count):
            duals[r] += length * on_duals[r]
        for k in range(owners.size):
            slack[k] += length * on_slack[k]
            margin[k] += length * signs[k] * on_duals[owners[k]]
        taken += 1


@step
def _residuals(
    rows: Any,
    sides: Any,
    point: Floats,
    duals: Floats,
    miss: Floats,
    extent: Floats,
    gradient: Floats,
    terms: Floats,
    work: Floats,
) -> float:
    """Fill in the rows' residuals and the gradient of the Lagrangian, beyond rounding, and return the largest.

    An exact difference is taken about its second column, and its terms of the gradient are added up with their
    rounding errors, so that they cancel as they should. Only the error that is returned makes allowance for them.
    """
    (columns, coefficients, limits, inv_weight, exact), (owners, signs, slack, _, _) = rows, sides
    lost, exact_terms = work[0], work[1]
    for j in range(point.size):
        gradient[j] = terms[j] = lost[j] = exact_terms[j] = 0.0
    for r in range(limits.size):
        miss[r] = -inv_weight[r] * duals[r]
    for k in range(owners.size):
        miss[owners[k]] += signs[k] * slack[k]
    error = 0.0
    for r in range(limits.size):
        total, sizes, base = -limits[r], abs(limits[r]), 0.0
        if exact[r]:
            middle = np.uint64(columns[r, 1])
            base = point[middle]
            for entry in range(columns.shape[1]):
                at, coefficient = np.uint64(columns[r, entry]), coefficients[r, entry]
                if at != middle and coefficient != 0.0:
                    term, flow = coefficient * (point[at] - base), coefficient * duals[r]
                    total, sizes = total + term, sizes + abs(term)
                    _add(gradient, lost, exact_terms, at, flow)
                    _add(gradient, lost, exact_terms, middle, -flow)
        else:
            for entry in range(columns.shape[1]):
                at, coefficient = np.uint64(columns[r, entry]), coefficients[r, entry]
                total, sizes = total + coefficient * point[at], sizes + abs(coefficient * point[at])
                if exact_terms[at]:
                    _add(gradient, lost, terms, at, coefficient * duals[r])
                else:
                    gradient[at] += coefficient * duals[r]
                    terms[at] += abs(coefficient * duals[r])
        total, extent[r] = total + miss[r], sizes + (1e-9 if exact[r] else 1e-3)
        miss[r] = total if abs(total) > _EPS * sizes else 0.0
        error = max(error, abs(total) - 4 * _EPS * (sizes + 2 * abs(base))) if total == total else np.nan
    for j in range(point.size):
        gradient[j] += lost[j]
        gradient[j] = gradient[j] if abs(gradient[j]) > _ROUNDING * terms[j] else 0.0
        error = max(error, abs(gradient[j]) - _ROUNDING * exact_terms[j])
    return error


@inline_step
def _add(sums: Floats, lost: Floats, sizes: Floats, at: Any, term: float) -> None:
    total = sums[at] + term
    kept = total - sums[at]
    lost[at] += (sums[at] - (total - kept)) + (term - kept)
    sums[at], sizes[at] = total, sizes[at] + abs(term)


@step
def _on_sides(sides: Any, aims: Floats, inverse: Floats, on_duals: Floats, on_slack: Floats) -> float:
    """Fill in the change of the slacks, and return the largest share of a slack or margin that a full step takes."""
    owners, signs, slack, _, _ = sides
    blocked = 0.0
    for k in range(owners.size):
        growth = signs[k] * on_duals[owners[k]] * inverse[k]
        on_slack[k] = aims[k] * inverse[k] - slack[k] * (1.0 + growth)
        blocked = max(blocked, -growth, -on_slack[k] / slack[k])
    return blocked


@step
def _aim(sides: Any, on_duals: Floats, on_slack: Floats, length: float, mean: float, aims: Floats) -> float:
    """Set the products to aim at, from how far the predictor got, and return the share of ``mean`` that they keep."""
    owners, signs, slack, margin, barrier = sides
    reached = 0.0
    for k in range(owners.size):
        reached += (
            (slack[k] + length * on_slack[k]) * (margin[k] + length * signs[k] * on_duals[owners[k]]) / barrier[k]
        )
    shrink = min(max((reached / owners.size / mean) ** 3, 1e-6), 0.9)
    for k in range(owners.size):
        aims[k] = shrink * mean * barrier[k] - length * on_slack[k] * signs[k] * on_duals[owners[k]]
    return shrink


@step
def _factorise(columns: Ints, coefficients: Floats, weights: Floats, pattern: Any, factors: Any, work: Floats) -> None:
    """Rotate the weighted rows into a unit ``upper`` triangle with weights ``pivots``, and keep the rotations."""
    (firsts, starts, front), (pivots, upper, rotations, left) = pattern, factors
    for place in range(upper.size):
        upper[place] = 0.0
    at = 0
    for r in range(weights.size):
        for entry in range(columns.shape[1]):
            work[np.uint64(columns[r, entry])] += coefficients[r, entry]
        weight = weights[r]
        for place in range(np.uint64(starts[firsts[r]]), np.uint64(starts[firsts[r] + 1])):
            j = front[place]
            entry, keep, take = work[j], 1.0, 0.0
            if entry != 0.0:
                total = pivots[j] + weight * entry * entry
                keep, take = pivots[j] / total, weight * entry / total
                pivots[j], weight, work[j] = total, weight * keep, 0.0
                for other in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
                    k = np.uint64(front[other])
                    work[k], upper[other] = work[k] - entry * upper[other], keep * upper[other] + take * work[k]
            rotations[at, 0], rotations[at, 1], rotations[at, 2], at = keep, take, entry, at + 1
        left[r] = weight


@step
def _solve(pattern: Any, factors: Any, right: Floats, gradient: Floats, on_point: Floats, on_duals: Floats) -> None:
    """Solve A·on_point − on_duals / weights = right and Aᵀ·on_duals = −gradient, which is overwritten."""
    (firsts, starts, front), (_, _, rotations, left) = pattern, factors
    for j in range(gradient.size):
        on_point[j] = 0.0
    at = 0
    for r in range(right.size):
        rest = right[r]
        for place in range(np.uint64(starts[firsts[r]]), np.uint64(starts[firsts[r] + 1])):
            k, turn = np.uint64(front[place]), np.uint64(at)
            held, at = on_point[k], at + 1
            on_point[k], rest = rotations[turn, 0] * held + rotations[turn, 1] * rest, rest - rotations[turn, 2] * held
        on_duals[r] = left[r] * rest
    _substitute(pattern, factors, gradient, on_point)
    # The multipliers' step comes from the same rotations in reverse. From the primal step it would be all rounding.
    for r in range(right.size - 1, -1, -1):
        rest = on_duals[r]
        for back in range(starts[firsts[r] + 1] - 1, starts[firsts[r]] - 1, -1):
            at -= 1
            k, turn = np.uint64(front[np.uint64(back)]), np.uint64(at)
            held = gradient[k]
            gradient[k], rest = rotations[turn, 0] * held - rotations[turn, 2] * rest, rest + rotations[turn, 1] * held
        on_duals[r] = -rest


@step
def _substitute(pattern: Any, factors: Any, gradient: Floats, on_point: Floats) -> None:
    (_, starts, front), (pivots, upper, _, _) = pattern, factors
    for j in range(gradient.size):
        for place in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            gradient[np.uint64(front[place])] -= upper[place] * gradient[j]
    for j in range(gradient.size - 1, -1, -1):
        change = on_point[j] - gradient[j] / pivots[j]
        for place in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            change -= upper[place] * on_point[np.uint64(front[place])]
        on_point[j] = change


@step
def _cholesky(
    columns: Ints, coefficients: Floats, weights: Floats, pattern: Any, factors: Any, table: Floats, slots: Ints
) -> None:
    """The same triangle from the normal equations, by the frontal method. Each variable of the front has a slot."""
    (firsts, starts, front), (pivots, upper, _, _), width = pattern, factors, table.shape[1]
    slot, spare, pivot_row, diagonal, free, r = slots[0], slots[1], table[width], table[width + 1], width, 0
    for j in range(slot.size):
        slot[j], spare[j] = -1, width - 1 - j
    for j in range(slot.size):
        for place in range(starts[j], starts[j + 1]):
            if slot[front[place]] < 0:
                slot[front[place]], free = spare[free - 1], free - 1
        while r < firsts.size and firsts[r] == j:
            for a in range(columns.shape[1]):
                at, term = slot[columns[r, a]], weights[r] * coefficients[r, a]
                diagonal[at] += term * coefficients[r, a]
                for b in range(columns.shape[1] if term != 0.0 else 0):  # one wide row pads all the others
                    table[at, slot[columns[r, b]]] += term * coefficients[r, b]
            r += 1
        own = slot[j]
        pivots[j] += max(table[own, own], _ROUNDING * diagonal[own])
        for k in range(width):
            pivot_row[k], table[own, k] = table[own, k], 0.0
        for place in range(starts[j] + 1, starts[j + 1]):
            row = table[slot[front[place]]]
            upper[place] = share = row[own] / pivots[j]
            if share != 0.0:
                for k in range(width):
                    row[k] -= share * pivot_row[k]
                row[own] = 0.0
        spare[free], free, diagonal[own] = own, free + 1, 0.0


@step
def _solve_normal(
    rows: Any, weights: Floats, pattern: Any, factors: Any, right: Floats, gradient: Floats, out: Floats, duals: Floats
) -> None:
    columns, coefficients = rows[0], rows[1]
    for j in range(out.size):
        out[j] = 0.0
    for r in range(right.size):
        for entry in range(columns.shape[1]):
            gradient[np.uint64(columns[r, entry])] -= coefficients[r, entry] * weights[r] * right[r]
    _substitute(pattern, factors, gradient, out)
    for r in range(right.size):
        total = -right[r]
        for entry in range(columns.shape[1]):
            total += coefficients[r, entry] * out[np.uint64(columns[r, entry])]
        duals[r] = weights[r] * total
