"""The cells of an increasing chain that no observation fixes, one grid point at a time.

``gaps[k]`` is how far curve k must lie above curve k − 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints


@kernel
def fill(
    x: NDArray[Any],
    starts: Ints,
    places: Ints,
    levels: Floats,
    offsets: Floats,
    gaps: Floats,
    columns: Ints,
    firsts: Ints,
    count: int,
) -> Floats:
    """At each of the sorted ``columns``, the values of ``count`` curves from its entry in ``firsts`` on.

    Curve k has the points ``starts[k]`` to ``starts[k + 1]``. A row of ``places`` holds a point's column and the
    nearest observed points on either side; one of ``levels``, its value and the floor and ceiling that its curve sets.

    A column is the isotonic fit of the curves' interpolants, within the floors to its lower left and the ceilings to
    its upper right. That fit rises with its data and its bounds, so the curves increase from column to column.
    """
    curves, gapped = offsets.size, (offsets != 0.0).any()
    out = np.empty((count, columns.size))
    passed = starts[:-1].copy()  # each curve's first point beyond the column
    values, floors, ceilings = np.empty(curves), np.empty(curves), np.empty(curves)
    upper, heads, blocks = np.empty(curves), np.empty(curves, np.int64), np.empty((curves, 3))
    for at, column in enumerate(columns):
        if at == 0 or column != columns[at - 1]:
            _interpolate(x, starts, places, levels, column, passed, values, floors, ceilings)
            _pool(values, floors, ceilings, offsets, upper, heads, blocks)
            if gapped:
                _keep_gaps_in_column(values, floors, ceilings, gaps)
        for k in range(count):
            out[k, at] = values[firsts[at] + k]
    return out


@step
def _interpolate(
    x: NDArray[Any],
    starts: Ints,
    places: Ints,
    levels: Floats,
    column: int,
    passed: Ints,
    values: Floats,
    floors: Floats,
    ceilings: Floats,
) -> None:
    for k in range(passed.size):
        start, stop, point = starts[k], starts[k + 1], passed[k]
        while point < stop and places[point, 0] <= column:
            point += 1
        passed[k] = point
        left, right = places[max(point - 1, start), 1], places[min(point, stop - 1), 2]
        low, high = levels[left, 0], levels[right, 0]
        values[k] = low
        if high > low:
            origin = x[places[left, 0]]
            values[k] = min(low + (x[column] - origin) / (x[places[right, 0]] - origin) * (high - low), high)
        floors[k] = levels[point - 1, 1] if point > start else -np.inf
        if point > start and places[point - 1, 0] == column:
            point -= 1
        ceilings[k] = levels[point, 2] if point < stop else np.inf


@step
def _pool(
    values: Floats, floors: Floats, ceilings: Floats, offsets: Floats, upper: Floats, heads: Ints, blocks: Floats
) -> None:
    """Pool adjacent violators across the curves. Means are rounded just once, so that rounding keeps them in order."""
    floor, ceiling, top = -np.inf, np.inf, 0
    for k in range(values.size - 1, -1, -1):
        upper[k] = ceiling = min(ceiling, ceilings[k] - offsets[k])
    # Invariant: blocks[:top] are the fit so far, as (sum, what rounding took from the sum, value).
    for k in range(values.size):
        floor = max(floor, floors[k] - offsets[k])
        first, total, lost = k, values[k] - offsets[k], 0.0
        value = min(max(total, floor), upper[k])
        while top and blocks[top - 1, 2] > value:
            top -= 1
            total, error = _sum_and_error(total, blocks[top, 0])
            first, lost = heads[top], lost + blocks[top, 1] + error
            value = min(max(_mean(total, lost, k + 1 - first), floor), upper[first])
        heads[top], blocks[top, 0], blocks[top, 1], blocks[top, 2] = first, total, lost, value
        top += 1
    for k in range(values.size - 1, -1, -1):
        top -= heads[top - 1] > k
        values[k] = blocks[top - 1, 2] + offsets[k]


@step
def _sum_and_error(one: float, other: float) -> tuple[float, float]:
    total = one + other
    kept = total - one
    return total, (one - (total - kept)) + (other - kept)


@step
def _mean(total: float, lost: float, count: int) -> float:
    mean = total / count
    spread = mean * (2.0**26 + 1.0)  # splits it in two halves, whose products with the count are exact
    head = spread - (spread - mean)
    return mean + (((total - head * count) - (mean - head) * count) + lost) / count


@step
def _sum_rounded_up(value: float, gap: float) -> float:
    total, error = _sum_and_error(value, gap)
    return np.nextafter(total, np.inf) if error > 0.0 else total


@step
def _keep_gaps_in_column(values: Floats, floors: Floats, ceilings: Floats, gaps: Floats) -> None:
    """Make the gaps hold in floating point, by raising and then lowering. Where they cannot, the bounds prevail."""
    for k in range(values.size):
        values[k] = max(values[k], floors[k], _sum_rounded_up(values[k - 1], gaps[k]) if k else -np.inf)
    highest = np.inf
    for k in range(values.size - 1, -1, -1):
        highest = min(values[k], ceilings[k], highest)
        values[k], highest = max(highest, floors[k]), -_sum_rounded_up(-highest, gaps[k])


@kernel
def keep_gaps(sweep: Ints, heights: Ints, gaps: Floats, values: Floats) -> Floats:
    """Raise points in the plane until the cells between them can keep the gaps in floating point.

    A gap of NaN parts two chains.
    """
    least, raised = np.full(gaps.size, -np.inf), np.empty(values.size)  # what each curve has been raised to
    for point in sweep:
        k, value = heights[point], values[point]
        raised[point] = max(value, least[k])
        while value > least[k]:
            least[k] = value
            k += 1
            if k == gaps.size:
                break
            value = _sum_rounded_up(value, gaps[k])
    return raised
