"""The certificate's loops. They share no code with the solvers that they judge."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel, step, summing_step
from shapeqp._kernels.types import Flags, Floats, Ints

_STRIDE = 16


@kernel
def no_descent_in_chain(
    f: Floats,
    y: Floats,
    w: Floats,
    gains: Floats | None,
    linked: Flags,
    direction: int,
    radius: float,
    centre: float,
    slack: float,
    ulps: float,
) -> bool:
    """Whether the flattened chains ``f`` are in order, and no part of a level set gains from moving on.

    ``direction`` is +1 for upper sets rising and −1 for lower sets falling. ``gains`` is each cell's gain
    from moving further once it has moved by its allowance; without it, the least-squares gain is computed.

    Gains pass along the curve to cells that lose, and what is left over passes to the next curve. Anything
    left over at the edge of a level set belongs to a set that would gain.
    """
    curves = linked.size - 1
    n = f.size // curves
    carried = np.empty(n if curves > 1 else 0)
    carries = np.zeros(n // _STRIDE + 1, np.bool_)  # in the other strides, ``carried`` stands for zeros
    sign = float(direction)
    sound = True
    for turn in range(curves):
        k = turn if direction > 0 else curves - 1 - turn
        onward = direction * n if linked[k + 1 if direction > 0 else k] else 0
        i = k * n + (n - 1 if direction > 0 else 0)
        debt, level, allowance = 0.0, sign * np.inf, 0.0
        for stride, done in enumerate(range(0, n, _STRIDE)):
            receives, last = carries[stride], i - direction * (_STRIDE - 1)
            if gains is None and not receives and done + _STRIDE <= n and f[last] == level:
                total, most = _stride_gains(f, y, w, min(i, last), onward, sign, level, slack, allowance)
                if debt + most <= 0.0:  # deep in a level set, no cell of the stride can leave anything over
                    debt, i = debt + total, last - direction
                    continue
            left_over = False
            for j in range(done, min(done + _STRIDE, n)):
                at, column = np.uint64(i), np.uint64(j)
                sound &= sign * (level - f[at]) >= 0.0
                debt, level = max(debt, -np.inf if f[at] == level else 0.0), f[at]  # a new level starts free of debt
                allowance = radius + slack * abs(level - centre) + ulps * abs(level)
                if gains is None:
                    residual = sign * (y[at] - level)
                    gain = w[at] * (residual - slack * abs(residual) - allowance)
                else:
                    gain = gains[at]
                if receives:
                    gain += carried[column]
                debt += gain
                if onward:
                    beyond = sign * (f[np.uint64(i + onward)] - level)
                    sound &= (beyond == 0.0) | ((beyond > 0.0) & (debt <= 0.0))
                    left_over |= debt > 0.0
                    carried[column] = debt if debt > 0.0 else 0.0
                    debt = debt if debt < 0.0 else 0.0
                else:
                    sound &= debt <= 0.0
                i -= direction
            carries[stride] = left_over
        if not sound:
            return False
    return True


@summing_step
def _stride_gains(
    f: Floats, y: Floats, w: Floats, first: int, onward: int, sign: float, level: float, slack: float, allowance: float
) -> tuple[float, float]:
    """The gain of a stride's cells, and the most that any of them gain together.

    That is infinite unless all are at ``level``, and in order with the cells that lie ``onward`` of them.
    """
    total = most = astray = 0.0
    for j in range(_STRIDE):
        at = np.uint64(first) + np.uint64(j)
        residual = sign * (y[at] - level)
        gain = w[at] * (residual - slack * abs(residual) - allowance)
        behind = sign * (level - f[np.uint64(first + onward) + np.uint64(j)])
        total += gain
        most += gain if gain > 0.0 else 0.0
        astray += abs(f[at] - level) + (behind if behind > 0.0 else 0.0)
    return total, most if astray == 0.0 else np.inf


@kernel
def no_descent_in_columns(f: Floats, gains: Floats, rises: Flags, falls: Flags, orders: Ints) -> bool:
    """Whether no set of cells gains that is closed upwards within the level sets of ``f``, for a few curves.

    ``rises[k, j]`` and ``falls[k, j]`` constrain the step into column j, and each row of ``orders`` is (lower
    curve, upper curve, start, stop). The state of the dynamic program is the subset of curves in the set at
    the present column, as a bit mask.
    """
    curves, n = f.shape
    best = np.zeros(1 << curves)
    for j in range(n):
        for k in range(curves):
            tied = j > 0 and f[k, j] == f[k, j - 1]
            may_leave, may_enter, bit = not (tied and rises[k, j]), not (tied and falls[k, j]), 1 << k
            for base in range(0, best.size, 2 * bit):
                for state in range(base, base + bit):
                    outside, inside = best[state], best[state + bit]
                    best[state] = max(outside, inside) if may_leave else outside
                    best[state + bit] = (max(outside, inside) if may_enter else inside) + gains[k, j]
        for row in range(orders.shape[0]):
            low, high = orders[row, 0], orders[row, 1]
            if orders[row, 2] <= j < orders[row, 3] and f[low, j] == f[high, j]:
                for state in range(best.size):
                    if (state >> low) & 1 > (state >> high) & 1:
                        best[state] = -np.inf
    no_descent = True
    for total in best:
        no_descent &= total <= 0.0
    return no_descent


@kernel
def height_above_hull(x: Floats, f: Floats, ulps: float) -> float:
    """The largest distance from ``f`` down to its greatest convex minorant, beyond the rounding there."""
    hull = np.empty(x.size, np.int64)
    top = 0
    for i in range(x.size):
        while top > 1 and _above_chord(x, f, hull[top - 2], hull[top - 1], i, 0.0) >= 0.0:
            top -= 1
        hull[top] = i
        top += 1
    height = 0.0
    for side in range(top - 1):
        for i in range(hull[side] + 1, hull[side + 1]):
            height = max(height, _above_chord(x, f, hull[side], i, hull[side + 1], ulps))
    return height


@step
def _above_chord(x: Floats, f: Floats, left: int, middle: int, right: int, ulps: float) -> float:
    width = x[right] - x[left]
    on_left, on_right = (x[right] - x[middle]) / width, (x[middle] - x[left]) / width
    rounding = ulps * (on_left * abs(f[left]) + on_right * abs(f[right]))
    return on_left * (f[middle] - f[left]) + on_right * (f[middle] - f[right]) - rounding


@kernel
def largest_lag(f: Floats, rises: Floats, ulps: float) -> float:
    """The most by which ``f`` falls behind the least ``rises`` over any run, beyond the rounding at its two ends."""
    worst, lag = 0.0, -np.inf
    for i in range(rises.size):
        lag = max(lag, -ulps * abs(f[i])) + (rises[i] - (f[i + 1] - f[i])) - ulps * abs(rises[i])
        worst = max(worst, lag - ulps * abs(f[i + 1]))
    return worst


@kernel
def rising_costs(y: Floats, w: Floats, lower: float, upper: float) -> Floats:
    """Entry i is how much more the best increasing fit within constant bounds loses once it takes in point i.

    The fit's means are the slopes of the convex minorant of the cumulative sums, built here point by point. The loss
    of a point is counted from the nearest value within the bounds.
    """
    costs = np.zeros(y.size)
    weights, means = np.empty(y.size), np.empty(y.size)
    top = 0
    for i in range(y.size):
        if w[i] == 0.0:
            continue
        weights[top], means[top] = weight, mean = w[i], y[i]
        last = top
        while top and means[top - 1] >= mean:
            top -= 1
            mean = (weight * mean + weights[top] * means[top]) / (weight + weights[top])
            weight += weights[top]
        now = max(min(mean, upper), lower)
        for side in range(top, last + 1):
            before = max(min(means[side], upper), lower)
            costs[i] += weights[side] * (now - before) * ((now - means[side]) + (before - means[side]))
        weights[top], means[top] = weight, mean
        top += 1
    return costs
