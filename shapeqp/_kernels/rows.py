"""Sparse rows on the flattened grid, as (starts, cells, entries). The cells of a row rise."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats, Ints


@kernel
def measure(starts: Ints, cells: Ints, entries: Floats, size: int) -> tuple[Ints, Floats]:
    """For each row, the most entries that it has on one curve of this ``size``, and the sum of their magnitudes."""
    most, sums = np.zeros(starts.size - 1, np.int64), np.zeros(starts.size - 1)
    for row in range(most.size):
        count = end = 0
        for at in range(starts[row], starts[row + 1]):
            if cells[at] >= end:
                count, end = 0, (cells[at] // size + 1) * size
            count += 1
            most[row], sums[row] = max(most[row], count), sums[row] + abs(entries[at])
    return most, sums


@kernel
def on_knots(matrix: Any, rows: Ints, x: Floats, knots: Ints, width: int) -> tuple[Ints, Floats, int]:
    """Some rows on the levels of broken lines, padded with zeros, and the most entries that one of them has."""
    starts, cells, entries = matrix
    columns, coefficients, used = np.zeros((rows.size, width), np.int64), np.zeros((rows.size, width)), 1
    piece = 0
    for number, row in enumerate(rows):
        count, base, per_x = 0, -1, 0.0
        for at in range(starts[row], starts[row + 1]):
            cell = cells[at]
            if cell < knots[piece] or (piece + 1 < knots.size and knots[piece + 1] <= cell):
                piece, base = min(max(piece + cell - knots[piece], 0), knots.size - 1), -1  # right if all are knots
                if knots[piece] != cell:
                    piece = np.searchsorted(knots, cell, "right") - 1
            if count == 0 or columns[number, count - 1] < piece:
                columns[number, count], count = piece, count + 1
            if cell == knots[piece]:
                coefficients[number, count - 1] += entries[at]
                continue
            if columns[number, count - 1] == piece:
                columns[number, count], count = piece + 1, count + 1
            if base < 0:
                base = cell - cell % x.size
                per_x = 1.0 / (x[knots[piece + 1] - base] - x[knots[piece] - base])
            share = entries[at] * ((x[cell - base] - x[knots[piece] - base]) * per_x)
            coefficients[number, count - 2] += entries[at] - share
            coefficients[number, count - 1] += share
        for place in range(count, width):
            columns[number, place] = columns[number, 0]
        used = max(used, count)
    return columns, coefficients, used
