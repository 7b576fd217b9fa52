"""Verifying ordered distributions without censoring. No solver uses these loops.

Decreasing blocks are the regression of the indicators if each has its own mean as its value, and no first part of it
has a greater one. A block needs that test only when it appears, if no observation falls in it while it lasts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import inline_step, kernel
from shapeqp._kernels.types import Floats

_UP = 1 + 2.0**-51  # makes a sum of two floats no smaller than the true one


@kernel
def errors(cells: Any, blocks: Any, tree: Floats, cell: int, first: int, end: int, margin: float) -> tuple[int, float]:
    """The next cell, and a bound on the error of the blocks from ``first`` to ``end``.

    A row of ``tree`` has a node's weight up to the threshold, and all its weight. Then, for its first parts and for its
    last, a level and a bound on the weighted sum of the indicators above that level, or below it.
    """
    (thresholds, positions, weights), (starts, stops, births, values), worst = cells, blocks, 0.0
    for block in range(first, end):
        start, stop, value = starts[block], stops[block], values[block]
        while cell < weights.size and (thresholds[cell], positions[cell]) < (births[block], stop):
            if thresholds[cell] < births[block] or positions[cell] < start:
                return cell, np.inf
            node = len(tree) // 2 + positions[cell]
            while node:
                tree[node, 3] = (tree[node, 3] + weights[cell]) * _UP
                node >>= 1
            _count(tree, positions[cell], weights[cell])
            cell += 1
        reached, weight = _totals(tree, start, stop)
        # A first part with most of the weight is judged by the last part that it leaves, and the mean of the whole.
        above = _beyond(tree, start, value + margin, 0.51 * weight, 0)
        below = _beyond(tree, stop - 1, value - margin, 0.51 * weight, 1)
        error = margin + max(above, below) + 2 * abs(reached / weight - value)
        worst = max(worst, error) if error == error else np.inf
    return cell, worst


@inline_step
def _count(tree: Floats, position: int, weight: float) -> None:
    node = len(tree) // 2 + position
    total = tree[node, 0] + weight
    while node:
        tree[node, 0] = total
        total, node = total + tree[node ^ 1, 0], node >> 1


@inline_step
def _totals(tree: Floats, start: int, stop: int) -> tuple[float, float]:
    left, right, reached, weight = start + len(tree) // 2 - 1, stop + len(tree) // 2, 0.0, 0.0
    while right - left > 1:
        for node in ((left + 1) * (1 - (left & 1)), (right - 1) * (right & 1)):
            reached, weight = reached + tree[node, 0], weight + tree[node, 1]
        left, right = left >> 1, right >> 1
    return reached, weight


@inline_step
def _beyond(tree: Floats, position: int, level: float, most_weight: float, back: int) -> float:
    """By how much the mean of a part that begins at ``position`` can exceed the level; going ``back``, fall short."""
    leaves, direction = len(tree) // 2, 1 - 2 * back
    node, depth, total, weight, worst = leaves + position, 0, 0.0, 0.0, 0.0
    while True:
        while node < leaves and total + _bound(tree, node, level, back) > 0:
            node, depth = 2 * node + back, depth + 1
        total, weight = total + _sum(tree, node, level, back), weight + tree[node, 1]
        if weight > most_weight:
            return worst
        if total > 0:
            worst = max(worst, total / weight)
        while node & 1 != back:
            if depth:
                nearer = _sum(tree, node ^ 1, level, back)
                if node < leaves:
                    bound = max(_bound(tree, node ^ 1, level, back), nearer + _bound(tree, node, level, back))
                else:
                    bound = max(0.0, nearer, nearer + _sum(tree, node, level, back))
                tree[node >> 1, 2 + 2 * back], tree[node >> 1, 3 + 2 * back], depth = level, bound, depth - 1
            node >>= 1
        node += direction


@inline_step
def _sum(tree: Floats, node: int, level: float, back: int) -> float:
    return (1 - 2 * back) * (tree[node, 0] - level * tree[node, 1])


@inline_step
def _bound(tree: Floats, node: int, level: float, back: int) -> float:
    shift = level - tree[node, 4] if back else tree[node, 2] - level
    return tree[node, 3 + 2 * back] + max(shift, 0.0) * tree[node, 1]
