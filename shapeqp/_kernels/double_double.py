"""Sparse linear algebra in twice the working precision, which no library that we could depend on offers.

A double-double number is kept in a complex one: the real part is the nearest float, and the imaginary part the rest.
"""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import DoubleDouble, Floats, Ints


@kernel
def product(starts: Ints, columns: Ints, entries: Floats, vector: DoubleDouble) -> tuple[DoubleDouble, Floats]:
    """A matrix in compressed rows times a vector, and the sum of the terms' sizes in each row."""
    sums, sizes = np.zeros(starts.size - 1, np.complex128), np.zeros(starts.size - 1)
    for row in range(sums.size):
        for at in range(starts[row], starts[row + 1]):
            sums[row] = _add_times(sums[row], entries[at] + 0j, vector[columns[at]])
            sizes[row] += abs(entries[at] * vector[columns[at]].real)
    return sums, sizes


@kernel
def moved(vector: DoubleDouble, length: float, change: DoubleDouble) -> DoubleDouble:
    out = np.empty_like(vector)
    for i in range(out.size):
        out[i] = _add_times(vector[i], length + 0j, change[i])
    return out


@kernel
def factorise(matrix: Any, diagonal: Floats, scale: Floats, factors: Any, step_of: Ints, done: int, budget: int) -> int:
    """LU of a matrix in compressed columns plus a diagonal, column by column in an order (Gilbert and Peierls).

    Step k stores its part of U, by earlier step, from ``marks[2k]``; then its pivot and its part of L, by row, from
    ``marks[2k + 1]``. It goes on from the steps that are ``done`` until the ``budget`` of operations or the space in
    ``factors`` runs out, and returns how many are then done. ``step_of`` is −1 for a row that was no pivot yet.
    """
    (starts, rows, entries), (marks, places, values, order) = matrix, factors
    size = order.size
    work, fresh, seen = np.zeros(size, np.complex128), np.empty(size, np.int64), np.full(size, -1)
    waiting = [size]  # a heap of the earlier steps that reach the present column
    for k in range(done, size):
        column, used, count = order[k], marks[2 * k], 0
        if used + size >= places.size or budget < 0:
            return k
        reached, first, last = rows, starts[column], starts[column + 1]
        for at in range(first, last):
            work[rows[at]] = _plus(entries[at], diagonal[column] if rows[at] == column else 0.0)
        while True:
            for at in range(first, last):
                row = reached[at]
                if seen[row] < k and step_of[row] >= 0:
                    heapq.heappush(waiting, step_of[row])
                elif seen[row] < k:
                    fresh[count], count = row, count + 1
                seen[row] = k
            if len(waiting) == 1:
                break
            earlier = heapq.heappop(waiting)
            reached, first, last = places, marks[2 * earlier + 1] + 1, marks[2 * earlier + 2]
            places[used], values[used] = earlier, work[places[first - 1]]
            for at in range(first, last):
                work[places[at]] = _add_times(work[places[at]], -values[at], values[used])
            work[places[first - 1]], used, budget = 0j, used + 1, budget - (last - first)
        _pivot(work, fresh[:count], scale, places[used:], values[used:])
        step_of[fresh[0]], marks[2 * k + 1], marks[2 * k + 2] = k, used, used + count
    return size


@step
def _pivot(work: DoubleDouble, fresh: Ints, scale: Floats, places: Ints, values: DoubleDouble) -> None:
    """Take the fresh row whose entry is largest, times its row's scale, and store the column of L."""
    best, largest = 0, 0.0
    for at in range(fresh.size):
        merit = abs(work[fresh[at]].real) * scale[fresh[at]]
        if merit > largest:
            best, largest = at, merit
    fresh[0], fresh[best] = fresh[best], fresh[0]
    inverse = _reciprocal(work[fresh[0]])
    for at in range(fresh.size):
        places[at], values[at] = fresh[at], _add_times(0j, work[fresh[at]], inverse) if at else inverse
        work[fresh[at]] = 0j


@kernel
def solve(factors: Any, right: Floats) -> DoubleDouble:
    marks, places, values, order = factors
    work, by_step, out = right + 0j, np.empty(order.size, np.complex128), np.empty(order.size, np.complex128)
    for k in range(order.size):
        by_step[k] = work[places[marks[2 * k + 1]]]
        for at in range(marks[2 * k + 1] + 1, marks[2 * k + 2]):
            work[places[at]] = _add_times(work[places[at]], -values[at], by_step[k])
    for k in range(order.size - 1, -1, -1):
        out[order[k]] = _add_times(0j, by_step[k], values[marks[2 * k + 1]])
        for at in range(marks[2 * k], marks[2 * k + 1]):
            by_step[places[at]] = _add_times(by_step[places[at]], -values[at], out[order[k]])
    return out


@step
def _add_times(total: complex, a: complex, b: complex) -> complex:
    """total + a·b, by Dekker's product, in which halves of 26 bits multiply without error."""
    a_high, b_high, term = 134217729.0 * a.real, 134217729.0 * b.real, a.real * b.real
    a_high, b_high = a_high - (a_high - a.real), b_high - (b_high - b.real)
    a_low, b_low = a.real - a_high, b.real - b_high
    lost = ((a_high * b_high - term) + a_high * b_low + a_low * b_high) + a_low * b_low
    rough = _plus(total.real, term)
    return _plus(rough.real, rough.imag + total.imag + (lost + (a.real * b.imag + a.imag * b.real)))


@step
def _plus(a: float, b: float) -> complex:
    """Knuth's sum, with its exact error."""
    kept = (a + b) - a
    return complex(a + b, (a - ((a + b) - kept)) + (b - kept))


@step
def _reciprocal(a: complex) -> complex:
    rough = 1.0 / a.real + 0j
    return _add_times(rough, rough, _add_times(1 + 0j, -a, rough))
