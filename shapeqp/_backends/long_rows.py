"""Rows with many entries, as running sums. Each then adds one variable to the small solver's front, and not all."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._model.data.arrays import Floats, Ints


def as_running_sums(block: PlqRows, start: Floats, order: Ints) -> tuple[PlqRows, PlqRows, Floats, Ints]:
    """The rows on their last sums, the equalities that define all sums, and ``start`` and ``order`` with the sums.

    Each sum is the one before plus the next two terms, in the order of elimination.
    """
    rank = np.empty(order.size, np.int64)
    rank[order] = np.arange(order.size)
    starts, places, links, lasts = [start], [rank + 0.0], [], []
    for columns, coefficients in zip(block.columns, block.coefficients, strict=True):
        kept = np.flatnonzero(coefficients)
        kept = kept[rank[columns[kept]].argsort()] if kept.size else np.zeros(1, np.int64)
        pairs = np.append(kept, kept[-1:])[: kept.size + kept.size % 2].reshape(-1, 2)
        link = SparseRows(np.empty((len(pairs), 4), np.int64), np.zeros((len(pairs), 4)))
        link.columns[:, :2], link.coefficients[:, :2] = columns[pairs], coefficients[pairs]
        link.coefficients[-1, 1] *= 1 - kept.size % 2
        sums = sum(map(len, starts)) + np.arange(len(pairs))
        starts.append((link.coefficients[:, :2] * start[link.columns[:, :2]]).sum(axis=1).cumsum())
        link.columns[:, 2], link.columns[:, 3] = sums, np.maximum(sums - 1, sums[0])
        link.coefficients[:, 2], link.coefficients[1:, 3] = -1.0, 1.0
        places.append(rank[np.append(link.columns[1:, 0], link.columns[-1, 1])] - 0.5)
        links.append(link)
        lasts.append(sums[-1])
    ends = PlqRows(np.array(lasts)[:, None], np.ones((len(lasts), 1)), block.numbers)
    defined = SparseRows(*map(np.concatenate, zip(*links, strict=True))).limited(0.0, 0)
    return ends, defined, np.concatenate(starts), np.concatenate(places).argsort(kind="stable")
