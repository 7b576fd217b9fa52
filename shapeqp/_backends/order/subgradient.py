"""The paper's projected subgradient method for two ordered monotone curves."""

from __future__ import annotations

import math

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Canonical, Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.isotonic import fit_rows
from shapeqp._reductions.order.pairs import last_value
from shapeqp._reductions.order.pooling import pool_along
from shapeqp._reductions.order.problem import ORDER, OrderProblem, why_no_chain
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN

# Steps have a root-mean-square length of this fraction of the range of y at first, and then shrink like k^−0.7.
_FIRST_LENGTH = 0.02
_CONSTANT_STEPS = 10
_DECAY = 0.7


class Subgradient(Solver):
    name = "subgradient"
    accuracy = 1e-3

    def declines(self, form: Form) -> str | None:
        if form.shape[0] != 2:
            return f"it fits two curves, not {form.shape[0]}"
        if reason := why_no_chain(form):
            return reason
        if not ORDER.of(form).arrangement.linked[1]:
            return "the two curves are not ordered"
        if any(group.polyhedral for group in form.data.groups):
            return "it needs a differentiable loss"
        if not any(group.squared for group in form.data.groups):
            return "one of the two curves must have the squared loss"
        if RAGGED_CHAIN.find(form) or not form.data.complete:
            return "it needs both curves observed at every grid point"
        return None

    def solve(self, form: Form, run: Run) -> Witness:
        order = ORDER.of(form)
        descent = _Descent(order)
        for batch in run.batches(first=10, default_limit=200_000):
            for iteration in batch:
                descent.step(iteration)
            if run.check(Canonical.of(order, pool_along(order, descent.estimate()))).ok:
                break
        return run.outcome()


class _Descent:
    """Minimises Ψ(b): the loss of the upper curve b plus the least loss of a lower curve beneath it.

    The lower curve must have the squared loss. If only the upper one has, the problem is turned upside down.
    Steps and projections use the weighted norm, so that neither units nor weights change the iterates.
    """

    def __init__(self, order: OrderProblem) -> None:
        self._order = order
        lowest = order.arrangement.rows[0]
        self._sign = 1 if any(t.squared and t.curves.start <= lowest < t.curves.stop for t in order.data.groups) else -1
        self._y, self._w = self._turn(order.y), self._sign * self._turn(order.w)
        self._centre = self._sign * order.centre
        lower, upper = order.bounds or (np.full(order.y.shape, -np.inf), np.full(order.y.shape, np.inf))
        self._lower, self._upper = (self._turn(bound) for bound in (lower, upper)[:: self._sign])
        if order.data.least_squares and order.bounds is None:
            self._lower[1, -1] = self._upper[1, :] = last_value(self._y, self._w)
        self._b = self._project(self._y[1])
        self._weight = float(self._w[1].sum())
        self._total, self._count = np.zeros(self._b.size), 0
        self._unit = float(np.ptp(self._y)) or 1.0

    def _turn(self, array: Floats) -> Floats:
        return self._sign * array[:: self._sign, :: self._sign]

    def _project(self, b: Floats) -> Floats:
        return fit_rows(b, self._w[1], (self._lower[1], self._upper[1]), self._centre)

    def _below(self, b: Floats) -> Floats:
        """P₁(b): the best lower curve beneath b."""
        return fit_rows(self._y[0], self._w[0], (self._lower[0], np.minimum(b, self._upper[0])), self._centre)

    def step(self, iteration: int) -> None:
        b = self._b
        a = self._below(b)
        if self._order.data.least_squares:
            own = 2 * self._w[1] * (b - self._y[1])
        else:
            own = -self._turn(self._order.score(self._turn(np.array([a, b]))))[1]
        slope = own + kernels.pava.ceiling_duals(self._y[0], self._w[0], a, b)
        direction = slope / self._w[1]
        norm = math.sqrt(np.einsum("i,i", slope, direction) / self._weight)
        if norm > 0:
            length = _FIRST_LENGTH * self._unit * min(1.0, _CONSTANT_STEPS / (iteration + 1)) ** _DECAY
            self._b = self._project(b - length / norm * direction)
        self._total += self._b - self._centre
        self._count += 1

    def estimate(self) -> Floats:
        """The canonical values at the mean of the iterates since the last estimate."""
        b = self._project(self._total / self._count + self._centre)
        self._total[:], self._count = 0.0, 0
        return self._turn(np.array([self._below(b), b]))
