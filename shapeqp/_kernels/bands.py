"""B-splines, and least squares on rows whose few entries lie side by side from a ``first`` column on."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import inline_step, kernel
from shapeqp._kernels.types import Floats, Ints


@kernel
def design(knots: Floats, places: Floats, arguments: Floats, firsts: Ints, rows: Floats) -> None:
    """Fill in the B-splines of the piece that holds each place, by de Boor's recurrence.

    Its stages take their x from a row of ``arguments`` in turn, or all from its one entry. One x gives values there;
    consecutive knots of a finer spline give that spline's coefficient.
    """
    degree, stride = rows.shape[1] - 1, int(arguments.shape[1] > 1)
    for i in range(places.size):
        piece, count = degree, knots.size - 2 * degree - 1
        while count > 1:  # no branch to mispredict on unsorted places
            half = count >> 1
            piece, count = piece + half * (knots[np.uint64(piece + half)] <= places[i]), count - half
        firsts[i], rows[i, 0] = piece - degree, 1.0
        for stage in range(degree):
            x, carried = arguments[i, stage * stride], 0.0
            for j in range(stage + 1):
                left, right = knots[np.uint64(piece + j - stage)], knots[np.uint64(piece + j + 1)]
                passed = rows[i, j] * ((x - left) / (right - left))
                rows[i, j], carried = carried + (rows[i, j] - passed), passed
            rows[i, stage + 1] = carried


@kernel
def mix(firsts: Ints, rows: Floats, coefficients: Floats, values: Floats) -> None:
    """Fill in the products with rows that add up to 1. Equal coefficients give exactly their value."""
    for i in range(firsts.size):
        base, rest = coefficients[np.uint64(firsts[i])], 0.0
        for j in range(1, rows.shape[1]):
            rest += rows[i, j] * (coefficients[np.uint64(firsts[i] + j)] - base)
        values[i] = base + rest


@kernel
def spread(firsts: Ints, rows: Floats, amounts: Floats, totals: Floats) -> None:
    """Add the rows, each times its amount."""
    for i in range(firsts.size):
        for j in range(rows.shape[1]):
            totals[np.uint64(firsts[i] + j)] += rows[i, j] * amounts[i]


@kernel
def add_products(columns: Any, rows: Floats, weights: Floats, gram: Floats) -> None:
    """Add each row's weighted square to the upper half of ``gram``. A row is a few bands, and its ``columns`` rise."""
    for i in range(weights.size):
        for j in range(rows.shape[1]):
            weighted, at = weights[i] * rows[i, j], np.uint64(columns[i, j])
            for k in range(j, rows.shape[1]):
                gram[at, np.uint64(columns[i, k])] += weighted * rows[i, k]


@inline_step
def _rotate(triangle: Floats, first: int, work: Floats) -> float:
    """Rotate the row in ``work``, whose last entry is its target, into the triangle. Return its squared residual.

    Row j of the triangle holds the columns from j on, and then its target. None of its rows from ``first`` on may
    reach further right than the new one.
    """
    width = work.size - 1
    for lead in range(width):
        entry, at = work[lead], np.uint64(first + lead)
        length = np.sqrt(triangle[at, 0] ** 2 + entry**2) if entry != 0.0 else 0.0
        if length > 0.0:
            cosine, sine = triangle[at, 0] / length, entry / length
            triangle[at, 0] = length
            for j in range(1, width - lead):
                held, new = triangle[at, j], work[lead + j]
                triangle[at, j], work[lead + j] = cosine * held + sine * new, cosine * new - sine * held
            held, new = triangle[at, width], work[width]
            triangle[at, width], work[width] = cosine * held + sine * new, cosine * new - sine * held
    return work[width] ** 2


@kernel
def fold(firsts: Ints, rows: Floats, weights: Floats, targets: Floats, triangle: Floats) -> float:
    """Reduce weighted rows, in any order, to the empty ``triangle``. Return the sum of squares that none can fit."""
    size, width = triangle.shape[0], rows.shape[1]
    pieces, work, left = np.zeros((size * width, width + 1)), np.empty(width + 1), 0.0
    for i in range(firsts.size):
        root = np.sqrt(weights[i])
        for j in range(width):
            work[j] = root * rows[i, j]
        work[width] = root * targets[i]
        left += _rotate(pieces, firsts[i] * width, work)
    for at in range(size * width):
        lead = at % width
        for j in range(width):
            work[j] = pieces[at, j - lead] if j >= lead else 0.0
        work[width] = pieces[at, width]
        left += _rotate(triangle, at // width, work)
    return left


@kernel
def penalise(data: Floats, penalty: Floats, lams: Floats, triangles: Floats, solutions: Floats, sums: Floats) -> None:
    """Minimise the squares of each curve's ``data`` triangle plus lam times those of the ``penalty``, for each lam.

    Fill in the ``solutions``, and in ``sums`` the least value, the data's part of it, and the logarithm of the
    determinant. The ``triangles`` are left as those of the last lam.
    """
    curves, size, width = data.shape[0], data.shape[1], data.shape[2] - 1
    work = np.empty(width + 1)
    for n in range(lams.size):
        root = np.sqrt(lams[n])
        sums[n, 0] = sums[n, 1] = sums[n, 2] = 0.0
        for k in range(curves):
            triangle, solution = triangles[k], solutions[n, k]
            for i in range(size):
                for j in range(width + 1):
                    triangle[i, j] = 0.0
            for i in range(size):
                if i < penalty.shape[0]:
                    for j in range(width + 1):
                        work[j] = root * penalty[i, j] if j < width else 0.0
                    sums[n, 0] += _rotate(triangle, i, work)
                for j in range(width + 1):
                    work[j] = data[k, i, j]
                sums[n, 0] += _rotate(triangle, i, work)
            for i in range(size - 1, -1, -1):
                rest, missed = triangle[i, width], data[k, i, width]
                for j in range(1, min(width, size - i)):
                    rest -= triangle[i, j] * solution[i + j]
                    missed -= data[k, i, j] * solution[i + j]
                solution[i] = rest / triangle[i, 0]
                sums[n, 1] += (missed - data[k, i, 0] * solution[i]) ** 2
                sums[n, 2] += 2 * np.log(triangle[i, 0])


@kernel
def whiten(triangles: Floats, right: Floats) -> None:
    """Solve with the transposed triangles, in place. ``right`` is (curves, columns, any number of cases)."""
    for k in range(right.shape[0]):
        for i in range(right.shape[1]):
            for case in range(right.shape[2]):
                for j in range(1, min(triangles.shape[2] - 1, i + 1)):
                    right[k, i, case] -= triangles[k, i - j, j] * right[k, i - j, case]
                right[k, i, case] /= triangles[k, i, 0]
