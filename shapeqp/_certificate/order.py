"""The proof for order problems.

Shift feasible values up by a radius. If then no upper set of any level set gains from rising further, some
optimum lies at or below the shifted values; likewise downwards. Together these confine an optimum to within
the radius at every cell, for any convex loss and any weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Canonical, Witness
from shapeqp._cores import parallel_map
from shapeqp._model.data.arrays import Floats
from shapeqp._model.shapes import Edges, Monotone
from shapeqp._model.tolerances import NEGLIGIBLE, SLACK, ULPS, allowance
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.order.pooling import pool_along, snap
from shapeqp._reductions.order.problem import ORDER, OrderProblem

# Up to this many linked curves, trying all their subsets at each x is linear in n and beats a maximum flow.
_MOST_ENUMERATED = 10


def order_bounds(form: Form, witness: Witness, tol: float) -> Iterator[tuple[float, Floats]]:
    order, exact = ORDER.of(form), isinstance(witness, Canonical)

    def radius(f: Floats) -> float:
        return smallest_radius(lambda radius: confines(order, f, radius * form.unit), tol)

    if isinstance(witness, Canonical):
        canonical = witness.canonical
        yield radius(canonical), order.arrangement.outward(canonical)
    else:
        canonical = order.arrangement.inward(witness.values)
        yield from (
            (near, witness.values) for near in (0.0, NEGLIGIBLE) if confines(order, canonical, near * form.unit)
        )
    # Level sets that rounding or an early stop has split prove nothing, so merge them and measure the change.
    snapped = snap(order, canonical, NEGLIGIBLE * form.unit / 10)
    if not (exact and np.array_equal(snapped, canonical)):
        yield radius(snapped), order.arrangement.outward(snapped)
    if not exact and conflict_in(form) is None:
        pooled = pool_along(order, canonical)
        yield radius(pooled), order.arrangement.outward(pooled)
        if not form.data.strictly_convex:  # pooling finds the smallest optimum, which may be another
            snapped = snap(order, order.repair(canonical), tol * form.unit / 100)
            yield radius(snapped), order.arrangement.outward(snapped)


def smallest_radius(holds: Callable[[float], bool], tol: float) -> float:
    """The least of 0, …, tol/10, tol, 10·tol, … for which ``holds``; infinite if none up to 1000 does."""
    if holds(0.0):
        return 0.0
    radii = [radius for power in range(-20, 20) if 1e-15 <= (radius := tol * 10.0**power) <= 1e3]
    low, high = 0, len(radii)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(radii[middle]) else (middle + 1, high)
    return radii[low] if low < len(radii) else np.inf


def confines(order: OrderProblem, f: Floats, radius: float) -> bool:
    """Whether the canonical values ``f`` are feasible, and an optimum is proven to lie within ``radius``."""
    radius += order.noise
    if order.is_chain and order.stated_bounds is None and order.data.least_squares:
        work = f[1:].size  # the proof for one curve waits on memory, so a second thread gains nothing
        return all(parallel_map(lambda way: _no_descent_in_chain(order, f, None, way, radius), (1, -1), work))
    reach = radius + allowance(f, order.centre) + 1e-300
    if not keeps_bounds(order, f, reach):
        return False

    def no_descent(direction: int) -> bool:
        gains = gains_at(order, f + direction * reach, direction)
        return (_no_descent_in_chain if order.is_chain else _no_descent_in_graph)(order, f, gains, direction, radius)

    threaded = order.sweeps and not order.data.custom_loss
    return all(parallel_map(no_descent, (1, -1), 2 * f.size) if threaded else map(no_descent, (1, -1)))


def keeps_bounds(order: OrderProblem, f: Floats, reach: Floats) -> bool:
    bounds = order.stated_bounds
    return bounds is None or bool(((f + reach >= bounds[0]) & (f - reach <= bounds[1])).all())


def gains_at(order: OrderProblem, moved: Floats, direction: int) -> Floats:
    """Minus the derivative of the loss in this direction, less its rounding; −∞ where a bound bars the way."""
    score = order.w * (order.y - moved) if order.data.least_squares else order.score(moved)
    gains = direction * score - SLACK * np.abs(score)
    if (bounds := order.stated_bounds) is not None:
        gains[moved >= bounds[1] if direction > 0 else moved <= bounds[0]] = -np.inf
    return gains


def _no_descent_in_chain(order: OrderProblem, f: Floats, gains: Floats | None, direction: int, radius: float) -> bool:
    return kernels.proofs.no_descent_in_chain(
        f.ravel(),
        order.y.ravel(),
        order.w.ravel(),
        None if gains is None else gains.ravel(),
        order.arrangement.linked,
        direction,
        radius,
        order.centre,
        SLACK,
        ULPS,
    )


def _no_descent_in_graph(order: OrderProblem, f: Floats, gains: Floats, direction: int, radius: float) -> bool:
    if order.sweeps:
        ordered = direction < 0 or np.array_equal(kernels.plane_proofs.highest_beneath(*order.sweeps[1], f[0]), f[0])
        sweep = order.sweeps[direction]
        return (
            ordered
            and bool((gains < np.inf).all())
            and kernels.plane_proofs.no_descent_in_plane(*sweep, f[0], gains[0])
        )
    graph = order.graph
    low, high = f.ravel()[graph.tails], f.ravel()[graph.heads]
    if not (low <= high).all() or np.isnan(gains).any():
        return False
    if order.structure.of(Edges) or max(map(len, order.groups)) > _MOST_ENUMERATED:
        level = low == high
        tails, heads = (graph.tails[level], graph.heads[level])[::direction]
        return kernels.graph.no_descent_in_graph(gains.ravel(), tails, heads)
    steps = {sign: np.zeros(f.shape, np.bool_) for sign in (1, -1)}
    for part in order.structure.of(Monotone):
        steps[direction * part.sign][part.curve, part.start + 1 : part.stop] = True
    for group, orders in order.groups.items():
        rows = list(group)
        pairs = [(*map(rows.index, (part.curve, part.above)[::direction]), part.start, part.stop) for part in orders]
        table = np.array(pairs, np.int64).reshape(-1, 4)
        if not kernels.proofs.no_descent_in_columns(f[rows], gains[rows], steps[1][rows], steps[-1][rows], table):
            return False
    return True
