"""Conflicts of order problems, each as a path from a floor to a ceiling below it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from shapeqp._canonical.conflicts import Claim, conflict_error
from shapeqp._canonical.structure import Structure
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.graph import Graph
from shapeqp._model.shapes.bounds import Bound
from shapeqp._model.shapes.monotone import Monotone
from shapeqp._model.shapes.order import Order
from shapeqp._model.shapes.partial_order import Edges
from shapeqp._reductions.order.arrangement import Arrangement


def order_conflict(structure: Structure, arrangement: Arrangement, lower: Floats, upper: Floats) -> InfeasibleError:
    """Trace the shortest path from a floor to a ceiling below it. The bounds have their offsets removed."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    size = structure.axis.size
    parts: list[Monotone | Order | Edges] = [*structure.of(Monotone), *structure.of(Edges)]
    parts += [part for part in structure.of(Order) if not arrangement.slack(part)]
    graph = Graph.of(parts, structure.shape)
    floors = lower.ravel()[graph.highest_ancestors(lower)]
    end = int(np.argmax(floors - upper.ravel()))
    backwards = sparse.csr_array((np.ones(graph.tails.size), (graph.heads, graph.tails)), (graph.cells,) * 2)
    nearest_first, towards_end = breadth_first_order(backwards, end)
    path = [int(nearest_first[np.argmax(lower.ravel()[nearest_first] == floors[end])])]
    while path[-1] != end:
        path.append(int(towards_end[path[-1]]))

    claims = []
    steps = np.array([tail * graph.cells + head for tail, head in pairwise(path)], np.int64)
    for part in parts:
        tails, heads = part.edges(size)
        used = np.isin(steps, tails * graph.cells + heads)
        if used.any():
            claims.append(Claim(part, np.concatenate(np.divmod(steps[used], graph.cells))))
            steps = steps[~used]
    return conflict_error(structure, [_bound_at(structure, path[0], -1), *claims, _bound_at(structure, end, 1)])


def chain_conflict(structure: Structure, arrangement: Arrangement, floor: int, ceiling: int) -> InfeasibleError:
    """Follow a chain from the cell of a floor along its curve, and then across the curves to a ceiling below it."""
    size = structure.axis.size
    (curve, first), (top, last) = divmod(floor, size), divmod(ceiling, size)
    # Either bound may hold on a stretch, which shortens the way.
    way = np.arange(first, last + 1) if first <= last else np.arange(first, last - 1, -1)
    floors, ceilings = _limits(structure, curve, -1)[way], _limits(structure, top, 1)[way]
    end = int(np.argmax(ceilings <= ceilings[-1]))
    first, last = int(way[np.flatnonzero(floors[: end + 1] >= floors[0])[-1]]), int(way[end])
    claims, (start, stop) = [_bound_at(structure, curve * size + first, -1)], sorted((first, last))
    for part in sorted((part for part in structure.of(Monotone) if part.curve == curve), key=lambda part: part.start):
        if start < (end := min(part.stop - 1, stop)):
            claims.append(Claim(part, curve * size + np.array([start, end])))
            start = end
    rank, steps = arrangement.row_of, {}
    orders = (part for part in structure.of(Order) if part.start <= last < part.stop and not arrangement.slack(part))
    for order in sorted(orders, key=lambda part: rank[part.above]):
        if rank[order.above] <= rank[top]:
            steps[order.curve] = order  # the longest comes last
    while curve != top:
        claims.append(Claim(steps[curve], np.array([curve, steps[curve].above]) * size + last))
        curve = steps[curve].above
    return conflict_error(structure, [*claims, _bound_at(structure, top * size + last, 1)])


def _limits(structure: Structure, curve: int, side: int) -> Floats:
    limits = np.full(structure.axis.size, np.inf)
    for part in structure.of(Bound):
        if part.curve == curve:
            np.minimum(limits[part.window], part.upper if side > 0 else -part.lower, out=limits[part.window])
    return side * limits


def _bound_at(structure: Structure, cell: int, side: int) -> Claim:
    curve, column = divmod(cell, structure.axis.size)
    here = [part for part in structure.of(Bound) if part.curve == curve and part.start <= column < part.stop]
    return Claim(min(here, key=lambda part: side * part.limit(column, side)), np.array([cell]), side)
