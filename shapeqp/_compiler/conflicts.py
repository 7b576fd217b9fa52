"""Explaining why constraints cannot all hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shapeqp._compiler.arrangement import Arrangement
from shapeqp._compiler.edges import Graph, edges_of
from shapeqp._compiler.structure import Structure
from shapeqp._errors import InfeasibleError
from shapeqp._model.arrays import Floats, Ints, listing
from shapeqp._model.parts import Bound, Curvature, Edges, Monotone, Order, Part, SlopeBound, distinct

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Claim:
    """What one part says about some cells; ``side`` is −1 for its lower limit and +1 for its upper one."""

    part: Part
    cells: Ints
    side: int = 0


def conflict_error(structure: Structure, claims: Iterable[Claim]) -> InfeasibleError:
    claims = list(claims)
    lines = [f"{_describe(structure, claim)} ({type(claim.part.source).__name__})" for claim in claims]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN - 2 : -1] = [f"… {len(lines) - _MOST_SHOWN + 1} more"]
    curves = dict.fromkeys(int(k) for claim in claims for k in np.unique(claim.cells // structure.axis.size))
    return InfeasibleError(
        f"the constraints conflict: {'; '.join(lines)}. Relax one of them",
        distinct(claim.part.source for claim in claims),
        tuple(structure.names[curve] for curve in curves),
    )


def _describe(structure: Structure, claim: Claim) -> str:
    part, names = claim.part, structure.names
    curves, columns = np.divmod(claim.cells, structure.axis.size)
    if not columns.size:
        return "a row with no coefficients must differ from 0"
    first, last = int(columns.min()), int(columns.max())
    where = f"{'at' if first == last else 'from'} {structure.axis.label_range(first, last)}"
    relation = "≤" if claim.side > 0 else "≥"
    match part:
        case Bound():
            limits = np.broadcast_to(part.upper if claim.side > 0 else part.lower, part.stop - part.start)
            demand = f"be {relation} {limits[first - part.start]:.15g}" if first == last else "keep its bound"
        case Monotone():
            demand = "not fall" if part.sign > 0 else "not rise"
        case Order():
            demand = f"be {f'at least {part.gap:g} below' if part.gap else 'at or below'} curve {names[part.above]!r}"
        case Curvature():
            demand = "be convex" if part.sign > 0 else "be concave"
        case SlopeBound():
            demand = f"have slope {relation} {part.upper if claim.side > 0 else part.lower:g}"
        case Edges():
            demand = "keep its partial order"
        case _:
            return f"curve {listing([names[k] for k in np.unique(curves)])} must meet a linear row {where}"
    return f"curve {names[part.curve]!r} must {demand} {where}"


def order_conflict(structure: Structure, arrangement: Arrangement, lower: Floats, upper: Floats) -> InfeasibleError:
    """Trace the shortest path from a floor to a ceiling below it. The bounds have their offsets removed."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    size = structure.axis.size
    parts: list[Monotone | Order | Edges] = [*structure.of(Monotone), *structure.of(Edges)]
    parts += [part for part in structure.of(Order) if not arrangement.spare(part)]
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
        tails, heads = edges_of(part, size)
        used = np.isin(steps, tails * graph.cells + heads)
        if used.any():
            claims.append(Claim(part, np.concatenate(np.divmod(steps[used], graph.cells))))
            steps = steps[~used]
    return conflict_error(structure, [_bound_at(structure, path[0], -1), *claims, _bound_at(structure, end, 1)])


def _bound_at(structure: Structure, cell: int, side: int) -> Claim:
    curve, column = divmod(cell, structure.axis.size)

    def looseness(part: Bound) -> float:
        limits = np.broadcast_to(part.upper if side > 0 else part.lower, part.stop - part.start)
        return float(side * limits[column - part.start])

    here = [part for part in structure.of(Bound) if part.curve == curve and part.start <= column < part.stop]
    return Claim(min(here, key=looseness), np.array([cell]), side)
