"""The decreasing regression of the indicators y ≤ t at every threshold t, each from the last.

An observation changes only the block that holds it, and the blocks to the left that this then absorbs. A block is cut
where a first part has a greater mean than the whole. A binary tree finds such a cut without walking the block.

A node's row holds the weight z that t has reached, all weight w, and for each side a slope u and an excess e. On side
0, Σ(z − u·w) ≤ e over every first part of the node; on side 1, Σ(u·w − z) ≤ e over every last part. These bounds
loosen as t rises, and are renewed only when they fail to rule a node out.
"""

from __future__ import annotations

from typing import Any

from shapeqp._kernels.jit import inline_step, kernel, step
from shapeqp._kernels.types import Floats

_HALF = 0.51  # each end is searched up to this share of the weight, so that rounding never hides a light end


@kernel
def advance(cells: Any, tree: Floats, live: Any, born: Any, place: Any, end: int, tie: float) -> Any:
    """Take whole thresholds until the cell ``end``, or until ``born`` may run out of room. Return the new ``place``.

    ``cells`` is (threshold, position, weight), sorted. ``live`` holds the present blocks as two stacks that meet at the
    last observation: their (stop, threshold of birth), and their (value, z, w). ``born`` is (start, stop, threshold,
    value), and ``place`` is (next cell, blocks born, top of the left stack, top of the right one).
    """
    (thresholds, positions, weights), (marks, sums), (cell, count, left, right) = cells, live, place
    while cell < end and count + len(marks) <= born[0].size:
        threshold, lowest = thresholds[cell], len(marks)
        while cell < thresholds.size and thresholds[cell] == threshold:
            while marks[left, 0] > positions[cell]:
                _copy(marks, sums, left, right - 1)
                left, right = left - 1, right - 1
            while marks[right, 0] <= positions[cell]:
                _copy(marks, sums, right, left + 1)
                left, right = left + 1, right + 1
            stop, before = marks[right, 0], sums[right, 0]
            while cell < thresholds.size and thresholds[cell] == threshold and positions[cell] < stop:
                _add(tree, positions[cell], weights[cell])
                cell += 1
            while marks[left, 0] < stop:
                z, w = _sums(tree, marks[left, 0], marks[right, 0])
                cut = _cut(tree, marks[left, 0], z / w + tie, _HALF * w, 0)
                cut = cut or _cut(tree, marks[right, 0] - 1, z / w - tie, _HALF * w, 1)
                if cut:
                    marks[right - 1, 0], right = cut, right - 1
                    continue
                value = max(z / w, before)
                while sums[left, 0] <= value:
                    z, w = z + sums[left, 1], w + sums[left, 2]
                    value, left = min(max(z / w, sums[left, 0]), value), left - 1
                left, right = left + 1, right + 1
                marks[left, 0], marks[left, 1], lowest = marks[right - 1, 0], threshold, min(lowest, left)
                sums[left, 0], sums[left, 1], sums[left, 2] = value, z, w
        for block in range(lowest, left + 1):
            if marks[block, 1] == threshold:
                born[0][count], born[1][count] = marks[block - 1, 0], marks[block, 0]
                born[2][count], born[3][count], count = threshold, sums[block, 0], count + 1
    return cell, count, left, right


@inline_step
def _copy(marks: Any, sums: Floats, source: int, target: int) -> None:
    marks[target, 0], marks[target, 1] = marks[source, 0], marks[source, 1]
    sums[target, 0], sums[target, 1], sums[target, 2] = sums[source, 0], sums[source, 1], sums[source, 2]


@inline_step
def _add(tree: Floats, position: int, weight: float) -> None:
    node = len(tree) // 2 + position
    tree[node, 0] = z = tree[node, 0] + weight
    while node > 1:
        z, node = z + tree[node ^ 1, 0], node >> 1
        tree[node, 0], tree[node, 3] = z, tree[node, 3] + weight


@inline_step
def _sums(tree: Floats, start: int, stop: int) -> tuple[float, float]:
    low, high, z, w = len(tree) // 2 + start, len(tree) // 2 + stop, 0.0, 0.0
    while low < high:
        first, last = low * (low & 1), (high - 1) * (high & 1)  # node 0 is empty, which spares two branches
        z, w = z + (tree[first, 0] + tree[last, 0]), w + (tree[first, 1] + tree[last, 1])
        low, high = (low + 1) >> 1, high >> 1
    return z, w


@inline_step
def _cut(tree: Floats, position: int, slope: float, reach: float, side: int) -> int:
    """From an end of a block inwards: the cut that gains most over ``slope`` within so much weight, or 0."""
    leaves, sign = len(tree) // 2, 1 - 2 * side
    node, opened, total, best, cut = leaves + position, 0, 0.0, 0.0, 0
    while True:
        if node < leaves and total + _excess(tree, node, slope, side) > best:
            node, opened = 2 * node + side, opened + 1
            continue
        total, reach = total + sign * (tree[node, 0] - slope * tree[node, 1]), reach - tree[node, 1]
        if reach < 0:
            return cut
        if total > best and node >= leaves:
            best, cut = total, node - leaves + 1 - side
        while node & 1 != side:
            node >>= 1
            if opened:
                _renew(tree, node, slope, side)
                opened -= 1
        node += sign


@step
def _excess(tree: Floats, node: int, slope: float, side: int) -> float:
    return tree[node, 3 + 2 * side] + max((1 - 2 * side) * (tree[node, 2 + 2 * side] - slope), 0.0) * tree[node, 1]


@inline_step
def _renew(tree: Floats, node: int, slope: float, side: int) -> None:
    near, sign = 2 * node + side, 1 - 2 * side
    whole = sign * (tree[near, 0] - slope * tree[near, 1])
    if 2 * near >= len(tree):
        excess = max(whole, whole + sign * (tree[near ^ 1, 0] - slope * tree[near ^ 1, 1]), 0.0)
    else:
        excess = max(_excess(tree, near, slope, side), whole + _excess(tree, near ^ 1, slope, side))
    tree[node, 2 + 2 * side], tree[node, 3 + 2 * side] = slope, excess
