"""The certificate's loops for broken lines. Cells are flattened, and ``x`` is that of one curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Flags, Floats, Ints

_CONVEX, _CONCAVE = 1, 2


@kernel
def trace(x: Floats, knots: Ints, levels: Floats) -> tuple[Floats, Floats, float]:
    """The broken lines at every cell, the size of the two terms of each value, and the most that dwarfs a value by."""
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
def slopes_fit(x: Floats, knots: Ints, levels: Floats, curvature: Any, limits: Any, duals: Floats, tol: Floats) -> bool:
    """Whether the pieces have slopes that meet all limits and curvature exactly, if each rise may change by ``tol``.

    A slope with a multiplier must be at the limit that the multiplier's sign names. The sweep keeps the range of slopes
    that the present piece can have, so that a limit carries over a piece too short to show its slope.
    """
    least, most = limits
    low, high = -np.inf, np.inf
    for piece in range(knots.size - 1):
        a, b = knots[piece], knots[piece + 1]
        if b % x.size == 0:
            continue
        width, rise = x[b % x.size] - x[a % x.size], levels[piece + 1] - levels[piece]
        low = max(low if curvature[a] & _CONVEX else -np.inf, (rise - tol[piece]) / width)
        high = min(high if curvature[a] & _CONCAVE else np.inf, (rise + tol[piece]) / width)
        for step in range(a, b):
            low = max(low, least[step], most[step] if duals[step] < 0.0 else -np.inf)
            high = min(high, most[step], least[step] if duals[step] > 0.0 else np.inf)
        if not (low <= high and low < np.inf and high > -np.inf):
            return False
    return True


@kernel
def hat_residual(x: Floats, knots: Ints, curvature: Any, terms: Any, excused: Floats, ulps: float) -> float:
    """The largest mean score along a feasible direction: at a knot either way, elsewhere as the curvature allows.

    Each direction is a hat function between the knots to either side. ``terms`` holds the Lagrangian's scores on the
    values, the rounding that is excused in them (or counts against them), the Hessian, and the slopes' multipliers.
    No more is ``excused`` than suits the value at the hat's peak, however huge its neighbours.
    """
    score, noise, hessian, slope_duals = terms
    left = np.empty((x.size, 3))  # score, noise and Hessian summed under the left side of each hat, its peak included
    worst = 0.0
    for piece in range(knots.size):
        a = knots[piece]
        base, first = a - a % x.size, a % x.size
        last = first if first == x.size - 1 else knots[piece + 1] - base
        if first == 0:
            left[0, 0], left[0, 1], left[0, 2] = score[a], noise[a], hessian[a]
        total = doubt = weight = 0.0
        for j in range(first + 1, last + 1):
            cell, reach = np.uint64(base + j), x[j] - x[first]
            dual = slope_duals[np.uint64(base + j - 1)]
            total, doubt = total + score[cell] * reach + dual, doubt + noise[cell] * reach - ulps * abs(dual)
            weight += hessian[cell] * reach
            left[j, 0], left[j, 1], left[j, 2] = total / reach, doubt / reach, weight / reach
        total = doubt = weight = 0.0
        for j in range(max(last - 1, first), first - 1, -1):
            cell, reach = np.uint64(base + j), x[last] - x[j]
            total, doubt = total - slope_duals[cell], doubt - ulps * abs(slope_duals[cell])
            per_x = 1.0 / reach if last > first else 0.0
            gain, flag = left[j, 0] + total * per_x, 0 if j == first else curvature[cell]
            gain = max(-np.inf if flag & _CONVEX else gain, -np.inf if flag & _CONCAVE else -gain)
            under = max(left[j, 2] + weight * per_x, 1.0)
            share = gain / under - min((left[j, 1] + doubt * per_x) / under, excused[cell])
            if not share <= worst:
                worst = share if share == share else np.inf
            total, doubt = total + score[cell] * reach, doubt + noise[cell] * reach
            weight += hessian[cell] * reach
    return worst


@kernel
def ramp_residual(x: Floats, is_knot: Flags, curvature: Any, terms: Any, ulps: float, way: int) -> float:
    """The same for ramps that run from a cell to the end of its convex or concave stretch, leftwards if ``way`` is −1.

    Beyond the data a line can go far at no cost, so a hat function there hides a slight move of the last observation.
    """
    score, noise, hessian, slope_duals = terms
    worst = tail = doubt = weight = total = total_doubt = total_weight = 0.0
    for cell in range(score.size - 1, 0, -1) if way > 0 else range(score.size - 1):
        inner, step = cell - way, min(cell, cell - way)
        if step % x.size == x.size - 1:
            continue
        outer = min(cell, cell + way)
        ends = outer < 0 or outer % x.size == x.size - 1
        if ends or curvature[cell] == curvature[cell + way] == 0:  # the ramp returns to 0 over the next step
            tail = 0.0 if ends else -way * slope_duals[outer] / (x[outer % x.size + 1] - x[outer % x.size])
            doubt, weight, total, total_doubt, total_weight = -ulps * abs(tail), 0.0, 0.0, 0.0, 0.0
        tail, doubt, weight = tail + score[cell], doubt + noise[cell], weight + hessian[cell]
        width = x[step % x.size + 1] - x[step % x.size]
        total, total_weight = total + tail * width + way * slope_duals[step], total_weight + weight * width
        total_doubt += doubt * width - ulps * abs(slope_duals[step])
        if total_weight > 0.0 and curvature[cell] | curvature[inner]:
            flag = 0 if is_knot[inner] else curvature[inner]
            gain = max(-np.inf if flag & _CONCAVE else total, -np.inf if flag & _CONVEX else -total)
            worst = max(worst, (gain - total_doubt) / total_weight)
    return worst
