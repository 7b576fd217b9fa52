"""Sorting and searching a million x, in a quarter of the time of ``argsort`` and ``searchsorted``."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._kernels.jit import kernel
from shapeqp._kernels.types import Ints

_BATCH = 1024
_BITS = 11
_MASK = (1 << _BITS) - 1


@kernel
def order_by_leading_bits(keys: Ints, low: int, width: int) -> Ints:
    """The permutation that sorts ``keys`` by as many leading bits of ``key − low`` as fit beside a position.

    Those differences take ``width`` bits. Keys that share the leading bits keep their order. ``keys`` is overwritten.
    """
    position_bits = 1
    while keys.size >> position_bits:
        position_bits += 1
    kept = min(width, 64 - position_bits)
    rounds = (kept + _BITS - 1) // _BITS
    counts = np.zeros((rounds, _MASK + 1), np.int64)
    for i in range(keys.size):
        leading = np.int64(np.uint64(keys[i] - low) >> np.uint64(width - kept))
        keys[i] = (leading << position_bits) | i
        for digit in range(rounds):
            counts[digit, (leading >> (digit * _BITS)) & _MASK] += 1
    other = np.empty(keys.size, np.int64)
    for digit in range(rounds):
        slots, filled = counts[digit], 0
        for value in range(_MASK + 1):
            slots[value], filled = filled, filled + slots[value]
        shift = np.uint64(position_bits + digit * _BITS)
        for key in keys:
            bucket = (np.uint64(key) >> shift) & np.uint64(_MASK)
            other[np.uint64(slots[bucket])] = key
            slots[bucket] += 1
        keys, other = other, keys
    for i in range(keys.size):
        keys[i] &= (1 << position_bits) - 1
    return keys


@kernel
def last_not_above(grid: NDArray[Any], keys: NDArray[Any]) -> Ints:
    """For each key, the last entry of the sorted ``grid`` that is not above it, or else the first.

    A batch of binary searches advances in step and without branches, so that their waits for memory overlap.
    """
    found = np.zeros(keys.size, np.int64)
    for start in range(0, keys.size, _BATCH):
        batch, places, width = keys[start : start + _BATCH], found[start : start + _BATCH], grid.size
        while width > 1:
            half = width >> 1
            for i in range(batch.size):
                places[i] += half * (grid[np.uint64(places[i] + half)] <= batch[i])
            width -= half
    return found
