"""Pool adjacent violators for weighted least squares, with bounds."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step, summing_step
from shapeqp._kernels.types import Floats, Ints

_CHUNK = 1024
_ONE = np.uint64(1)  # unsigned indices spare numba the test for negative ones


def fit_runs(y: Floats, w: Floats, lower: Floats | None, upper: Floats | None, starts: Ints, centre: float) -> Floats:
    """``write_runs`` into a new array."""
    fit = np.empty(y.size)
    write_runs(y, w, lower, upper, starts, centre, fit)
    return fit


@kernel
def write_runs(
    y: Floats, w: Floats, lower: Floats | None, upper: Floats | None, starts: Ints, centre: float, out: Floats
) -> None:
    """Write to ``out`` the increasing fit of each run ``starts[r]:starts[r + 1]`` of the arrays, in O(n).

    Bounds come both or not at all, and must increase along each run. A point of weight 0 gets some feasible
    value. Sums are taken about ``centre``, so that a large common offset costs no precision.
    """
    longest = 0
    for run in range(starts.size - 1):
        longest = max(longest, starts[run + 1] - starts[run])
    firsts, blocks = np.empty(longest + 1, np.int64), np.empty((longest + 1, 3))
    heads, pieces = np.empty(2 * _CHUNK + 1, np.int64), np.empty((2 * _CHUNK + 1, 2))
    blocks[0, 2] = -np.inf  # a sentinel that nothing pools with
    for run in range(starts.size - 1):
        top: Any = np.int64(0)  # for a literal 0, numba would compile the steps a second time
        for start in range(starts[run], starts[run + 1], _CHUNK):
            stop = min(start + _CHUNK, starts[run + 1])
            if lower is None and stop - start >= 32:
                count = _sure_pieces(y, w, start, stop, centre, heads, pieces)
            else:
                count = stop - start
                for i in range(start, stop):
                    heads[i - start], pieces[i - start, 0], pieces[i - start, 1] = i, w[i] * (y[i] - centre), w[i]
            top = _pool(lower, upper, centre, heads, pieces, count, firsts, blocks, top)
        firsts[0], firsts[top] = starts[run], starts[run + 1]
        _write(y, w, lower, upper, top, centre, firsts, blocks, out)


@step
def _sure_pieces(y: Floats, w: Floats, start: int, stop: int, centre: float, heads: Ints, pieces: Floats) -> int:
    """Cut a chunk into pieces (sum, weight) that are sure to end up within one block, without branching.

    For any level, a stretch whose proper prefixes all average above it, while the whole does not, is such a
    piece; so is its mirror image. At the chunk's mean, noisy data leave about one piece in ten points, which
    spares the pooling loop most of its unpredictable branches.
    """
    weight, total = _sums(y, w, start, stop, centre)
    level = total / weight if weight > 0.0 else 0.0
    count, surplus, total, weight = np.uint64(0), 0.0, 0.0, 0.0
    heads[0] = start
    for i in range(start, stop):
        at = np.uint64(i)
        surplus += w[at] * (y[at] - centre - level)
        total, weight = total + w[at] * (y[at] - centre), weight + w[at]
        pieces[count, 0], pieces[count, 1], heads[count + _ONE] = total, weight, i + 1
        is_open = surplus > 0.0
        count += np.uint64(not is_open)
        surplus, total, weight = max(surplus, 0.0), total * is_open, weight * is_open
    # What is still open is cut from its far end, into the back of the buffers.
    slot, surplus, total, weight = np.uint64(2 * _CHUNK), 0.0, 0.0, 0.0
    rest = heads[count]
    for i in range(stop - 1, rest - 1, -1):
        at = np.uint64(i)
        surplus += w[at] * (y[at] - centre - level)
        total, weight = total + w[at] * (y[at] - centre), weight + w[at]
        pieces[slot, 0], pieces[slot, 1], heads[slot] = total, weight, i
        is_open = (surplus < 0.0) & (i > rest)
        slot -= np.uint64(not is_open)
        surplus, total, weight = min(surplus, 0.0), total * is_open, weight * is_open
    for back in range(np.int64(slot) + 1, 2 * _CHUNK + 1):
        heads[count], pieces[count, 0], pieces[count, 1] = heads[back], pieces[back, 0], pieces[back, 1]
        count += _ONE
    return int(np.int64(count))


@step
def _pool(
    lower: Floats | None,
    upper: Floats | None,
    centre: float,
    heads: Ints,
    pieces: Floats,
    count: int,
    firsts: Ints,
    blocks: Floats,
    top: int,
) -> int:
    # Invariant: blocks[1 : top + 1] are the fit so far, as (sum, weight, value) with increasing values.
    for piece in range(count):
        last = first = heads[piece]  # with bounds, every piece is one point
        total, weight = pieces[piece, 0], pieces[piece, 1]
        if weight == 0.0:
            continue
        while True:
            value = total / weight
            if lower is not None and upper is not None:
                value = min(max(value, lower[last] - centre), upper[first] - centre)
            if not blocks[top, 2] > value:
                break
            total, weight, first = total + blocks[top, 0], weight + blocks[top, 1], firsts[top - 1]
            top -= 1
        firsts[top] = first
        top += 1
        blocks[top, 0], blocks[top, 1], blocks[top, 2] = total, weight, value
    return top


@step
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
            mean += _sums(y, w, start, stop, mean)[1] / blocks[block + 1, 1]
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
            for i in range(np.uint64(start), np.uint64(stop)):
                out[i] = value


@summing_step
def _sums(y: Floats, w: Floats, start: int, stop: int, level: float) -> tuple[float, float]:
    weight = total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        weight += w[i]
        total += w[i] * (y[i] - level)
    return weight, total


@kernel
def ceiling_duals(y: Floats, w: Floats, a: Floats, b: Floats) -> Floats:
    """A subgradient in b of min Σ w(y − a)² over increasing a ≤ b, given that minimiser ``a``.

    It is minus the multipliers of a ≤ b: within a level set of a, a positive score that the points to the right do
    not cancel is the multiplier of the ceiling. That holds at ties too.
    """
    duals = np.zeros(a.size)
    score = 0.0
    for i in range(a.size - 1, -1, -1):
        if i + 1 < a.size and a[i + 1] != a[i]:
            score = 0.0
        score += 2.0 * w[i] * (y[i] - a[i])
        if score > 0.0:
            duals[i] = -score if a[i] >= b[i] else 0.0
            score = 0.0
    return duals
