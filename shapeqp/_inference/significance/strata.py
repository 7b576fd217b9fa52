"""Sets of observations that are exchangeable under a null. A stratum is a number, the same for all its members."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from shapeqp._inference.inputs import Inputs
from shapeqp._inference.significance.nulls import Shape
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.families.base import Family
from shapeqp._model.shapes import Monotone, Order
from shapeqp._model.tolerances import TIGHT

_CLEARLY = 4.0  # standard errors


def level_strata(inputs: Inputs, parts: Sequence[Monotone | Order]) -> tuple[Ints, bool]:
    """For each observation; and whether neighbours along x had to be joined, for want of shared x.

    An order makes two curves alike at its least favourable, where they are equal, unless they are clearly apart.
    """
    layout, seen = inputs.layout, inputs.data.w > 0
    count, size = layout.shape
    reverse = {(part.above, part.curve) for part in parts if isinstance(part, Order)}
    edges = []
    for part in parts:
        edges.append(np.array(part.edges(size)))
        if isinstance(part, Order) and (part.curve, part.above) not in reverse:
            edges[-1] = edges[-1][:, ~_apart(inputs, part)[part.window]]
    tails, heads = np.hstack(edges)
    strata = _components(tails, heads, count * size)
    curves, linked = layout.cells // size, np.zeros(count * size, np.bool_)
    linked[tails] = linked[heads] = True
    own, asked = strata[layout.cells], seen & linked[layout.cells]
    if not all(isinstance(part, Order) for part in parts) or not asked.any():
        return np.where(asked, own, -1), False
    curves_in = np.bincount(np.unique(own[asked] * count + curves[asked]) // count, minlength=count * size)
    if np.mean(curves_in[own[asked]] > 1) > 0.5:
        return np.where(asked, own, -1), False
    # Runs of grid points, in which the same curves are linked throughout.
    table = strata.reshape(count, size)
    lowest = np.unique(strata, return_index=True)[1][table] // size
    run = np.arange(size) // (2 * count) + np.append(0, (lowest[:, 1:] != lowest[:, :-1]).any(axis=0).cumsum())
    return np.where(asked, (run * count + lowest).ravel()[layout.cells], -1), True


def straight_strata(inputs: Inputs, parts: Sequence[Shape]) -> Ints:
    strata = np.full(inputs.layout.shape, -1)
    for number, part in enumerate(parts):
        own = strata[part.curve, part.window]
        own[own < 0] = number
    return np.where(inputs.data.w > 0, strata.ravel()[inputs.layout.cells], -1)


def _components(tails: Ints, heads: Ints, size: int) -> Ints:
    graph = sparse.csr_matrix((np.ones(tails.size), (tails, heads)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def _apart(inputs: Inputs, part: Order) -> Flags:
    """The grid points around which the upper curve is clearly higher. To mix the two there would only add noise."""
    (low, high), weights, variances = np.swapaxes([_locally(inputs, k) for k in (part.curve, part.above)], 0, 1)
    if isinstance(loss := inputs.losses[0], Family):  # as if they were equal: a run of zeros seems not to vary
        common = (low * weights[0] + high * weights[1]) / weights.sum(axis=0)
        variances = inputs.dispersion.variance * loss._variance(common) / inputs.unit**2
    return (high - low) / inputs.unit > _CLEARLY * np.sqrt((np.abs(variances) / weights).sum(axis=0)) + TIGHT


def _locally(inputs: Inputs, curve: int) -> list[Floats]:
    """Around each grid point: the mean, its weight, and the variance at weight 1."""
    cells, grid, observed = inputs.cells[curve], inputs.layout.axis.positions, inputs.cells[curve].count.sum()
    width = int(max(12, observed / 10) * cells.size / observed) | 1
    amounts = np.array([np.ones(cells.size), cells.mean, inputs.noise[curve].variance]) * cells.weight
    weight, total, variance = ndimage.uniform_filter1d(amounts, width, mode="constant") * width
    return [np.interp(grid, cells.x, each) for each in (total / weight, weight, variance / weight)]
