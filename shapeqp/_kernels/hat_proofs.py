"""The certificate's loops for broken lines. Cells are flattened, and ``x`` is that of one curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import inline_step, kernel
from shapeqp._kernels.types import Flags, Floats, Ints

_CONVEX, _CONCAVE = 1, 2


@kernel
def trace(x: Floats, knots: Ints, levels: Floats) -> tuple[Floats, Floats, float]:
    """The broken lines at every cell, the size of the two terms of each value, and the most that cancels in any."""
    values, sizes, cancelled = np.empty(knots[-1] + 1), np.empty(knots[-1] + 1), 0.0
    for piece in range(knots.size):
        a, b = knots[max(piece - 1, 0)], knots[piece]
        own = x[a % x.size : b % x.size + 1]
        for i in range(1, b - a):
            width = own[-1] - own[0]
            left, right = (own[-1] - own[i]) / width * levels[piece - 1], (own[i] - own[0]) / width * levels[piece]
            values[a + i], sizes[a + i] = left + right, abs(left) + abs(right)
            cancelled = max(cancelled, sizes[a + i] - 64 * abs(left + right))
        values[b], sizes[b] = levels[piece], abs(levels[piece])
    return values, sizes, cancelled


@kernel
def slopes_fit(x: Floats, knots: Ints, levels: Floats, flags: Any, limits: Any, duals: Floats, tol: Floats) -> bool:
    """Whether the pieces have slopes that meet all limits and curvature exactly, if each rise may change by ``tol``.

    ``flags`` has the curvature at each knot, and ``limits`` the least and the greatest slopes and the cost of a rise.
    A slope must be at the limit that its multiplier's sign names, if that exceeds the cost, and as level as it can be
    if it falls short. The sweep keeps the range of slopes that the present piece can have, so that a limit carries over
    a piece too short to show its slope.
    """
    low, high = -np.inf, np.inf
    for piece in range(knots.size - 1):
        a, b = knots[piece], knots[piece + 1]
        if b % x.size == 0:
            continue
        own, rise = x[a % x.size : b % x.size + 1], levels[piece + 1] - levels[piece]
        least, most = _allowed(own, a, limits, duals)
        low = max(low if flags[piece] & _CONVEX else -np.inf, (rise - tol[piece]) / (own[-1] - own[0]), least)
        high = min(high if flags[piece] & _CONCAVE else np.inf, (rise + tol[piece]) / (own[-1] - own[0]), most)
        if not (low <= high and low < np.inf and high > -np.inf):
            return False
    return True


@kernel
def slopes_follow(
    x: Floats, knots: Ints, levels: Floats, changes: Floats, limits: Any, duals: Floats, tol: Floats, slack: float
) -> bool:
    """The same where the slope must change by just so much at each knot, and may miss a limit by ``slack``."""
    low, high = -np.inf, np.inf
    for piece in range(knots.size - 1):
        a, b = knots[piece], knots[piece + 1]
        if b % x.size == 0:
            low, high = -np.inf, np.inf
            continue
        own, rise = x[a % x.size : b % x.size + 1], levels[piece + 1] - levels[piece]
        (least, most), per_x = _allowed(own, a, limits, duals), 1.0 / (own[-1] - own[0])
        low = max(low + changes[piece], (rise - tol[piece]) * per_x, least - slack)
        high = min(high + changes[piece], (rise + tol[piece]) * per_x, most + slack)
        if not (low <= high and low < np.inf and high > -np.inf and changes[piece] == changes[piece]):
            return False
    return True


@inline_step
def _allowed(own: Floats, first: int, limits: Any, duals: Floats) -> tuple[float, float]:
    """The slopes that all the steps of a piece allow."""
    low, high = -np.inf, np.inf
    for i in range(own.size - 1):
        at = np.uint64(first + i)
        least, most, dual, cost = limits[0][at], limits[1][at], duals[at], limits[2] * (own[i + 1] - own[i])
        level = min(max(0.0, least), most)
        low = max(low, least, most if dual < -cost else level if dual < cost else least)
        high = min(high, most, least if dual > cost else level if dual > -cost else most)
    return low, high


@kernel
def hat_residual(x: Floats, knots: Ints, curvature: Any, terms: Any, allowance: Floats, penalty: Any) -> float:
    """The largest mean score along a feasible direction: at a knot either way, elsewhere as the curvature allows.

    Each direction is a hat function between the knots to either side. ``terms`` holds the Lagrangian's scores on the
    values, the rounding that is allowed in them (or counts against them), the Hessian, and the slopes' multipliers
    with their rounding. The ``allowance`` at a hat's peak caps that rounding, however huge its neighbours are.
    ``penalty`` has the cost of a new kink, and the least weight under a hat.
    """
    (score, noise, hessian, slope_duals, dual_noise), (cost, lightest) = terms, penalty
    left = np.empty((x.size, 3))  # score, noise and Hessian summed under the left side of each hat, its peak included
    worst = 0.0
    for piece in range(knots.size):
        a = knots[piece]
        base, first = a - a % x.size, a % x.size
        last = first if first == x.size - 1 else knots[piece + 1] - base
        if first == 0:
            left[0, 0], left[0, 1], left[0, 2] = score[a], noise[a], hessian[a]
        total = rounding = weight = 0.0
        for j in range(first + 1, last + 1):
            cell, reach = np.uint64(base + j), x[j] - x[first]
            step = np.uint64(base + j - 1)
            total, rounding = (
                total + score[cell] * reach + slope_duals[step],
                rounding + noise[cell] * reach + dual_noise[step],
            )
            weight += hessian[cell] * reach
            left[j, 0], left[j, 1], left[j, 2] = total / reach, rounding / reach, weight / reach
        total = rounding = weight = 0.0
        for j in range(max(last - 1, first), first - 1, -1):
            cell, reach = np.uint64(base + j), x[last] - x[j]
            total, rounding = total - slope_duals[cell], rounding + dual_noise[cell]
            per_x = 1.0 / reach if last > first else 0.0
            gain, flag = left[j, 0] + total * per_x, 0 if j == first else curvature[cell]
            gain = max(-np.inf if flag & _CONVEX else gain, -np.inf if flag & _CONCAVE else -gain)
            if cost and j > first:
                gain -= cost * (per_x + 1.0 / (x[j] - x[first]))
            under = max(left[j, 2] + weight * per_x, lightest)
            share = gain / under - min((left[j, 1] + rounding * per_x) / under, allowance[cell])
            if not share <= worst:
                worst = share if share == share else np.inf
            total, rounding = total + score[cell] * reach, rounding + noise[cell] * reach
            weight += hessian[cell] * reach
    return worst


@kernel
def ramp_residual(x: Floats, is_knot: Flags, curvature: Any, terms: Any, ulps: float, way: int) -> float:
    """The same for ramps that run from a cell to the end of its convex or concave stretch, leftwards if ``way`` is −1.

    Beyond the data a line can go far at no cost, so a hat function there hides a slight move of the last observation.
    """
    score, noise, hessian, slope_duals, _ = terms
    worst = tail = rounding = weight = total = total_rounding = total_weight = 0.0
    for cell in range(score.size - 1, 0, -1) if way > 0 else range(score.size - 1):
        inner, step = cell - way, min(cell, cell - way)
        if step % x.size == x.size - 1:
            continue
        outer = min(cell, cell + way)
        ends = outer < 0 or outer % x.size == x.size - 1
        if ends or curvature[cell] == curvature[cell + way] == 0:  # the ramp returns to 0 over the next step
            tail = 0.0 if ends else -way * slope_duals[outer] / (x[outer % x.size + 1] - x[outer % x.size])
            rounding, weight, total, total_rounding, total_weight = -ulps * abs(tail), 0.0, 0.0, 0.0, 0.0
        tail, rounding, weight = tail + score[cell], rounding + noise[cell], weight + hessian[cell]
        width = x[step % x.size + 1] - x[step % x.size]
        total, total_weight = total + tail * width + way * slope_duals[step], total_weight + weight * width
        total_rounding += rounding * width - ulps * abs(slope_duals[step])
        if total_weight > 0.0 and curvature[cell] | curvature[inner]:
            flag = 0 if is_knot[inner] else curvature[inner]
            gain = max(-np.inf if flag & _CONCAVE else total, -np.inf if flag & _CONVEX else -total)
            worst = max(worst, (gain - total_rounding) / total_weight)
    return worst
