"""The canonical form of an order problem: no gaps, and chains that increase."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.gaps import exactly_feasible
from shapeqp._canonical.structure import Structure
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.dominance import Dominance
from shapeqp._model.graph import Graph
from shapeqp._model.shapes import Edges, Monotone, Order
from shapeqp._model.tolerances import ULPS
from shapeqp._reductions.base import Reduction, why_not_plain
from shapeqp._reductions.order.arrangement import Arrangement, find_arrangement
from shapeqp._reductions.order.conflicts import order_conflict


class OrderProblem:
    """All arrays here are ``(K, n)`` in the arrangement's canonical variables."""

    def __init__(self, structure: Structure, data: DataTerm, arrangement: Arrangement, centre: float) -> None:
        self.structure = structure
        self.data = data
        self.arrangement = arrangement
        self.centre = centre
        self.is_chain = arrangement.obstacle is None
        # What removing the offsets may cost in rounding.
        self.noise = 2 * ULPS * max(map(abs, arrangement.offsets))

    @cached_property
    def y(self) -> Floats:
        return self.arrangement.inward(self.data.cell_means)

    @cached_property
    def w(self) -> Floats:
        return self.arrangement.arrange(self.data.cell_weights)

    def score(self, canonical: Floats) -> Floats:
        """Minus the derivative of the loss."""
        values = self.arrangement.outward(canonical)
        if self.structure.bounds is not None:  # a loss need not be defined beyond them
            values = np.clip(values, *self.structure.bounds)
        return self.arrangement.arrange(self.data.score(values))

    @property
    def chains(self) -> list[slice]:
        return self.arrangement.chains

    @cached_property
    def parts(self) -> list[Monotone | Order | Edges]:
        """The order among the canonical cells."""
        if not self.is_chain:
            return [*self.structure.of(Monotone), *self.structure.of(Order), *self.structure.of(Edges)]
        count, size = self.structure.shape
        rising = [Monotone(None, row, 0, size, 1) for row in range(count)]
        linked = self.arrangement.linked
        return [*rising, *(Order(None, row - 1, 0, size, row, 0.0) for row in range(count) if linked[row])]

    @cached_property
    def groups(self) -> dict[tuple[int, ...], list[Order]]:
        """The sets of curves that orders link, each with those orders."""
        orders = [part for part in self.parts if isinstance(part, Order)]
        members = linked_groups(self.structure.shape[0], [(part.curve, part.above) for part in orders])
        linking: dict[int, list[Order]] = {group[0]: [] for group in members}
        for part in orders:
            linking[members[part.curve][0]].append(part)
        return {tuple(members[first]): parts for first, parts in linking.items()}

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.parts, self.structure.shape)

    @cached_property
    def sweeps(self) -> dict[int, tuple[Ints, Ints]] | None:
        """If this is the product order of two covariates, which needs no ``graph``: see ``Dominance``."""
        return self.parts[0].sweeps if len(self.parts) == 1 and isinstance(self.parts[0], Dominance) else None

    def lift(self, values: Floats) -> Floats:
        """The least ordered values at or above ``values``."""
        if self.sweeps:
            return kernels.plane.lift(*self.sweeps[1], values[0])[None]
        if not self.is_chain:
            return self.graph.lift(values)
        lifted = np.maximum.accumulate(values, axis=1)
        for row in np.flatnonzero(self.arrangement.linked):
            np.maximum(lifted[row], lifted[row - 1], out=lifted[row])
        return lifted

    def sink(self, values: Floats) -> Floats:
        """The greatest ordered values at or below ``values``."""
        if self.sweeps:
            return -kernels.plane.lift(*self.sweeps[-1], -values[0])[None]
        if not self.is_chain:
            return -self.graph.reversed.lift(-values)
        sunk = np.empty_like(values)
        np.minimum.accumulate(values[:, ::-1], axis=1, out=sunk[:, ::-1])
        for row in np.flatnonzero(self.arrangement.linked)[::-1]:
            np.minimum(sunk[row - 1], sunk[row], out=sunk[row - 1])
        return sunk

    @cached_property
    def stated_bounds(self) -> tuple[Floats, Floats] | None:
        bounds = self.structure.bounds
        return bounds and (self.arrangement.inward(bounds[0]), self.arrangement.inward(bounds[1]))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """The bounds, tightened until they are ordered themselves. Raises InfeasibleError if they then cross."""
        if self.stated_bounds is None:
            return None
        lower, upper = self.lift(self.stated_bounds[0]), self.sink(self.stated_bounds[1])
        crossed = lower > upper
        if crossed.any():
            forgiven = self.noise + ULPS * np.abs(upper[crossed]) if self.noise else 0.0
            if (lower[crossed] - upper[crossed] > forgiven).any():
                raise self._conflict(*self.stated_bounds)
            # A floor that is lowered by a rounding error must be lowered at every cell that inherits it.
            lower = self.lift(np.minimum(self.stated_bounds[0], upper))
        return lower, upper

    def _conflict(self, lower: Floats, upper: Floats) -> InfeasibleError:
        return order_conflict(self.structure, self.arrangement, *map(self.arrangement.restore, (lower, upper)))

    def repair(self, canonical: Floats) -> Floats:
        """Feasible values, as near to ``canonical`` as it is to being feasible."""
        lifted = self.lift(canonical)
        return lifted if self.bounds is None else np.clip(lifted, *self.bounds)

    def to_user(self, canonical: Floats) -> Floats:
        """Feasible canonical values as the user's curves, which meet the constraints in floating point."""
        values = self.arrangement.outward(canonical)
        return exactly_feasible(self.structure, self.arrangement.rows, values) if self.noise else values


def linked_groups(count: int, pairs: Iterable[Any]) -> list[list[int]]:
    """For each curve, all those that the pairs link it with. Linked curves share one list."""
    members = [[curve] for curve in range(count)]
    for one, other in pairs:
        small, large = sorted((members[one], members[other]), key=len)
        if small is not large:
            large += small
            for curve in small:
                members[curve] = large
    return members


def _as_order(form: Form) -> OrderProblem | str:
    found = why_not_plain(form) or find_arrangement(form.structure)
    return found if isinstance(found, str) else OrderProblem(form.structure, form.data, found, form.centre)


ORDER = Reduction(_as_order)


def why_no_chain(form: Form) -> str | None:
    order = ORDER.find(form)
    return ORDER.declines(form) if order is None else order.arrangement.obstacle
