"""Prefix isotonic regression, for the best peak of a unimodal curve."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats


@kernel
def added_errors(y: Floats, w: Floats, lower: float, upper: float) -> Floats:
    """What each point adds to the error of the best increasing fit within the bounds. Weights are positive.

    Totals would let one outlier swamp all that follows. What a point costs any curve within the bounds is left out.
    """
    added = np.empty(y.size)
    blocks = np.zeros((y.size + 1, 2))  # weight and mean
    blocks[0, 1] = -np.inf
    top = 0
    for i in range(y.size):
        weight, mean, kept = w[i], y[i], top
        while blocks[kept, 1] > mean:
            share = blocks[kept, 0] / (blocks[kept, 0] + weight)
            mean = share * blocks[kept, 1] + weight / (blocks[kept, 0] + weight) * mean
            weight += blocks[kept, 0]
            kept -= 1
        blocks[top + 1, 0], blocks[top + 1, 1] = w[i], y[i]
        level, pooling = min(max(mean, lower), upper), 0.0
        for block in range(kept + 1, top + 2):
            was = min(max(blocks[block, 1], lower), upper)
            pooling += blocks[block, 0] * (was - level) * (2 * blocks[block, 1] - was - level)
        added[i], top = pooling, kept + 1
        blocks[top, 0], blocks[top, 1] = weight, mean
    return added


@kernel
def best_turn(changes: Floats) -> int:
    """Where the running sum is least. It restarts at each new least, so what lies behind cannot swamp it."""
    best, since = 0, 0.0
    for i in range(changes.size):
        since += changes[i]
        if since < 0.0:
            best, since = i + 1, 0.0
    return best
