"""One round of the partition method for any convex loss: every region halves its range of values at once."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Flags, Floats, Ints


@kernel
def halve(linked: Flags, gain: Floats, low: Ints, middle: Ints, high: Ints) -> None:
    """Narrow each cell's range ``low..high`` to the side of ``middle`` that its optimum is on.

    Cells with the same ``low`` form a region. ``gain`` is what a cell gains from rising above the middle, and
    is overwritten. ``linked[k]`` says that row k must lie above row k − 1.
    """
    curves, n = gain.shape
    for k in range(curves):
        debt = 0.0
        for j in range(n - 1, -1, -1):
            if j + 1 < n and low[k, j + 1] != low[k, j]:
                debt = 0.0
            debt += gain[k, j]
            if linked[k] and low[k - 1, j] == low[k, j]:
                debt += gain[k - 1, j]
            gain[k, j] = debt if debt > 0.0 else 0.0
            debt = debt if debt < 0.0 else 0.0
    # From the top curve down, each region is cut at the first surplus that is free to rise.
    stays = np.empty(n, np.int64)  # the region of the cell above, if that cell does not rise
    for k in range(curves - 1, -1, -1):
        covered = k + 1 < curves and linked[k + 1]
        rises, region = False, low[k, 0]
        for j in range(n):
            if low[k, j] != region:
                rises, region = False, low[k, j]
            rises = rises or (gain[k, j] > 0.0 and not (covered and stays[j] == region))
            stays[j] = high[k, j] + 1 if rises else region
            if region < high[k, j]:
                if rises:
                    low[k, j] = middle[k, j] + 1
                else:
                    high[k, j] = middle[k, j]
