"""Prefix isotonic regression, for the best peak of a unimodal curve."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats


@kernel
def prefix_errors(y: Floats, w: Floats, lower: float, upper: float) -> Floats:
    """Entry i is the error of the best increasing fit of ``y[:i]`` within the bounds. Weights are positive."""
    errors = np.zeros(y.size + 1)
    # For each block on the stack: weight, mean, and the error of pooling and of clipping up to and with it.
    blocks = np.zeros((y.size + 1, 3))
    blocks[0, 1] = -np.inf
    top, pooling = 0, 0.0
    for i in range(y.size):
        weight, mean = w[i], y[i]
        while blocks[top, 1] > mean:
            share = blocks[top, 0] / (blocks[top, 0] + weight)
            pooling += weight * share * (blocks[top, 1] - mean) ** 2
            mean = share * blocks[top, 1] + weight / (blocks[top, 0] + weight) * mean
            weight += blocks[top, 0]
            top -= 1
        clipping = blocks[top, 2] + weight * (mean - min(max(mean, lower), upper)) ** 2
        top += 1
        blocks[top, 0], blocks[top, 1], blocks[top, 2] = weight, mean, clipping
        errors[i + 1] = pooling + clipping
    return errors
