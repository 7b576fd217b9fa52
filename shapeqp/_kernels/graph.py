"""Loops over a directed graph of cells, given as ``starts`` and ``heads`` in compressed-row form."""

from __future__ import annotations

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints


@kernel
def highest_ancestor(descending: Ints, starts: Ints, heads: Ints) -> Ints:
    """For each cell, the first cell in ``descending`` that has a path to it."""
    origin = np.full(descending.size, -1, np.int64)
    stack = np.empty(descending.size, np.int64)
    for root in descending:
        if origin[root] >= 0:
            continue
        origin[root] = stack[0] = root
        top = 1
        while top:
            top -= 1
            cell = stack[top]
            for edge in range(starts[cell], starts[cell + 1]):
                if origin[heads[edge]] < 0:
                    origin[heads[edge]] = root
                    stack[top] = heads[edge]
                    top += 1
    return origin


@kernel
def no_descent_in_graph(excess: Floats, tails: Ints, heads: Ints) -> bool:
    """Whether all positive ``excess`` can flow along the edges, without limit, into negative excess.

    That holds exactly when no set closed under the edges has a positive sum. The method is push-relabel,
    highest label first, with labels renewed by breadth-first search whenever they have grown stale.
    """
    size = excess.size
    starts, arcs = _incidence(size, tails, heads)
    flow = np.zeros(tails.size)
    label = np.empty(size, np.int64)
    after = np.empty(size, np.int64)  # links the cells with excess that share a label
    first = np.empty(size + 1, np.int64)
    while True:
        _search(excess, tails, heads, flow, starts, arcs, label, after)
        first[:] = -1
        level = -1
        for cell in range(size):
            if excess[cell] > 0.0:
                if label[cell] == size:
                    return False
                after[cell], first[label[cell]] = first[label[cell]], cell
                level = max(level, label[cell])
        relabels = 0
        while relabels <= size:
            while level >= 0 and first[level] < 0:
                level -= 1
            if level < 0:
                return True
            cell = first[level]
            first[level] = after[cell]
            lowest = _push(cell, excess, tails, heads, flow, starts, arcs, label, first, after)
            if excess[cell] > 0.0:
                if lowest + 1 >= size:
                    return False
                level = label[cell] = lowest + 1
                after[cell], first[level] = first[level], cell
                relabels += 1


@kernel
def _incidence(size: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """The arcs at each cell: e for an edge that leaves it, and ~e for one that enters."""
    starts = np.zeros(size + 2, np.int64)
    for edge in range(tails.size):
        starts[tails[edge] + 2] += 1
        starts[heads[edge] + 2] += 1
    for cell in range(size):
        starts[cell + 2] += starts[cell + 1]
    arcs = np.empty(2 * tails.size, np.int64)
    for edge in range(tails.size):
        arcs[starts[tails[edge] + 1]] = edge
        starts[tails[edge] + 1] += 1
        arcs[starts[heads[edge] + 1]] = ~edge
        starts[heads[edge] + 1] += 1
    return starts, arcs


@step
def _search(
    excess: Floats, tails: Ints, heads: Ints, flow: Floats, starts: Ints, arcs: Ints, label: Ints, queue: Ints
) -> None:
    """Label each cell with its distance to a negative excess, or with the number of cells if there is no way."""
    size, reached = excess.size, 0
    for cell in range(size):
        label[cell] = size
        if excess[cell] < 0.0:
            label[cell], queue[reached] = 0, cell
            reached += 1
    position = 0
    while position < reached:
        cell = queue[position]
        position += 1
        for slot in range(starts[cell], starts[cell + 1]):
            arc = arcs[slot]
            other = tails[~arc] if arc < 0 else heads[arc]
            if label[other] == size and (arc < 0 or flow[arc] > 0.0):
                label[other], queue[reached] = label[cell] + 1, other
                reached += 1


@step
def _push(
    cell: int,
    excess: Floats,
    tails: Ints,
    heads: Ints,
    flow: Floats,
    starts: Ints,
    arcs: Ints,
    label: Ints,
    first: Ints,
    after: Ints,
) -> int:
    """Move the cell's excess to lower labels. Return the lowest label that it could still send to."""
    lowest = excess.size
    for slot in range(starts[cell], starts[cell + 1]):
        arc = arcs[slot]
        other = tails[~arc] if arc < 0 else heads[arc]
        if arc < 0 and flow[~arc] <= 0.0:
            continue
        if label[other] >= label[cell]:
            lowest = min(lowest, label[other])
            continue
        amount = min(excess[cell], flow[~arc]) if arc < 0 else excess[cell]
        if arc < 0:
            flow[~arc] -= amount
        else:
            flow[arc] += amount
        if excess[other] <= 0.0 < excess[other] + amount:
            after[other], first[label[other]] = first[label[other]], other
        excess[cell] -= amount
        excess[other] += amount
        if excess[cell] <= 0.0:
            break
    return lowest
