"""The certificate's loops for points in the plane, which are given as in ``plane.py``. They share no code with it.

Both keep a binary tree of maxima over the heights: node i has the children 2i and 2i + 1, and the leaves come last.
"""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints


@kernel
def highest_beneath(sweep: Ints, heights: Ints, f: Floats) -> Floats:
    """For each point, the largest value among itself and the points that must not exceed it."""
    tree, highest = _empty_tree(heights), np.empty(f.size)
    for point in sweep:
        highest[point] = max(f[point], _most_up_to(tree, heights[point]))
        _put(tree, heights[point], highest[point])
    return highest


@kernel
def no_descent_in_plane(sweep: Ints, heights: Ints, f: Floats, gains: Floats) -> bool:
    """Whether every gain can be handed to points that lose, further up in its own level set of the ordered ``f``.

    Then no upper set of a level set gains. Each loss takes the highest of the gains that wait at or below it.
    """
    tree = _empty_tree(heights)  # a leaf holds its own height while a gain waits there
    waiting, levels = np.zeros(tree.size // 2), np.zeros(tree.size // 2)
    for point in sweep:
        height, gain = heights[point], gains[point]
        if gain > 0.0:
            if waiting[height] > 0.0 and levels[height] != f[point]:
                return False
            waiting[height], levels[height] = waiting[height] + gain, f[point]
            _put(tree, height, float(height))
        while gain < 0.0:
            nearest = _most_up_to(tree, height)
            if nearest < 0.0 or levels[int(nearest)] != f[point]:
                break
            height = int(nearest)
            taken = min(waiting[height], -gain)
            waiting[height], gain = waiting[height] - taken, gain + taken
            if waiting[height] == 0.0:
                _put(tree, height, -np.inf)
    return bool(tree[1] < 0.0)


@kernel
def _empty_tree(heights: Ints) -> Floats:
    leaves, top = 1, heights.max()
    while leaves <= top:
        leaves *= 2
    return np.full(2 * leaves, -np.inf)


@step
def _put(tree: Floats, height: int, value: float) -> None:
    node = tree.size // 2 + height
    tree[node] = value
    while node > 1:
        value = max(value, tree[node ^ 1])
        node >>= 1
        if tree[node] == value:
            return
        tree[node] = value


@step
def _most_up_to(tree: Floats, height: int) -> float:
    node = tree.size // 2 + height
    most = tree[node]
    while node > 1:
        most = max(most, tree[(node - 1) * (node & 1)])  # the left sibling, or node 0, which stays empty
        node >>= 1
    return most
