"""Least squares for K ordered increasing curves, by splitting regions at thresholds.

The ``(K, n)`` grid is flattened, with the lowest curve first. A region is a list of segments ``start:stop``,
one for each curve that it touches, with a range of values that its fit is known to lie in. Regions wait on
two stacks: ``regions`` holds (first segment, lowest value, highest value, lopsided), and ``segments`` theirs in turn.
"""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import inline_step, kernel, step, summing_step
from shapeqp._kernels.types import Floats, Ints

_EPS = 2.0**-52
_TINY = 1e-300


@kernel
def crossings(fit: Floats) -> Floats:
    """Value ranges ``(low, high)`` over which increasing rows cross, merged along each pair of rows."""
    ranges = np.empty((fit.size, 2))
    count = 0
    for k in range(fit.shape[0] - 1):
        first = count
        below, above = fit[k], fit[k + 1]
        for j in range(below.size):
            if below[j] > above[j]:
                if count == first or above[j] > ranges[count - 1, 1]:
                    ranges[count, 0] = above[j]
                    count += 1
                ranges[count - 1, 1] = below[j]
    return ranges[:count]


@kernel
def crossing_regions(fit: Floats, n: int, ranges: Floats) -> tuple[Ints, Floats]:
    """The regions in which separate increasing fits must be solved again to be ordered.

    ``ranges`` are disjoint, sorted and cover every crossing. At a threshold outside them the separate fits
    are already ordered, so they are optimal there, and only the cells with values inside need solving again.
    """
    curves = fit.size // n
    segments, regions = np.empty((len(ranges) * curves, 2), np.int64), np.empty((len(ranges), 4))
    count = 0
    for r in range(len(ranges)):
        regions[r, 0], regions[r, 1], regions[r, 2], regions[r, 3] = count, ranges[r, 0], ranges[r, 1], False
        for k in range(curves):
            start = _first_above(fit, k * n, (k + 1) * n, np.nextafter(ranges[r, 0], -np.inf))
            stop = _first_above(fit, start, (k + 1) * n, ranges[r, 1])
            if start < stop:
                segments[count, 0], segments[count, 1] = start, stop
                count += 1
    return segments[:count], regions


@step
def _first_above(values: Floats, start: int, stop: int, level: float) -> int:
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] > level:
            stop = middle
        else:
            start = middle + 1
    return start


@kernel
def uncross(
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    n: int,
    centre: float,
    fit: Floats,
    effort: int,
    given: tuple[Ints, Floats],
) -> tuple[Ints, Floats]:
    """Write the joint ordered fit of the given regions to ``fit``, touching no other cell.

    Once ``effort`` cells have been visited, return the regions that still wait.
    """
    curves, end, pending = y.size // n, len(given[0]), len(given[1])
    # The smaller half of a split is solved first, so at most log₂(cells) generations wait at a time.
    capacity = end + min(y.size + curves, curves * (int(np.log2(y.size)) + 4))
    segments, regions = np.empty((capacity, 2), np.int64), np.empty((capacity, 4))
    scratch = np.empty((curves, 3), np.int64)
    for s in range(end):
        segments[s, 0], segments[s, 1] = given[0][s, 0], given[0][s, 1]
    for r in range(pending):
        for field in range(4):
            regions[r, field] = given[1][r, field]
    while pending and effort > 0:
        pending -= 1
        first, low, high = int(regions[pending, 0]), regions[pending, 1], regions[pending, 2]
        lopsided = regions[pending, 3] != 0.0
        joined = end - 1
        while joined > first and segments[joined, 0] <= segments[joined - 1, 0] + n < segments[joined, 1]:
            joined -= 1
        if joined > first:  # the region is in pieces that do not touch: take the last, and leave the rest
            first = joined
            pending += 1
        region = segments[first:end]
        threshold, raised, cells = _split(y, w, lower, upper, n, centre, fit, region, low, high, lopsided, scratch)
        effort -= cells
        if raised < 0:
            end = first
            continue
        # Means can peel off a few cells at a time; halving the range of values after that bounds the depth.
        lopsided = not lopsided and (16 * min(raised, cells - raised) < cells - 16 or raised in (0, cells))
        count, end = end - first, first
        for turn in range(2):
            upper_half = (2 * raised >= cells) == (turn == 0)
            begin, side = end, int(upper_half)
            for s in range(count):
                if scratch[s, side] < scratch[s, side + 1]:
                    segments[end, 0], segments[end, 1] = scratch[s, side], scratch[s, side + 1]
                    end += 1
            if end > begin:
                bottom, top = (threshold, high) if upper_half else (low, threshold)
                regions[pending, 0], regions[pending, 1], regions[pending, 2] = begin, bottom, top
                regions[pending, 3] = lopsided and turn == 0
                pending += 1
    return segments[:end], regions[:pending]


