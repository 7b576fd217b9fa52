"""The passes over the whole grid that broken lines need. Cells are flattened, and ``x`` is that of one curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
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
def best_knots(x: Floats, knots: Ints, kinked: Flags, curvature: Any, cost: float, terms: Any) -> tuple[Ints, float]:
    """The new knot that gains most in each piece, if one does, and the largest gain over the weight under it.

    A knot lets the curve move by a hat function between the ``kinked`` knots on either side: down where it is convex,
    up where it is concave. The gain is minus the Lagrangian's derivative, less the ``cost`` of the new kink. Where
    kinks have a cost, free cells are tried too. ``terms`` holds the scores, the slopes' multipliers, the weights, and
    the least gain for a unit of weight that counts.
    """
    score, slope_duals, w, least = terms
    chosen, from_right = np.empty(knots.size, np.int64), np.empty(x.size)
    count, first, largest = 0, 0, 0.0
    for last in range(1, knots.size):
        if not kinked[last]:
            continue
        a, b, pieces, first = knots[first], knots[last], range(first, last), last
        if b == a + 1 or (curvature[a + 1] == 0 and cost == 0.0):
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
                gain = (-gain if flag == 1 else gain if flag == 2 else 0.0 if flag else abs(gain)) - cost * per_x
                if gain > best_gain and gain > least * weight * left * right and a + i > knots[piece]:
                    best, best_gain = a + i, gain
                    largest = max(largest, gain / (weight * left * right))
            if best:
                chosen[count], count = best, count + 1
    return chosen[:count], largest


@step
def _stationary(own: Floats, score: Floats, total: float, duals: Floats) -> None:
    """The multipliers of a piece's rises that make every inner point stationary, given the ``total`` on its slope."""
    dual = mean = 0.0
    for i in range(own.size - 1):
        duals[i], mean = dual, mean + dual * (own[i + 1] - own[i])
        dual += score[i + 1]
    offset = (total - mean) / (own[-1] - own[0])
    for i in range(own.size - 1):
        duals[i] += offset


@kernel
def best_breaks(x: Floats, pieces: Any, limits: Any, terms: Any) -> tuple[Ints, float]:
    """The same for ``pieces`` that may bend anywhere within ``limits`` on the slope.

    Each has its two ends, the total multiplier of its slope, and the range that the multiplier of a rise must lie in.
    The total is spread over all steps so that every inner point is stationary. A run of steps whose multipliers fall
    outside the range should leave the piece: it gets knots at its ends and its peak, or just around its peak if no
    limit is in the way.
    """
    (firsts, lasts, totals, lows, highs), (score, slope_duals, w, least) = pieces, terms
    chosen, duals, count, largest = np.empty(score.size, np.int64), np.empty(x.size), 0, 0.0
    for piece in range(firsts.size):
        a, b = firsts[piece], lasts[piece]
        own, weight, start, peak, height = x[a % x.size : b % x.size + 1], 1.0 + w[a + 1 : b + 1].sum(), 0, 0, 0.0
        _stationary(own, score[a:], totals[piece], duals)
        for i in range(b - a + 1):
            dual = 0.0
            if i < b - a:
                kept = min(max(duals[i], lows[piece]), highs[piece])
                dual, slope_duals[a + i] = duals[i] - kept, kept * (own[i + 1] - own[i])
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


@kernel
def spread_limits(x: Floats, pieces: Any, score: Floats, slope_duals: Floats) -> None:
    """Where kinks have a cost, spread each piece's multiplier of a limit on its slope over its steps.

    A piece has its two ends and the penalty's multipliers there. That at an inner cell is what the scores call for,
    less the limit's before it. Those have one sign, so the largest is least for a monotone fit in the maximum norm.
    """
    (firsts, lasts, before, after), wanted, least = pieces, np.empty(x.size), np.empty(x.size)
    for piece in range(firsts.size):
        a, steps, total = firsts[piece], lasts[piece] - firsts[piece], slope_duals[firsts[piece]]
        own, sign, dual = x[a % x.size : a % x.size + steps + 1], np.sign(total), before[piece]
        _stationary(own, score[a:], total + after[piece] - before[piece], wanted)
        for i in range(steps - 1):
            dual += wanted[i] * (own[i + 1] - own[i])
            wanted[i] = sign * dual
        lowest, highest, spread = np.inf, -np.inf, 0.0
        for i in range(steps - 2, -1, -1):
            least[i] = lowest = min(lowest, wanted[i])
        for i in range(steps):
            reached = abs(total)
            if i < steps - 1:
                highest = max(highest, wanted[i])
                reached = min(max((highest + least[i]) / 2, 0.0), reached)
            slope_duals[a + i], spread = sign * (reached - spread), reached
