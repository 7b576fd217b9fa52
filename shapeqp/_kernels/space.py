"""Points in any number of dimensions, each a row of ranks. One is *beneath* another if it has no higher rank."""

from __future__ import annotations

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Floats, Ints


@kernel
def covers(points: Ints, start: int, pairs: Ints) -> tuple[int, int]:
    """List the pairs with no point between, from the lower point ``start`` on, until ``pairs`` may be full.

    The points are distinct and in dictionary order. Return the next point, and the number of pairs.
    """
    (size, width), count = points.shape, 0
    for low in range(start, size):
        first = count
        if count + size - low > pairs.shape[0]:
            return low, count
        for high in range(low + 1, size):
            least = most = 0
            for axis in range(1, width):
                rise = points[high, axis] - points[low, axis]
                least, most = min(least, rise), max(most, rise)
            known = count if least == 0 else -1
            while known > first:  # the latest covers are the nearest, and so the likeliest to lie between
                least = 0
                for axis in range(1, width):
                    least = min(least, points[high, axis] - points[pairs[known - 1, 1], axis])
                known = known - 1 if least < 0 else -1
            if known == first:
                pairs[count, 0], pairs[count, 1], count = low, high, count + 1
                if most == 0:  # it lies between ``low`` and all that come later
                    break
    return size, count


@kernel
def highest_beneath(points: Ints, descending: Floats, places: Ints, floors: Floats) -> None:
    """Raise each place's floor to the largest value of a point beneath it. The points come in the order of those."""
    for place in range(floors.size):
        for point in range(descending.size):
            if descending[point] <= floors[place]:
                break
            least = 0
            for axis in range(points.shape[1]):
                least = min(least, places[place, axis] - points[point, axis])
            if least == 0:
                floors[place] = descending[point]