@inline_step
def _split(
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    n: int,
    centre: float,
    fit: Floats,
    region: Ints,
    low: float,
    high: float,
    lopsided: bool,
    cuts: Ints,
) -> tuple[float, int, int]:
    """Cut a region, and return the threshold and the counts of cells above it and in all.

    A region that is one level set is written to ``fit`` instead, with −1 as the count above.
    """
    cells, weight, total, spread = 0, 0.0, 0.0, 0.0
    floor, ceiling = low, high
    for s in range(region.shape[0]):
        start, stop = region[s, 0], region[s, 1]
        sums = _moments(y, w, start, stop, centre)
        cells, weight, total, spread = (cells + stop - start, weight + sums[0], total + sums[1], spread + sums[2])
        if lower is not None and upper is not None:
            floor, ceiling = max(floor, lower[stop - 1]), min(ceiling, upper[start])
    if spread == 0.0:  # every score about the centre is 0
        _write(lower, upper, fit, region, min(max(centre, low), high))
        return 0.0, -1, cells
    mean = centre + total / weight
    level = min(max(mean, min(floor, ceiling)), max(floor, ceiling))
    if lopsided or floor > ceiling:
        threshold = _midway(low, high) if lopsided else min(level, np.nextafter(floor, -np.inf))
        return threshold, _cut(y, w, lower, upper, n, fit, region, threshold, cuts), cells

    # The mean is known only to rounding, so ask on both sides of it: does anything rise, does anything fall?
    # Bounds are exact, so the margin never steps over one, and a mean that is far beyond one leaves no doubt.
    margin = _EPS * abs(level) + max(16.0 * _EPS * spread / weight - abs(mean - level), 0.0) + _TINY
    above, below = min(level + margin, ceiling), max(level - margin, np.nextafter(floor, -np.inf))
    if above < high:
        raised = _cut(y, w, lower, upper, n, fit, region, above, cuts)
        if raised > 0:
            return above, raised, cells
    if below >= low and level > low:
        raised = _cut(y, w, lower, upper, n, fit, region, below, cuts)
        if raised < cells:
            return below, raised, cells
    total = 0.0
    for s in range(region.shape[0]):
        start, stop = region[s, 0], region[s, 1]
        total += _moments(y, w, start, stop, mean)[1]
    _write(lower, upper, fit, region, min(max(mean + total / weight, floor), ceiling))
    return 0.0, -1, cells


@summing_step
def _moments(y: Floats, w: Floats, start: int, stop: int, centre: float) -> tuple[float, float, float]:
    weight = total = spread = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        score = w[i] * (y[i] - centre)
        weight += w[i]
        total += score
        spread += abs(score)
    return weight, total, spread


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
def _cut(
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    n: int,
    surplus: Floats,
    region: Ints,
    threshold: float,
    cuts: Ints,
) -> int:
    """Find the smallest upper set with the largest Σ w(y − threshold); write (start, cut, stop) to ``cuts``.

    Walking left along a curve, cells that lose build up a debt and cells that gain pay it off. A surplus is
    what a cut there gains over the best cut to its right, and passes to the curve above. Keeping differences
    in place of totals stops one huge term from swamping the others.
    """
    for s in range(region.shape[0]):
        start, stop = region[s, 0], region[s, 1]
        over = region[s - 1, 0] + n if s else stop  # cells from here on have a cell of the region below them
        debt = 0.0
        for i in range(stop - 1, start - 1, -1):
            at = np.uint64(i)
            gain = w[at] * (y[at] - threshold)
            if lower is not None and upper is not None:
                gain = np.inf if lower[at] > threshold else -np.inf if upper[at] <= threshold else gain
            if i >= over:
                gain += surplus[np.uint64(i - n)]
            debt += gain
            surplus[at] = debt if debt > 0.0 else 0.0
            debt = debt if debt < 0.0 else 0.0
    raised = cut = 0
    for s in range(region.shape[0] - 1, -1, -1):
        start, stop = region[s, 0], region[s, 1]
        cut = max(start, cut - n)
        while cut < stop and surplus[np.uint64(cut)] == 0.0:
            cut += 1
        cuts[s, 0], cuts[s, 1], cuts[s, 2] = start, cut, stop
        raised += stop - cut
    return raised


@step
def _write(lower: Floats | None, upper: Floats | None, fit: Floats, region: Ints, level: float) -> None:
    for s in range(region.shape[0]):
        for i in range(region[s, 0], region[s, 1]):
            if lower is not None and upper is not None:
                fit[i] = min(max(level, lower[i]), upper[i])
            else:
                fit[i] = level
