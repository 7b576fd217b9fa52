"""Reading curves off their grid at any x."""

from __future__ import annotations

import numpy as np

from shapeqp._model.data.arrays import Floats, blend
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, distance, last_not_above

_CHUNK = 16_384  # so that the temporaries stay in the cache


def read_off(axis: Axis, values: Floats, x: Keys, linear: bool) -> Floats:
    """The rows of ``values`` at each x, as steps or as broken lines that are level beyond the grid."""
    grid = axis.keys
    if 16 * x.size < grid.size or x.size < 1000:  # too few to repay a pass over the grid
        left = last_not_above(grid, x)
        sloped = left < grid.size - 1
    else:
        # A monotone fit has few blocks. Only their ends need be searched, and only an x between two needs a slope.
        moves = np.append((values[:, 1:] != values[:, :-1]).any(axis=0), False)
        ends = moves | np.append(True, moves[:-1])
        if not ends.all():
            grid, values, moves = grid[ends], values[:, ends], moves[ends]
        left = last_not_above(grid, x)
        sloped = moves.take(left)
    predictions = values.take(left, axis=1)
    if linear:
        places = np.flatnonzero(sloped & (x > grid[0]))
        for first in range(0, places.size, _CHUNK):
            at = places[first : first + _CHUNK]
            before = left.take(at)
            start, after = grid.take(before), before + 1
            along = _along(axis, start, x.take(at), grid.take(after))
            predictions[:, at] = blend(predictions.take(at, axis=1), values.take(after, axis=1), along)
    return predictions


def _along(axis: Axis, start: Keys, x: Keys, stop: Keys) -> Floats:
    if not axis.scale:
        return distance(start, x) / distance(start, stop)
    start, x, stop = map(axis.scale.position, (start, x, stop))
    return (x - start) / np.where(stop > start, stop - start, 1.0)
