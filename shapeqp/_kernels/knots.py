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
    x: Floats, knots: Ints, hinges: Flags, bends: Any, force: Floats, moments: Floats, weights: Floats, least: float
) -> tuple[Ints, float]:
    """The new knot that gains most in each piece, if one does, and the largest gain over the weight under it.

    A knot lets the curve move by a tent between the ``hinges`` on either side, down where it is convex and up where it
    is concave. ``force`` acts on the values and ``moments`` on the slopes. A gain must pass ``least`` times the weight.
    """
    chosen, from_right = np.empty(knots.size, np.int64), np.empty(x.size)
    count, first, largest = 0, 0, 0.0
    for last in range(1, knots.size):
        if not hinges[last]:
            continue
        a, b, pieces, first = knots[first], knots[last], range(first, last), last
        if b == a + 1 or bends[a + 1] == 0:
            continue
        own, pushes, turns = x[a % x.size : b % x.size + 1], force[a:b], moments[a:b]
        per_x, total, weight = 1.0 / (own[-1] - own[0]), 0.0, 1.0
        for i in range(b - a - 1, 0, -1):
            at = np.uint64(i)
            from_right[at] = total - turns[at] * per_x
            total += (pushes[at] * (own[-1] - own[at]) - turns[at]) * per_x
            weight += weights[np.uint64(a + i)]
        total = 0.0
        for piece in pieces:
            best, best_gain = 0, 0.0
            for i in range(max(knots[piece] - a, 1), knots[piece + 1] - a):
                at = np.uint64(i)
                left, right = (own[at] - own[0]) * per_x, (own[-1] - own[at]) * per_x
                total += pushes[at] * left + turns[np.uint64(i - 1)] * per_x
                gain, bend = total * right + from_right[at] * left, bends[np.uint64(a + i)]
                gain = -gain if bend == 1 else gain if bend == 2 else 0.0
                if gain > best_gain and gain > least * weight * left * right and a + i > knots[piece]:
                    best, best_gain = a + i, gain
                    largest = max(largest, gain / (weight * left * right))
            if best:
                chosen[count], count = best, count + 1
    return chosen[:count], largest


@kernel
def best_breaks(
    x: Floats, ends: Any, limits: Any, force: Floats, moments: Floats, weights: Floats, least: float
) -> tuple[Ints, float]:
    """The same for pieces that may bend anywhere within ``limits`` on the slope, given the ``ends`` of each.

    A piece's moment, on its first step, is spread over all steps so that every inner point balances. Where that takes
    a sign that the limit holding the piece cannot give, the run of steps wants the other limit: it gets knots at its
    ends and its peak, or just around its peak if there is no other limit.
    """
    chosen, shears, count, largest = np.empty(force.size, np.int64), np.empty(x.size), 0, 0.0
    for piece in range(ends[0].size):
        a, b = ends[0][piece], ends[1][piece]
        own, held, weight, shear, mean = x[a % x.size : b % x.size + 1], moments[a], 1.0, 0.0, 0.0
        for i in range(b - a):
            shears[i], mean = shear, mean + shear * (own[i + 1] - own[i])
            shear, weight = shear + force[a + i + 1], weight + weights[a + i + 1]
        offset, start, peak, height = (held - mean) / (own[-1] - own[0]), 0, 0, 0.0
        for i in range(b - a + 1):
            shear = 0.0
            if i < b - a:
                shear, moments[a + i] = shears[i] + offset, 0.0
                if shear * held > 0.0 or limits[0][a] == limits[1][a]:
                    shear, moments[a + i] = 0.0, shear * (own[i + 1] - own[i])
            if shear * height <= 0.0:  # a run ends
                if abs(height) > least * weight:
                    largest, open_end = max(largest, abs(height) / weight), np.isinf(limits[int(height < 0.0)][a])
                    for knot in (peak, peak + 1, peak + 1) if open_end else (start, peak, i):
                        if 0 < knot < b - a and (count == 0 or chosen[count - 1] < a + knot):
                            chosen[count], count = a + knot, count + 1
                start, height = i, 0.0
            if abs(shear) > abs(height):
                peak, height = i, shear
    return chosen[:count], largest
