"""The passes over the whole grid that broken lines need. Cells are flattened, and ``x`` is that of one curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Flags, Floats, Ints


@kernel
def evaluate(x: Floats, knots: Ints, levels: Floats) -> Floats:
    values = np.empty(knots[-1] + 1)
    for piece in range(knots.size - 1):
        a, b, level = knots[piece], knots[piece + 1], levels[piece]
        values[a] = level
        if b > a + 1:
            own, out = x[a % x.size : b % x.size + 1], values[a:b]
            slope = (levels[piece + 1] - level) / (own[-1] - own[0])
            for i in range(1, out.size):
                out[i] = level + slope * (own[i] - own[0])
    values[-1] = levels[-1]
    return values


@kernel
def best_knots(
    x: Floats, knots: Ints, kinked: Flags, curvature: Any, score: Floats, slope_duals: Floats, w: Floats, least: float
) -> tuple[Ints, float]:
    """The new knot that gains most in each piece, if one does, and the largest gain over the weight under it.

    A knot lets the curve move by a hat function between the ``kinked`` knots on either side: down where it is convex,
    up where it is concave. The gain is minus the Lagrangian's derivative, and must pass ``least`` times the weight.
    """
    chosen, from_right = np.empty(knots.size, np.int64), np.empty(x.size)
    count, first, largest = 0, 0, 0.0
    for last in range(1, knots.size):
        if not kinked[last]:
            continue
        a, b, pieces, first = knots[first], knots[last], range(first, last), last
        if b == a + 1 or curvature[a + 1] == 0:
            continue
        own, on_values, on_slopes = x[a % x.size : b % x.size + 1], score[a:b], slope_duals[a:b]
        per_x, total, weight = 1.0 / (own[-1] - own[0]), 0.0, 1.0
        for i in range(b - a - 1, 0, -1):
            at = np.uint64(i)
            from_right[at] = total - on_slopes[at] * per_x
            total += (on_values[at] * (own[-1] - own[at]) - on_slopes[at]) * per_x
            weight += w[np.uint64(a + i)]
        total = 0.0
        for piece in pieces:
            best, best_gain = 0, 0.0
            for i in range(max(knots[piece] - a, 1), knots[piece + 1] - a):
                at = np.uint64(i)
                left, right = (own[at] - own[0]) * per_x, (own[-1] - own[at]) * per_x
                total += on_values[at] * left + on_slopes[np.uint64(i - 1)] * per_x
                gain, flag = total * right + from_right[at] * left, curvature[np.uint64(a + i)]
                gain = -gain if flag == 1 else gain if flag == 2 else 0.0
                if gain > best_gain and gain > least * weight * left * right and a + i > knots[piece]:
                    best, best_gain = a + i, gain
                    largest = max(largest, gain / (weight * left * right))
            if best:
                chosen[count], count = best, count + 1
    return chosen[:count], largest


@kernel
def best_breaks(
    x: Floats, ends: Any, limits: Any, score: Floats, slope_duals: Floats, w: Floats, least: float
) -> tuple[Ints, float]:
    """The same for pieces that may bend anywhere within ``limits`` on the slope, given the ``ends`` of each.

    A piece's multiplier, on its first step, is spread over all steps so that every inner point is stationary. A run of
    steps whose multipliers get the wrong sign for the active limit should leave it: the run gets knots at its ends and
    its peak, or just around its peak if there is no other limit. ``duals`` are those of the steps' rises.
    """
    chosen, duals, count, largest = np.empty(score.size, np.int64), np.empty(x.size), 0, 0.0
    for piece in range(ends[0].size):
        a, b = ends[0][piece], ends[1][piece]
        own, active, weight, dual, mean = x[a % x.size : b % x.size + 1], slope_duals[a], 1.0, 0.0, 0.0
        for i in range(b - a):
            duals[i], mean = dual, mean + dual * (own[i + 1] - own[i])
            dual, weight = dual + score[a + i + 1], weight + w[a + i + 1]
        offset, start, peak, height = (active - mean) / (own[-1] - own[0]), 0, 0, 0.0
        for i in range(b - a + 1):
            dual = 0.0
            if i < b - a:
                dual, slope_duals[a + i] = duals[i] + offset, 0.0
                if dual * active > 0.0 or limits[0][a] == limits[1][a]:
                    dual, slope_duals[a + i] = 0.0, dual * (own[i + 1] - own[i])
            if dual * height <= 0.0:  # a run ends
                if abs(height) > least * weight:
                    largest, open_end = max(largest, abs(height) / weight), np.isinf(limits[int(height < 0.0)][a])
                    for knot in (peak, peak + 1, peak + 1) if open_end else (start, peak, i):
                        if 0 < knot < b - a and (count == 0 or chosen[count - 1] < a + knot):
                            chosen[count], count = a + knot, count + 1
                start, height = i, 0.0
            if abs(dual) > abs(height):
                peak, height = i, dual
    return chosen[:count], largest
