"""The best upper set of any order, as a minimum cut. It shares no code with the flow test of the certificate.

Gains flow up the edges without limit, and back down as far as they have come, until no more can reach a loss. What is
left over, and all that it could still flow to, is the smallest upper set with the largest sum.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Flags, Floats, Ints


@kernel
def upper_set(gains: Floats, tails: Ints, heads: Ints) -> Flags:
    """``tails`` are sorted, and the finite ``gains`` are overwritten. Cells take turns, furthest from a loss first."""
    size = gains.size
    ups, downs, entering = np.zeros(size + 1, np.int64), np.zeros(size + 2, np.int64), np.empty(tails.size, np.int64)
    for edge in range(tails.size):
        ups[tails[edge] + 1] += 1
        downs[heads[edge] + 2] += 1
    for cell in range(size):
        ups[cell + 1] += ups[cell]
        downs[cell + 2] += downs[cell + 1]
    for edge in range(tails.size):
        entering[downs[heads[edge] + 1]] = edge
        downs[heads[edge] + 1] += 1
    network = tails, heads, ups, downs, entering, np.zeros(tails.size)
    depths, found, queue = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size + 1, np.int64)
    while True:
        waiting = 0
        for place in range(_search(gains, -1.0, network, depths, found) - 1, -1, -1):
            if gains[found[place]] > 0.0:
                queue[waiting], waiting = found[place], waiting + 1
        if waiting == 0:
            _search(gains, 1.0, network, depths, found)
            return depths < size
        _discharge(gains, network, depths, queue, waiting)


@step
def _search(gains: Floats, sign: float, network: Any, depths: Ints, found: Ints) -> int:
    """Breadth first, from the gains along the flow's ways, or with the sign −1 from the losses against them.

    Return how many cells are ``found``. The others get the number of cells as their depth.
    """
    tails, heads, ups, downs, entering, flow = network
    size, count, done = gains.size, 0, 0
    for cell in range(size):
        depths[cell] = size
        if sign * gains[cell] > 0.0:
            depths[cell], found[count], count = 0, cell, count + 1
    while done < count:
        cell, done = found[done], done + 1
        for edge in range(ups[cell], ups[cell + 1]):
            if (sign > 0.0 or flow[edge] > 0.0) and depths[heads[edge]] == size:
                depths[heads[edge]], found[count], count = depths[cell] + 1, heads[edge], count + 1
        for slot in range(downs[cell], downs[cell + 1]):
            edge = entering[slot]
            if (sign < 0.0 or flow[edge] > 0.0) and depths[tails[edge]] == size:
                depths[tails[edge]], found[count], count = depths[cell] + 1, tails[edge], count + 1
    return count


@step
def _discharge(gains: Floats, network: Any, depths: Ints, queue: Ints, end: int) -> None:
    """Each cell in the circular queue hands its gain to shallower ones, until the depths have grown stale."""
    tails, heads, ups, downs, entering, flow = network
    size, start, deepened = gains.size, 0, 0
    while start != end and 2 * deepened <= size:
        cell, start = queue[start], (start + 1) % queue.size
        while gains[cell] > 0.0 and depths[cell] < size:
            least, rising = size, ups[cell + 1] - ups[cell]
            for arc in range(rising + downs[cell + 1] - downs[cell]):
                edge = ups[cell] + arc if arc < rising else entering[downs[cell] + arc - rising]
                other, amount = (heads[edge], gains[cell]) if arc < rising else (tails[edge], flow[edge])
                if amount <= 0.0:
                    continue
                if depths[other] < depths[cell]:
                    # A loss takes only what it needs, so that the rest need not come back.
                    amount = min(amount, gains[cell], -gains[other] if gains[other] < 0.0 else np.inf)
                    if gains[other] == 0.0:
                        queue[end], end = other, (end + 1) % queue.size
                    flow[edge] += amount if arc < rising else -amount
                    gains[cell], gains[other] = gains[cell] - amount, gains[other] + amount
                    if gains[cell] <= 0.0:
                        break
                if arc < rising or flow[edge] > 0.0:
                    least = min(least, depths[other])
            if gains[cell] > 0.0 and least >= depths[cell]:
                depths[cell], deepened = min(least + 1, size), deepened + 1
