"""A table of thresholds by positions that is held as blocks: (start, stop, first threshold, value), in order of birth.

It is read position by position. A binary tree over the thresholds has a leaf for each block that covers the present
position. A node holds the greatest number of a block below it, and the sums of two amounts that each block has.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints


@kernel
def replay(blocks: Any, ends: Ints) -> float:
    """Fill in the threshold at which each block vanishes, and return the largest breach of order.

    That is infinite unless each run of new blocks takes the place of whole older ones. Block 0 covers all positions.
    """
    starts, stops, births, values = blocks
    opening, closing = np.full(stops[0] + 1, -1), np.full(stops[0] + 1, -1)
    opening[0] = closing[stops[0]] = 0
    first, breach = 1, 0.0
    while first < starts.size:
        last, new, position = first, first, starts[first]
        while last + 1 < starts.size and births[last + 1] == births[first] and starts[last + 1] == stops[last]:
            last += 1
        while position < stops[last]:
            old = opening[position]
            if old < 0 or stops[old] > stops[last]:
                return np.inf
            while stops[new] < stops[old]:
                new += 1
            breach = max(breach, values[old] - values[new])
            opening[position], ends[old], position = -1, births[first], stops[old]
        for new in range(first, last + 1):
            opening[starts[new]] = closing[stops[new]] = new
            if starts[new]:
                breach = max(breach, values[new] - values[closing[starts[new]]])
        if position < stops[0]:
            breach = max(breach, values[opening[position]] - values[last])
        first = last + 1
    return breach


@kernel
def values_at(index: Any, leaves: int, positions: Ints, thresholds: Ints) -> Floats:
    """A row for each of the sorted ``positions``. ``index`` is (blocks, by start, by stop, two amounts for each)."""
    tree, cursors = np.zeros((2 * leaves, 3)), np.zeros(2, np.int64)
    table = np.empty((positions.size, thresholds.size))
    for row in range(positions.size):
        _move(index, tree, cursors, positions[row])
        for column in range(thresholds.size):
            table[row, column] = index[0][3][_holder(tree, thresholds[column])]
    return table


@kernel
def sums_around(index: Any, leaves: int, positions: Ints, thresholds: Ints) -> tuple[Ints, Floats]:
    """For each pair: its block, the first amounts of the blocks before that, and the second of those after."""
    tree, cursors = np.zeros((2 * leaves, 3)), np.zeros(2, np.int64)
    holders, sums = np.empty(positions.size, np.int64), np.zeros((2, positions.size))
    for pair in range(positions.size):
        _move(index, tree, cursors, positions[pair])
        holders[pair] = _holder(tree, thresholds[pair])
        node = leaves + index[0][2][holders[pair]]
        while node > 1:
            sums[1 - (node & 1), pair] += tree[node ^ 1, 2 - (node & 1)]
            node >>= 1
    return holders, sums


@kernel
def first_reaching(index: Any, leaves: int, near: Ints, far: Ints, along: Floats, levels: Floats) -> Ints:
    """The first threshold at which a value between two positions reaches each level, or −1."""
    trees, cursors, values = np.zeros((2, 2 * leaves, 3)), np.zeros((2, 2), np.int64), index[0][3]
    found = np.empty((near.size, levels.size), np.int64)
    for row in range(near.size):
        _move(index, trees[0], cursors[0], near[row])
        _move(index, trees[1], cursors[1], far[row])
        for column in range(levels.size):
            node, before, found[row, column] = 1, (0, 0), -1
            while node < 2 * leaves:
                one, other = max(before[0], int(trees[0, node, 0])), max(before[1], int(trees[1, node, 0]))
                if values[one] + along[row] * (values[other] - values[one]) >= levels[column]:
                    found[row, column], node = node - leaves, 2 * node
                elif node & 1:
                    break
                else:
                    node, before = node + 1, (one, other)
    return found


@step
def _move(index: Any, tree: Floats, cursors: Ints, position: int) -> None:
    (starts, stops, births, _), by_start, by_stop, amounts = index
    while cursors[1] < stops.size and stops[by_stop[cursors[1]]] <= position:
        block, cursors[1] = by_stop[cursors[1]], cursors[1] + 1
        if tree[len(tree) // 2 + births[block], 0] == block:
            _set(tree, births[block], 0, 0.0, 0.0)
    while cursors[0] < starts.size and starts[by_start[cursors[0]]] <= position:
        block, cursors[0] = by_start[cursors[0]], cursors[0] + 1
        if stops[block] > position:
            _set(tree, births[block], block, amounts[0, block], amounts[1, block])


@step
def _set(tree: Floats, threshold: int, block: int, first: float, second: float) -> None:
    node, latest = len(tree) // 2 + threshold, float(block)
    while node:
        tree[node, 0], tree[node, 1], tree[node, 2] = latest, first, second
        latest, first, second = max(latest, tree[node ^ 1, 0]), first + tree[node ^ 1, 1], second + tree[node ^ 1, 2]
        node >>= 1


@step
def _holder(tree: Floats, threshold: int) -> int:
    node = len(tree) // 2 + threshold
    latest = tree[node, 0]
    while node > 1:
        latest, node = max(latest, tree[(node - 1) * (node & 1), 0]), node >> 1
    return int(latest)
