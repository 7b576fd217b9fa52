"""Least-squares linear splines, for the convex fit. A spline is flat to the left of its first knot."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats, Ints


@kernel
def refit(x: Floats, y: Floats, w: Floats, knots: Ints) -> Floats:
    """The best values at the knots: a tridiagonal system in the hat basis. The last point is a knot."""
    count = knots.size
    diagonal, beside, levels = np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(knots[0] + 1):
        diagonal[0] += w[i]
        levels[0] += w[i] * y[i]
    for s in range(1, count):
        a, b = knots[s - 1], knots[s]
        left = both = right = left_sum = right_sum = 0.0
        for i in range(a + 1, b + 1):
            along = (x[i] - x[a]) / (x[b] - x[a])
            on_left, on_right = w[i] * (1.0 - along), w[i] * along
            left, both, right = (left + on_left * (1.0 - along), both + on_left * along, right + on_right * along)
            left_sum, right_sum = left_sum + on_left * y[i], right_sum + on_right * y[i]
        diagonal[s - 1] += left
        levels[s - 1] += left_sum
        factor = both / diagonal[s - 1]
        beside[s - 1], diagonal[s], levels[s] = (both, right - factor * both, right_sum - factor * levels[s - 1])
    levels[-1] /= diagonal[-1]
    for s in range(count - 2, -1, -1):
        levels[s] = (levels[s] - beside[s] * levels[s + 1]) / diagonal[s]
    return levels


@kernel
def evaluate(x: Floats, knots: Ints, levels: Floats) -> Floats:
    values = np.empty(x.size)
    for i in range(knots[0] + 1):
        values[i] = levels[0]
    for s in range(1, knots.size):
        a, b = knots[s - 1], knots[s]
        for i in range(a + 1, b):
            values[i] = levels[s - 1] + (levels[s] - levels[s - 1]) * ((x[i] - x[a]) / (x[b] - x[a]))
        values[b] = levels[s]
    return values


@kernel
def best_knots(x: Floats, score: Floats, knots: Ints, threshold: float) -> tuple[Ints, Floats]:
    """For the stretch before each knot, the new knot with the largest gain, and that gain (0 if none gains).

    A knot at j lets the spline fall by the hat function that peaks there. ``score`` is w·(y − f), and a knot counts
    only if the mean score under that hat is below −``threshold``.
    """
    chosen, gains = np.zeros(knots.size, np.int64), np.zeros(knots.size)
    right_sums = np.empty(x.size)
    for s in range(knots.size):
        a, b = knots[s - 1] if s else 0, knots[s]
        total = 0.0
        for i in range(b - 1, a - 1, -1):
            right_sums[i] = total
            total += (score[i] + threshold) * ((x[b] - x[i]) / (x[b] - x[a]))
        total = 0.0
        for i in range(a + 1 if s else 0, b):
            along = (x[i] - x[a]) / (x[b] - x[a]) if s else 1.0
            total += (score[i] + threshold) * along
            gain = -(total * ((x[b] - x[i]) / (x[b] - x[a])) + right_sums[i] * along)
            if gain > gains[s]:
                chosen[s], gains[s] = i, gain
    return chosen, gains
