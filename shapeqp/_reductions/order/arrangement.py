"""Recognising an order problem, however its constraints are spelled."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.structure import Structure, covers
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.shapes import Bound, Edges, Monotone, Order
from shapeqp._model.tolerances import ULPS


@dataclass(frozen=True, eq=False)
class Arrangement:
    """A change of variables that leaves only constraints of the form fᵢ ≤ fⱼ, and bounds.

    Subtracting ``offsets`` from the curves removes the gaps. *Chains* of monotone curves are also rearranged to
    increase: row r holds curve ``rows[r]``, reversed in x if ``flipped[r]``, and must lie above row r − 1 if
    ``linked[r]``. Any other order keeps its layout, and ``obstacle`` says why it is not chains.
    """

    offsets: list[float]
    rows: list[int]
    flipped: list[bool]
    linked: Flags
    obstacle: str | None = None

    @cached_property
    def moves(self) -> bool:
        return any(self.flipped) or self.rows != sorted(self.rows)

    @cached_property
    def row_of(self) -> list[int]:
        """The row of each curve."""
        return sorted(range(len(self.rows)), key=self.rows.__getitem__)

    @cached_property
    def chains(self) -> list[slice]:
        """The rows of each chain."""
        return [slice(*ends) for ends in pairwise((~self.linked).nonzero()[0].tolist())]

    @cached_property
    def chain_of(self) -> list[int]:
        """The number of each row's chain."""
        return (np.cumsum(~self.linked[:-1]) - 1).tolist()

    def arrange(self, array: Floats) -> Floats:
        if not self.moves:
            return array
        arranged = np.empty_like(array)
        for row, (curve, flipped) in enumerate(zip(self.rows, self.flipped, strict=True)):
            arranged[row] = array[curve, ::-1] if flipped else array[curve]
        return arranged

    def restore(self, arranged: Floats) -> Floats:
        if not self.moves:
            return arranged
        array = np.empty_like(arranged)
        for row, (curve, flipped) in enumerate(zip(self.rows, self.flipped, strict=True)):
            array[curve] = arranged[row, ::-1] if flipped else arranged[row]
        return array

    def inward(self, values: Floats) -> Floats:
        """From the user's values to the canonical ones."""
        return self.arrange(values - np.array(self.offsets)[:, None] if any(self.offsets) else values)

    def outward(self, canonical: Floats) -> Floats:
        values = self.restore(canonical)
        return values + np.array(self.offsets)[:, None] if any(self.offsets) else values

    def slack(self, part: Order) -> float:
        """The slack of ``part`` at the offsets: how much further apart they are than it asks, beyond rounding."""
        low, high = self.offsets[part.curve], self.offsets[part.above]
        slack = high - low - part.gap
        return 0.0 if abs(slack) <= ULPS * max(abs(low), abs(high)) else slack


def find_arrangement(structure: Structure) -> Arrangement | str:
    """The arrangement of an order problem, or the reason that this is none."""
    other = structure.beyond(Monotone, Bound, Order, Edges)
    if other:
        return f"{other} is not a monotonicity, bound or order constraint"
    chained = _as_chains(structure)
    return chained if isinstance(chained, Arrangement) else _as_graph(structure, chained)


def _as_chains(structure: Structure) -> Arrangement | str:
    (count, size), names, directions = structure.shape, structure.names, structure.directions
    if structure.of(Edges):
        return "PartialOrder states an order that is not a chain"
    for name, direction in zip(names, directions, strict=True):
        if size > 1 and not direction:
            return f"curve {name!r} is not monotone in one direction on the whole grid"
    orders = structure.of(Order)
    chains = _chains(count, _gaps_held_everywhere(orders, size)) if orders else [{k: 0.0} for k in range(count)]
    rows = [curve for chain in chains for curve in chain]
    if len(rows) < count:
        return "the order of the curves is cyclic"
    place = {curve: (number, rank) for number, chain in enumerate(chains) for rank, curve in enumerate(chain)}
    chained = Arrangement(
        offsets=[chains[place[curve][0]][curve] for curve in range(count)],
        rows=rows,
        flipped=[directions[curve] == -1 for curve in rows],
        linked=np.array([place[curve][1] > 0 for curve in rows] + [False]),
    )
    for part in orders:
        low, high = place[part.curve], place[part.above]
        if directions[part.curve] != directions[part.above]:
            return f"curves {names[part.curve]!r} and {names[part.above]!r} are ordered but run in opposite directions"
        if low[0] != high[0] or low > high or chained.slack(part) < 0:
            pair = f"curves {names[part.curve]!r} and {names[part.above]!r}"
            return f"the order of {pair} is not part of one chain that holds on the whole grid"
    return chained


def _gaps_held_everywhere(orders: list[Order], size: int) -> dict[tuple[int, int], float]:
    windows = defaultdict(list)
    for part in orders:
        windows[part.gap, part.curve, part.above].append((part.start, part.stop))
    return {(low, high): gap for gap, low, high in sorted(windows) if covers(windows[gap, low, high], size)}


def _chains(count: int, gaps: dict[tuple[int, int], float]) -> list[dict[int, float]]:
    """Split the curves into chains, each a mapping from curve to offset, lowest first. Cycles are left out."""
    above, waiting = defaultdict(list), [0] * count
    for low, high in gaps:
        above[low].append(high)
        waiting[high] += 1
    ready = [curve for curve in reversed(range(count)) if not waiting[curve]]
    chains: list[dict[int, float]] = []
    last, offset, lost = -1, 0.0, 0.0
    while ready:
        curve = ready.pop()
        if (last, curve) in gaps:
            terms = offset, lost, gaps[last, curve]  # summed without drift, however long the chain
            offset = math.fsum(terms)
            lost = math.fsum((*terms, -offset))
        else:
            chains.append({})
            offset = lost = 0.0
        chains[-1][curve], last = offset, curve
        for high in above[curve]:
            waiting[high] -= 1
            if not waiting[high]:
                ready.append(high)
    return chains


def _as_graph(structure: Structure, obstacle: str) -> Arrangement | str:
    count, orders = len(structure.names), structure.of(Order)
    neighbours = defaultdict(list)
    for part in orders:
        neighbours[part.curve].append((part.above, part.gap))
        neighbours[part.above].append((part.curve, -part.gap))
    offsets: dict[int, float] = {}
    for root in range(count):
        stack = [(root, 0.0)]
        while stack:
            curve, offset = stack.pop()
            if curve not in offsets:
                offsets[curve] = offset
                stack += [(other, offset + gap) for other, gap in neighbours[curve]]
    unlinked = np.zeros(count + 1, np.bool_)
    graph = Arrangement([offsets[k] for k in range(count)], list(range(count)), [False] * count, unlinked, obstacle)
    if any(graph.slack(part) for part in orders):
        return "the gaps of Ordered are not the differences of one offset for each curve"
    return graph
