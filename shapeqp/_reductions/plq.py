"""A problem on any basis, as piecewise linear-quadratic (PLQ) rows on its coefficients, in standard units."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.design import Design
from shapeqp._basis.least_squares import LeastSquares, PenalisedFit
from shapeqp._basis.rows import PlqRows, SparseRows, finite_limits
from shapeqp._cached import cached_property
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._model.data.arrays import Floats
from shapeqp._model.losses import BuiltInLoss
from shapeqp._model.rows import LinearRows
from shapeqp._reductions.base import Reduction
from shapeqp._reductions.turns import why_not_convex


class PlqProblem:
    """Coefficients are (f − centre) / ``scale``. The objective is over ``weight`` · scale², which makes the Hessian of
    a coefficient about 1.

    ``blocks`` holds the penalty, the constraints, and each loss that is not squared. ``weights`` has about the second
    derivative of the loss at each observation.
    """

    def __init__(self, form: Form) -> None:
        data = self._data = form.data
        self.shape, self._centre, self.scale = form.design.shape, form.centre, power_of_two(form.unit)
        strengths = [2 * group.epigraph.strength(self.scale) for group in data.groups if group.epigraph]
        self.weight = max(data.typical_weight, 1e-6 * float(data.w.max())) * min(strengths)
        self.weight *= max(data.y.size / form.design.size, 1.0)
        self.weights = data.w / self.weight
        for group, strength in zip(data.groups, strengths, strict=True):
            self.weights[group.observations] *= strength
        self.targets = (data.y - form.centre) / self.scale
        self._penalty, lam = form.design.penalty_rows(form.lams)
        self._lam = float(np.clip(2 * lam / self.weight, 1e-200 * bool(form.penalty), 1e200))
        self.blocks = [
            _squares(self._penalty, np.zeros(len(self._penalty.columns)), self._lam),
            _limited(form.structure.rows, form.centre, self.scale),
            *self._losses(form.design),
        ]

    @cached_property
    def _least_squares(self) -> LeastSquares:
        return self._data.design.least_squares(self.weights, self.targets, self._penalty)

    def squared_losses(self, near: Floats) -> PlqRows:
        """All that a solver needs of data under a squared loss: a row a coefficient, most exact ``near`` a point."""
        curves = np.arange(self.shape[0])
        curves = np.concatenate([curves[:0], *(curves[each.curves] for each in self._data.groups if each.squared)])
        return _squares(*self._least_squares.rows(curves, near), 1.0)

    @cached_property
    def unconstrained(self) -> PenalisedFit:
        """The optimum of the penalty, and of squares with the ``weights``."""
        limits = self.blocks[1]
        equal = np.isinf(limits.numbers[2:]).all(axis=0)
        rows = limits.rows.take(equal)
        return self._least_squares.penalised(self._lam, (rows, limits.numbers[0, equal]))

    def to_user(self, point: Floats) -> Floats:
        return self._centre + self.scale * point.reshape(self.shape)

    def _losses(self, design: Design) -> list[PlqRows]:
        data, blocks = self._data, []
        for group in (group for group in data.groups if not group.squared):
            assert isinstance(group.loss, BuiltInLoss)
            kept = data.seen_in(group)
            rows, w = design.rows.take(kept), data.w[kept] / self.weight
            for inv_weight, low, high in group.loss._pieces():
                blocks.append(rows.plq(self.targets[kept], inv_weight / w, low / self.scale * w, high / self.scale * w))
        return blocks


def _squares(rows: SparseRows, targets: Floats, weight: float) -> PlqRows:
    """Half of weight · (row − target)², on rows whose largest entry is 1."""
    largest = np.abs(rows.coefficients).max(axis=1)
    kept = largest > 1e-100
    largest, rows = largest[kept], SparseRows(rows.columns[kept], rows.coefficients[kept] / largest[kept, None])
    return rows.plq(targets[kept] / largest, np.clip(1 / largest**2 / (weight or 1.0), 1e-200, 1e200), -np.inf, np.inf)


def _limited(rows: LinearRows, centre: float, scale: float) -> PlqRows:
    at, limits, sides = finite_limits(*((limit - centre * rows.sums) / scale for limit in (rows.lower, rows.upper)))
    return SparseRows.of_matrix(rows.matrix[at]).limited(limits, sides)


def _why_not(form: Form) -> str | None:
    return why_not_convex(form) if form.on_basis else "the curves are no splines"


PLQ = Reduction(PlqProblem, _why_not)
