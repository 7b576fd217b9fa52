"""Sums over groups of observations (cells, y, w) in the pieces of broken lines. Cells are flattened and sorted.

A group has its piece and zone. With t the share along the piece and r = y − f, its sums are: the first t; Σw; and
about that t, Σwt, Σwt², Σwr and Σwtr.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step, summing_step
from shapeqp._kernels.types import Flags, Floats, Ints

# A group lies below, within or above the range of f − y where the loss is quadratic. Or it is a single observation.
BELOW, WITHIN, ABOVE, ALONE = 0, 1, 2, 3
_RINGS = 16


@kernel
def by_piece(x: Floats, knots: Ints, starts: Ints, values: Floats, observations: Any) -> tuple[Ints, Floats]:
    """One group for each piece that has observations, which begin at its entry of ``starts``."""
    labels, sums, count = np.empty((knots.size, 2), np.int64), np.empty((knots.size, 6)), 0
    for piece in range(knots.size):
        if starts[piece] < starts[piece + 1]:
            labels[count, 0], labels[count, 1] = piece, WITHIN
            _sum_piece(x, knots, piece, starts[piece], starts[piece + 1], values, observations, sums[count])
            count += 1
    return labels[:count], sums[:count]


@summing_step
def _sum_piece(
    x: Floats, knots: Ints, piece: int, start: int, stop: int, values: Floats, observations: Any, sums: Floats
) -> None:
    (cells, y, w), (base, per_x) = observations, _frame(x, knots, piece)
    origin, weight, along, square, score, product = x[cells[start] - base], 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        t, own = (x[np.uint64(cells[i] - base)] - origin) * per_x, w[i] * (y[i] - values[np.uint64(cells[i])])
        weight, along, square = weight + w[i], along + w[i] * t, square + w[i] * t * t
        score, product = score + own, product + own * t
    sums[0] = (origin - x[knots[piece] - base]) * per_x
    sums[1], sums[2], sums[3], sums[4], sums[5] = weight, along, square, score, product


@step
def _frame(x: Floats, knots: Ints, piece: int) -> tuple[int, float]:
    """The first cell of a piece's curve, and the reciprocal of its width."""
    a = knots[piece]
    base, long = a - a % x.size, piece + 1 < knots.size and knots[piece + 1] > a + 1
    return base, 1.0 / (x[knots[piece + 1] - base] - x[a - base]) if long else 0.0


@kernel
def by_zone(
    x: Floats, knots: Ints, starts: Ints, values: Floats, observations: Any, zoning: Any, groups: Ints
) -> tuple[Ints, Floats]:
    """Put the observations of each piece in ``groups``, by their zone. ``zoning`` is (edges, spread, alone).

    Those near an edge, for the spread of all, stay alone. Groups grow fourfold with each doubling of the distance.
    """
    (cells, y, w), (edges, spread, alone) = observations, zoning
    labels, sums, count = np.empty((cells.size, 2), np.int64), np.empty((cells.size, 6)), 0
    open_groups, places = np.zeros((4, _RINGS), np.int64), np.zeros((4, _RINGS), np.int64)
    for piece in range(knots.size):
        (base, per_x), first_group = _frame(x, knots, piece), count
        near = spread / np.sqrt(max(starts[piece + 1] - starts[piece], 1))
        for i in range(starts[piece], starts[piece + 1]):
            t, residual = (x[cells[i] - base] - x[knots[piece] - base]) * per_x, y[i] - values[cells[i]]
            zone, distance = _zone(residual, edges), min(abs(residual + edges[0]), abs(residual + edges[1]))
            ring = _RINGS - 1
            if alone[i] or distance <= near:
                zone, ring = ALONE, 0
            elif distance < near * 2.0 ** (_RINGS - 2):
                ring = int(np.log2(distance / near)) + 1
            if places[zone, ring] == 0 or open_groups[zone, ring] < first_group:
                open_groups[zone, ring], places[zone, ring] = count, 1 << (2 * ring)
                labels[count, 0], labels[count, 1], sums[count, 0] = piece, zone, t
                for entry in range(1, 6):
                    sums[count, entry] = 0.0
                count += 1
            groups[i] = group = open_groups[zone, ring]
            places[zone, ring] -= 1
            t -= sums[group, 0]
            sums[group, 1] += w[i]
            sums[group, 2] += w[i] * t
            sums[group, 3] += w[i] * t * t
            sums[group, 4] += w[i] * residual
            sums[group, 5] += w[i] * t * residual
    return labels[:count], sums[:count]


@step
def _zone(residual: float, edges: Any) -> int:
    return BELOW if -residual < edges[0] else ABOVE if -residual > edges[1] else WITHIN


@kernel
def add_scores(values: Floats, observations: Any, inv_weight: float, scores: Floats) -> None:
    cells, y, w = observations
    for i in range(cells.size):
        scores[np.uint64(cells[i])] += w[i] * (y[i] - values[np.uint64(cells[i])]) * (1.0 / inv_weight)


@kernel
def add_shares(
    values: Floats,
    observations: Any,
    edges: Any,
    inv_weight: float,
    groups: Ints,
    zones: Ints,
    shares: Floats,
    scores: Floats,
) -> Flags:
    """Add each observation's score: from its residual where the loss is quadratic, else its share of its group's.

    Return which observations have left their group's zone.
    """
    cells, y, w = observations
    strayed = np.empty(cells.size, np.bool_)
    for i in range(cells.size):
        cell, group = np.uint64(cells[i]), np.uint64(groups[i])
        residual, zone = y[i] - values[cell], zones[group]
        scores[cell] += w[i] * (residual / inv_weight if zone == WITHIN else shares[group])
        strayed[i] = zone != ALONE and zone != _zone(residual, edges)
    return strayed
