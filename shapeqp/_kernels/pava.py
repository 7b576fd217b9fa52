"""Pool adjacent violators for weighted least squares, with bounds."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel, summing_kernel
from shapeqp._model.arrays import Floats, Ints


@kernel
def fit_runs(y: Floats, w: Floats, lower: Floats | None, upper: Floats | None, starts: Ints, centre: float) -> Floats:
    """The increasing fit of each run ``starts[r]:starts[r + 1]`` of the arrays, in O(n).

    Bounds come both or not at all, and must increase along each run. A point of weight 0 gets some feasible
    value. Sums are taken about ``centre``, so that a large common offset costs no precision.
    """
    longest = 0
    for run in range(starts.size - 1):
        longest = max(longest, starts[run + 1] - starts[run])
    out = np.empty(y.size)
    firsts = np.empty(longest + 1, np.int64)
    blocks = np.empty((longest + 1, 3))
    for run in range(starts.size - 1):
        count = _pool(y, w, lower, upper, starts[run], starts[run + 1], centre, firsts, blocks)
        _write(y, w, lower, upper, count, centre, firsts, blocks, out)
    return out


@kernel
def _pool(
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    start: int,
    stop: int,
    centre: float,
    firsts: Ints,
    blocks: Floats,
) -> int:
    # Invariant: the stack holds the fit of the points so far, as blocks (sum, weight, value) that increase.
    # Entry 0 is a sentinel that nothing pools with.
    top = 0
    blocks[0, 2] = -np.inf
    for i in range(start, stop):
        weight = w[i]
        if weight == 0.0:
            continue
        first = i
        value = y[i] - centre
        total = weight * value
        if lower is not None and upper is not None:
            value = min(max(value, lower[i] - centre), upper[i] - centre)
        while blocks[top, 2] > value:
            total += blocks[top, 0]
            weight += blocks[top, 1]
            first = firsts[top - 1]
            top -= 1
            value = total / weight
            if lower is not None and upper is not None:
                value = min(max(value, lower[i] - centre), upper[first] - centre)
        firsts[top] = first
        top += 1
        blocks[top, 0], blocks[top, 1], blocks[top, 2] = total, weight, value
    firsts[0] = start
    firsts[top] = stop
    return top


@kernel
def _write(
    y: Floats,
    w: Floats,
    lower: Floats | None,
    upper: Floats | None,
    count: int,
    centre: float,
    firsts: Ints,
    blocks: Floats,
    out: Floats,
) -> None:
    value = -np.inf
    for block in range(count):
        start, stop = firsts[block], firsts[block + 1]
        if stop - start == 1:
            mean = y[start]
        else:
            mean = centre + blocks[block + 1, 0] / blocks[block + 1, 1]
            mean += _residual(y[start:stop], w[start:stop], mean) / blocks[block + 1, 1]
        if lower is not None and upper is not None:
            # Only weighted points bound the block: the weightless ones at its ends are clipped one by one.
            head, tail = start, stop - 1
            while w[head] == 0.0:
                head += 1
            while w[tail] == 0.0:
                tail -= 1
            value = max(value, min(max(mean, lower[tail]), upper[head]))
            for i in range(start, stop):
                out[i] = min(max(value, lower[i]), upper[i])
        else:
            value = max(value, mean)  # rounding must not undo the order
            for i in range(start, stop):
                out[i] = value


@summing_kernel
def _residual(y: Floats, w: Floats, level: float) -> float:
    total = 0.0
    for i in range(y.size):
        total += w[i] * (y[i] - level)
    return total


@kernel
def ceiling_prices(y: Floats, w: Floats, a: Floats, b: Floats) -> Floats:
    """A subgradient in b of min Σ w(y − a)² over increasing a ≤ b, given that minimiser ``a``.

    It is minus the multipliers of a ≤ b: within a level of a, whatever upward pull the points to the right do
    not cancel rests on the ceiling. That holds at ties too.
    """
    prices = np.zeros(a.size)
    pull = 0.0
    for i in range(a.size - 1, -1, -1):
        if i + 1 < a.size and a[i + 1] != a[i]:
            pull = 0.0
        pull += 2.0 * w[i] * (y[i] - a[i])
        if pull > 0.0:
            prices[i] = -pull if a[i] >= b[i] else 0.0
            pull = 0.0
    return prices
