"""Results of the paper for two increasing curves a ≤ b, on plain arrays."""

from __future__ import annotations

import numpy as np

from shapeqp._model.data.arrays import Floats


def last_value(y: Floats, w: Floats) -> float:
    """b*ₙ: the largest mean over a tail of b together with a tail of a that is no longer. Arrays are (2, n).

    Newton's method on the ratio finds it in a few O(n) passes: each takes the pair of tails that gains most
    at the present level, and moves to its mean.
    """
    y, w = y[:, ::-1], w[:, ::-1]
    level = float(y[1, 0])
    while True:
        gains = np.cumsum(w * (y - level), axis=1)
        with_a = np.maximum.accumulate(np.maximum(gains[0], 0.0))
        on_b = int(np.argmax(gains[1] + with_a)) + 1
        on_a = int(np.argmax(gains[0, :on_b])) + 1 if with_a[on_b - 1] > 0 else 0
        mean = level + (gains[1, on_b - 1] + with_a[on_b - 1]) / (w[1, :on_b].sum() + w[0, :on_a].sum())
        if not mean > level:
            return level
        level = float(mean)
