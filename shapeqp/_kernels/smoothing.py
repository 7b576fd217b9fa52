"""Gaussian kernel averages in linear time, by a series for each box of points one bandwidth wide.

Measure a point d and a query u from the edge of the box that makes both positive, in bandwidths. Then
exp(−(u − d)²/2) = exp(−u²/2) · Σ uᵖ · exp(−d²/2)·dᵖ/p!. Every coefficient is positive, so nothing cancels, and
curves that are ordered stay ordered in floating point.
"""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats, Ints

TERMS = 32
_REACH = 80.0  # points whose squared distance exceeds the nearest one's by this weigh under 1e-17 of it
_NEAR = 2.0  # the series is exact to rounding for queries this close to some point


@kernel
def box_moments(x: Floats, values: Floats, bandwidth: float, boxes: Ints) -> Floats:
    """``moments[box, edge, p, row]`` for the boxes ``start:stop`` in ``boxes``; ``values`` is (n, rows)."""
    moments = np.zeros((boxes.shape[0], 2, TERMS, values.shape[1]))
    for box in range(boxes.shape[0]):
        start, stop = boxes[box, 0], boxes[box, 1]
        for i in range(start, stop):
            for edge in range(2):
                d = (x[stop - 1] - x[i] if edge else x[i] - x[start]) / bandwidth
                term = np.exp(-0.5 * d * d)
                for p in range(TERMS):
                    for row in range(values.shape[1]):
                        moments[box, edge, p, row] += term * values[i, row]
                    term *= d * (1.0 / (p + 1))
    return moments


@kernel
def weighted_sums(
    x: Floats, values: Floats, bandwidth: float, boxes: Ints, box_of: Ints, moments: Floats, queries: Floats
) -> Floats:
    """Σ kernel · values at each query, up to a factor of that query's own. ``box_of`` is −1 outside boxes."""
    rows = values.shape[1]
    sums = np.zeros((queries.size, rows))
    powers = np.ones(TERMS)
    for q in range(queries.size):
        query = queries[q]
        nearest = min(np.searchsorted(x, query), x.size - 1)
        if nearest and query - x[nearest - 1] < x[nearest] - query:
            nearest -= 1
        offset = (query - x[nearest]) / bandwidth
        for step in (1, -1):
            i = nearest if step > 0 else nearest - 1
            if offset * offset <= _NEAR * _NEAR and box_of[nearest] >= 0:
                i = boxes[box_of[nearest], 0] - (step < 0)
            while 0 <= i < x.size:
                # Relative to the nearest point, so that nothing underflows far from the data.
                apart = (x[nearest] - x[i]) / bandwidth
                excess = apart * (apart + 2.0 * offset) if i != nearest else 0.0
                if not excess <= _REACH:
                    break
                box = box_of[i]
                if box < 0 or abs(offset) > _NEAR:
                    weight = np.exp(-0.5 * excess)
                    for row in range(rows):
                        sums[q, row] += weight * values[i, row]
                    i += step
                    continue
                start, stop = boxes[box, 0], boxes[box, 1]
                edge = int(query < x[start])
                u = (x[stop - 1] - query if edge else query - x[start]) / bandwidth
                powers[0], powers[1] = 1.0, u
                for p in range(2, TERMS):
                    powers[p] = powers[p >> 1] * powers[p - (p >> 1)]
                weight = np.exp(0.5 * (offset * offset - u * u))
                for row in range(rows):
                    even = odd = 0.0
                    for p in range(0, TERMS, 2):
                        even += powers[p] * moments[box, edge, p, row]
                        odd += powers[p + 1] * moments[box, edge, p + 1, row]
                    sums[q, row] += weight * (even + odd)
                i = stop if step > 0 else start - 1
    return sums
