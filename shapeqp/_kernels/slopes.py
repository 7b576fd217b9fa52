"""Least squares for one curve whose slope has two limits, by dynamic programming."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Flags, Floats


@kernel
def fit_between(x: Floats, y: Floats, w: Floats, least: float, most: float, moves: int) -> tuple[Floats, Flags]:
    """The fit, and where its slope changes. After so many ``moves`` it gives up, and returns empty arrays.

    The least loss so far, as a function of the last value, has a piecewise linear derivative. Each step cuts that at
    its zero and shifts the sides apart. Their corners wait on two stacks that meet at the zero, each with its position
    less its side's shift and its change of slope. That can take quadratic time, but rarely does.
    """
    corners, fit, shifts = np.empty((2, 2 * y.size, 2)), np.empty(y.size), np.zeros(2)
    tops, slope = np.zeros(2, np.int64), w[0]
    fit[0] = y[0]
    for i in range(1, y.size):
        for side, limit in enumerate((least, most)):
            corners[side, tops[side], 0], corners[side, tops[side], 1] = fit[i - 1] - shifts[side], slope
            tops[side], shifts[side] = tops[side] + 1, limit * (x[i] - x[0])
        ahead = int(y[i] > fit[i - 1] + least * (x[i] - x[i - 1]))
        sign, waiting, passed = 2.0 * ahead - 1.0, tops[ahead], tops[1 - ahead]
        at, height, slope = y[i], 0.0, w[i]  # the derivative is height + slope·(value − at)
        while waiting:
            corner, change = corners[ahead, waiting - 1, 0] + shifts[ahead], corners[ahead, waiting - 1, 1]
            reached = height + slope * (corner - at)
            if sign * reached >= 0.0:
                break
            corners[1 - ahead, passed, 0], corners[1 - ahead, passed, 1] = corner - shifts[1 - ahead], -change
            at, height, slope, waiting, passed = corner, reached, slope + change, waiting - 1, passed + 1
        moves -= tops[ahead] - waiting
        fit[i], tops[ahead], tops[1 - ahead] = at - height / slope, waiting, passed
        if moves < 0:
            return fit[:0], np.zeros(0, np.bool_)
    changes, after = np.ones(y.size, np.bool_), 0
    for i in range(y.size - 1, 0, -1):
        low, high = fit[i] - most * (x[i] - x[i - 1]), fit[i] - least * (x[i] - x[i - 1])
        held = int(fit[i - 1] > high) - int(fit[i - 1] < low)
        fit[i - 1], changes[i], after = min(max(fit[i - 1], low), high), held == 0 or held != after, held
    return fit, changes
