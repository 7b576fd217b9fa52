"""Dykstra's cyclic projections, for least squares under any mix of monotone, bounded and ordered."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Canonical, Witness
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.shapes import Edges, Monotone, Order
from shapeqp._reductions.order.pooling import pool_along
from shapeqp._reductions.order.problem import ORDER, OrderProblem
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN


class Dykstra(Solver):
    name = "dykstra"
    accuracy = 1e-6
    options = ("accelerate",)
    falls_back, automatic_max_iter = True, 3000

    def declines(self, form: Form) -> str | None:
        if reason := ORDER.declines(form):
            return reason
        if form.structure.of(Edges):
            return "it has no projection for PartialOrder"
        if not form.data.least_squares:
            return "projections minimise least squares only"
        if RAGGED_CHAIN.find(form) or not form.data.complete:
            return "it needs every curve observed at every grid point, since weight 0 leaves no norm to project in"
        return None

    def loses_to_reference(self, form: Form) -> bool:
        """Its steps shrink with the number of orders that meet in one curve."""
        orders = Counter(curve for part in form.structure.of(Order) for curve in (part.curve, part.above))
        return max(orders.values(), default=0) > 12

    def solve(self, form: Form, run: Run) -> Witness:
        order = ORDER.of(form)
        sweeps = _Sweeps(order)
        sweep = sweeps.accelerated if run.options.get("accelerate", True) else sweeps.plain
        for batch in run.batches(first=8 if sweeps.others else 1, default_limit=100_000):
            for _ in batch:
                iterate = sweep()
            pooled = pool_along(order, iterate.reshape(form.shape) + order.centre)
            if run.check(Canonical.of(order, pooled)).ok:
                break
        return run.outcome()


class _Paths:
    """Disjoint paths of cells that must increase: a set whose projection is one PAVA along each path."""

    def __init__(self, order: OrderProblem, paths: list[Ints], bounded: bool) -> None:
        self.cells = np.concatenate([path.ravel() for path in paths])
        self._starts = np.cumsum(np.concatenate([[0], *(np.full(len(path), path.shape[1]) for path in paths)]))
        self._w = order.w.ravel()[self.cells]
        bounds = order.bounds if bounded else None
        self._bounds = [bound.ravel()[self.cells] - order.centre for bound in bounds] if bounds else [None, None]

    def project(self, values: Floats) -> Floats:
        """Takes and returns the values of ``cells``."""
        return kernels.pava.fit_runs(values, self._w, self._bounds[0], self._bounds[1], self._starts, 0.0)


def _path_bundles(order: OrderProblem) -> list[Ints]:
    """Arrays of cells with one path in each row: along each monotone stretch, and up each chain of curves."""
    size = order.structure.axis.size
    bundles = []
    chains: dict[tuple[int, int, int], list[list[int]]] = {}  # by window and top curve
    for part in order.parts:
        if isinstance(part, Monotone):
            bundles.append(part.curve * size + np.arange(part.start, part.stop)[None, :: part.sign])
        elif isinstance(part, Order):
            below = chains.get((part.start, part.stop, part.curve), [])
            chain = below.pop() if below and part.above not in below[-1] else [part.curve]
            chains.setdefault((part.start, part.stop, part.above), []).append([*chain, part.above])
    for (start, stop, _), found in chains.items():
        bundles += [np.arange(start, stop)[:, None] + size * np.array(chain) for chain in found]
    return bundles


def _sets(order: OrderProblem) -> list[_Paths]:
    """Pack the paths into few sets. The first covers every cell, and also holds the bounds."""
    packed: list[list[Ints]] = [[]]
    taken = [np.zeros(order.w.size, np.bool_)]
    for bundle in _path_bundles(order):
        free = next((number for number, used in enumerate(taken) if not used[bundle].any()), len(taken))
        if free == len(taken):
            packed.append([])
            taken.append(np.zeros(order.w.size, np.bool_))
        packed[free].append(bundle)
        taken[free][bundle] = True
    packed[0].append(np.flatnonzero(~taken[0])[:, None])
    return [_Paths(order, paths, bounded=number == 0) for number, paths in enumerate(packed)]


class _Sweeps:
    """Each set but the first keeps a correction: what its last projection took away from the values."""

    def __init__(self, order: OrderProblem) -> None:
        self._first, *self.others = _sets(order)
        self._y, self._w = order.y.ravel() - order.centre, order.w.ravel()
        self._corrections = [np.zeros(paths.cells.size) for paths in self.others]
        self._ahead = self._corrections
        self._momentum = 1.0
        shared = np.zeros(self._y.size)
        for paths in self.others:
            shared[paths.cells] += 1
        self._overlap = float(shared.max())

    def _project_first(self, corrections: list[Floats]) -> Floats:
        values = self._y.copy()
        for paths, correction in zip(self.others, corrections, strict=True):
            values[paths.cells] -= correction
        values[self._first.cells] = self._first.project(values[self._first.cells])
        return values

    def plain(self) -> Floats:
        """One cycle of the paper's method."""
        values = self._project_first(self._corrections)
        iterate = values.copy()
        for number, paths in enumerate(self.others):
            restored = values[paths.cells] + self._corrections[number]
            values[paths.cells] = projected = paths.project(restored)
            self._corrections[number] = restored - projected
        return iterate

    def accelerated(self) -> Floats:
        """A proximal gradient step on the corrections, with momentum that restarts when it points uphill.

        With two sets and no momentum this is the plain cycle. More sets step together, and share the step.
        """
        values = self._project_first(self._ahead)
        corrections, moves, uphill = [], [], 0.0
        for paths, ahead, old in zip(self.others, self._ahead, self._corrections, strict=True):
            restored = values[paths.cells] + self._overlap * ahead
            new = (restored - paths.project(restored)) / self._overlap
            corrections.append(new)
            moves.append(new - old)
            uphill += np.einsum("i,i,i", self._w[paths.cells], ahead - new, moves[-1])
        before = 1.0 if uphill > 0 else self._momentum
        self._momentum = (1 + math.sqrt(1 + 4 * before * before)) / 2
        extrapolation = (before - 1) / self._momentum
        self._corrections = corrections
        self._ahead = [new + extrapolation * move for new, move in zip(corrections, moves, strict=True)]
        return values
