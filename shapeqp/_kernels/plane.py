"""Isotonic regression under the product order of points in the plane, by splitting regions at thresholds.

``sweep`` lists points from left to right, and upwards where they share an x. ``heights`` holds each point's rank in
the other direction, from 0. A point must not exceed a later one that is at least as high. For N points on K heights,
a pass takes O(N log K).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints

_EPS = 2.0**-52
_TINY = 1e-300
# The powers of two up to 2³¹ leave different remainders by 37.
_EXPONENT = np.zeros(37, np.int64)
_EXPONENT[2 ** np.arange(32, dtype=np.int64) % 37] = np.arange(32)


@kernel
def lift(sweep: Ints, heights: Ints, values: Floats) -> Floats:
    """The least ordered values at or above ``values``."""
    highest = np.full(heights.max() + 1, -np.inf)  # a Fenwick tree over the heights
    lifted = np.empty(values.size)
    for point in sweep:
        value, node = values[point], heights[point]
        while node >= 0:
            value = max(value, highest[node])
            node = (node & (node + 1)) - 1
        lifted[point], node = value, heights[point]
        while node < highest.size and highest[node] < value:
            highest[node] = value
            node |= node + 1
    return lifted


@kernel
def _workspace(sweep: Ints, heights: Ints) -> tuple[Floats, Ints, Ints]:
    """A debt for each height, a tree that marks those in use, and an integer for each point.

    Bit b of ``marks[node]`` says that child ``32 * node + b`` has a marked leaf. One leaf above all heights is always
    marked, so that every search ends.
    """
    top, leaves = heights.max() + 1, 32
    while leaves <= top:
        leaves *= 32
    marks = np.zeros(leaves // 16, np.int64)
    _mark(marks, top)
    return np.zeros(top + 1), marks, np.empty(sweep.size, np.int64)


@step
def _mark(marks: Ints, height: int) -> None:
    node = 16 * marks.size + height
    while node > 1:
        marks[node >> 5] |= 1 << (node & 31)
        node >>= 5


@step
def _unmark(marks: Ints, height: int) -> None:
    node = 16 * marks.size + height
    while True:
        marks[node >> 5] &= ~(1 << (node & 31))
        node >>= 5
        if marks[node]:
            return


@step
def _first_marked(marks: Ints, height: int) -> int:
    """At or above a height."""
    leaves = 16 * marks.size
    node = leaves + height
    rest = marks[node >> 5] >> (node & 31)
    while rest == 0:
        node = (node >> 5) + 1
        rest = marks[node >> 5] >> (node & 31)
    node += _EXPONENT[(rest & -rest) % 37]
    while node < leaves:
        node = 32 * node + _EXPONENT[(marks[node] & -marks[node]) % 37]
    return node - leaves


@step
def _cut(region: Ints, heights: Ints, gains: Floats, debts: Floats, marks: Ints, ends: Ints) -> int:
    """Move the smallest upper set with the largest sum of gains to the back of a region, and return its size.

    Walking left, points that lose leave a debt at their height, and a point that gains pays off the nearest debts at
    or above its own. ``ends`` notes where its gain ran out. Keeping differences in place of totals stops one huge
    term from swamping the others.
    """
    top = debts.size - 1
    for i in range(region.size - 1, -1, -1):
        gain, height = gains[region[i]], heights[region[i]]
        if gain > 0.0:
            height = _first_marked(marks, height)
            while height < top and debts[height] < gain:
                gain, debts[height] = gain - debts[height], 0.0
                _unmark(marks, height)
                height = _first_marked(marks, height)
        else:
            _mark(marks, height)
        if height < top:
            debts[height] -= gain
        ends[i] = height
    bottom: Any = np.int64(0)  # for a literal 0, numba would compile the steps a second time
    height = _first_marked(marks, bottom)
    while height < top:
        debts[height] = 0.0
        _unmark(marks, height)
        height = _first_marked(marks, height)
    # Walking back, the set's lower edge falls to each point whose gain outlasted all the debts below that edge.
    edge, raised = top, 0
    for i in range(region.size):
        point = region[i]
        if ends[i] >= edge:
            edge, ends[raised] = min(edge, heights[point]), point
            raised += 1
        else:
            region[i - raised] = point
    for i in range(raised):
        region[region.size - raised + i] = ends[i]
    return raised


@kernel
def halve(sweep: Ints, heights: Ints, gain: Floats, low: Ints, middle: Ints, high: Ints) -> None:
    """As in ``bisection.py``. Each call regroups ``sweep``, so that the points of a region stay together in it."""
    debts, marks, ends = _workspace(sweep, heights)
    start = 0
    while start < sweep.size:
        stop, first = start, sweep[start]
        while stop < sweep.size and low[sweep[stop]] == low[first]:
            stop += 1
        if low[first] < high[first]:
            cut = stop - _cut(sweep[start:stop], heights, gain, debts, marks, ends)
            for point in sweep[start:cut]:
                high[point] = middle[point]
            for point in sweep[cut:stop]:
                low[point] = middle[point] + 1
        start = stop


@kernel
def least_squares(
    sweep: Ints,
    heights: Ints,
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    low: float,
    high: float,
    centre: float,
    fit: Floats,
) -> None:
    """Write the fit of the points in ``sweep``, which is overwritten. It must lie between ``low`` and ``high``.

    Bounds come both or not at all, and must be ordered themselves. A point of weight 0 gets some feasible value.
    """
    work = _workspace(sweep, heights)
    # The smaller half of a split is solved first, so at most log₂ N regions wait at a time.
    pending = [(0, sweep.size, low, high, False)]
    while pending:
        start, stop, low, high, lopsided = pending.pop()
        region = sweep[start:stop]
        threshold, raised = _split(region, heights, y, w, lower, upper, low, high, lopsided, centre, fit, work)
        if raised < 0:
            continue
        # Means can peel off a few points at a time; halving the range of values after that bounds the depth.
        fewer, cut = min(raised, region.size - raised), stop - raised
        lopsided = not lopsided and (fewer == 0 or 16 * fewer < region.size - 16)
        halves = (start, cut, low, threshold), (cut, stop, threshold, high)
        larger = int(2 * raised >= region.size)
        pending.append((*halves[larger], lopsided))
        if fewer:
            pending.append((*halves[1 - larger], False))


@step
def _split(
    region: Ints,
    heights: Ints,
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    low: float,
    high: float,
    lopsided: bool,
    centre: float,
    fit: Floats,
    work: tuple[Floats, Ints, Ints],
) -> tuple[float, int]:
    """Cut a region, and return the threshold and the count of points above it.

    A region that is one level set is written to ``fit`` instead, with −1 as the count.
    """
    weight = total = spread = 0.0
    floor, ceiling = low, high
    for point in region:
        score = w[point] * (y[point] - centre)
        weight, total, spread = weight + w[point], total + score, spread + abs(score)
        if lower is not None and upper is not None:
            floor, ceiling = max(floor, lower[point]), min(ceiling, upper[point])
    if spread == 0.0:  # every score about the centre is 0
        _write(region, lower, upper, min(max(centre, low), high), fit)
        return 0.0, -1
    mean = centre + total / weight
    level = min(max(mean, min(floor, ceiling)), max(floor, ceiling))
    if lopsided or floor > ceiling:
        threshold = _midway(low, high) if lopsided else min(level, np.nextafter(floor, -np.inf))
        return threshold, _cut_at(threshold, region, heights, y, w, lower, upper, fit, work)

    # The mean is known only to rounding, so ask on both sides of it: does anything rise, does anything fall?
    # Bounds are exact, so the margin never steps over one, and a mean that is far beyond one leaves no doubt.
    margin = _EPS * abs(level) + max(16.0 * _EPS * spread / weight - abs(mean - level), 0.0) + _TINY
    above, below = min(level + margin, ceiling), max(level - margin, np.nextafter(floor, -np.inf))
    if above < high:
        raised = _cut_at(above, region, heights, y, w, lower, upper, fit, work)
        if raised > 0:
            return above, raised
    if below >= low and level > low:
        raised = _cut_at(below, region, heights, y, w, lower, upper, fit, work)
        if raised < region.size:
            return below, raised
    total = 0.0
    for point in region:
        total += w[point] * (y[point] - mean)
    _write(region, lower, upper, min(max(mean + total / weight, floor), ceiling), fit)
    return 0.0, -1


@step
def _midway(low: float, high: float) -> float:
    """About halfway through the floats from ``low`` to ``high``."""
    if low < 0.0 < high:
        return 0.0
    near, far = min(abs(low), abs(high)), max(abs(low), abs(high))
    if far < 16.0 * near:
        return low + 0.5 * (high - low)
    middle = min(np.sqrt(max(near, _TINY)) * np.sqrt(far), far)
    return middle if high > 0.0 else -middle


@step
def _cut_at(
    threshold: float,
    region: Ints,
    heights: Ints,
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    gains: Floats,
    work: tuple[Floats, Ints, Ints],
) -> int:
    for point in region:
        gain = w[point] * (y[point] - threshold)
        if lower is not None and upper is not None:
            gain = np.inf if lower[point] > threshold else -np.inf if upper[point] <= threshold else gain
        gains[point] = gain
    return _cut(region, heights, gains, *work)


@step
def _write(region: Ints, lower: Floats | None, upper: Floats | None, level: float, fit: Floats) -> None:
    for point in region:
        if lower is not None and upper is not None:
            fit[point] = min(max(level, lower[point]), upper[point])
        else:
            fit[point] = level
