"""A problem on any basis as ``PlqRows`` on its coefficients, in standard units."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.rows import PlqRows, SparseRows, finite_limits
from shapeqp._canonical.control_polygon import LinearRows
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.losses import BuiltInLoss


class PlqProblem:
    """Coefficients are (f − centre) / ``scale``. The objective is over ``weight`` · scale², so that it takes a force of
    about 1 to move a coefficient by 1.

    ``blocks`` holds the roughness, the constraints, and each loss that is not squared. ``stiffness`` is the force that
    moves each observation by 1. The *curvature* is that of the roughness, and of squares with that stiffness.
    """

    def __init__(self, form: Form, shape: tuple[int, int]) -> None:
        data = self._data_term = form.data
        assert form.on_basis is not None
        self.shape, self.scale = shape, power_of_two(form.unit)
        strengths = [2 * group.epigraph.strength(self.scale) for group in data.groups if group.epigraph]
        self.weight = max(data.typical_weight, 1e-6 * float(data.w.max())) * min(strengths)
        self.weight *= max(data.y.size / (shape[0] * shape[1]), 1.0)
        self.stiffness = data.w / self.weight
        for group, strength in zip(data.groups, strengths, strict=True):
            self.stiffness[group.observations] *= strength
        self.targets = (data.y - form.centre) / self.scale
        self.lam = float(np.clip(2 * form.relative_lam / self.weight, 1e-200 * bool(form.lam), 1e200))
        roughness = elastic(bends := form.bends, np.zeros(len(bends.columns)), self.lam)
        self.blocks = [roughness, _limited(form.on_basis.rows, form.centre, self.scale), *self._losses()]

    def observed(self, kept: Ints) -> SparseRows:
        """The values at some observations."""
        raise NotImplementedError

    def spread(self, pulls: Floats) -> Floats:
        """Forces on the observations, as forces on the coefficients."""
        raise NotImplementedError

    def squared_losses(self, near: Floats) -> PlqRows:
        """All that a solver needs of data under a squared loss: a row a coefficient, most exact ``near`` a point."""
        raise NotImplementedError

    def free_optimum(self) -> Floats:
        """That of the curvature alone."""
        raise NotImplementedError

    def whitened(self, forces: Floats) -> Floats:
        """Over the root of the curvature. ``forces`` is (curves, coefficients, any number of cases), and is spoiled."""
        raise NotImplementedError

    def leverages(self) -> Floats:
        """The most that each observation can move under a force whose ``whitened`` size is 1."""
        raise NotImplementedError

    def _losses(self) -> list[PlqRows]:
        data, blocks = self._data_term, []
        for group in (group for group in data.groups if not group.squared):
            assert isinstance(group.loss, BuiltInLoss)
            kept = group.observations.start + np.flatnonzero(data.w[group.observations] > 0)
            rows, w = self.observed(kept), data.w[kept] / self.weight
            for give, low, high in group.loss._pieces():
                blocks.append(rows.plq(self.targets[kept], give / w, low / self.scale * w, high / self.scale * w))
        return blocks


def elastic(rows: SparseRows, targets: Floats, stiffness: float) -> PlqRows:
    """Half of stiffness · (row − target)², on rows whose largest entry is 1."""
    largest = np.abs(rows.coefficients).max(axis=1)
    kept = largest > 1e-100
    largest, rows = largest[kept], SparseRows(rows.columns[kept], rows.coefficients[kept] / largest[kept, None])
    return rows.plq(
        targets[kept] / largest, np.clip(1 / largest**2 / (stiffness or 1.0), 1e-200, 1e200), -np.inf, np.inf
    )


def _limited(rows: LinearRows, centre: float, scale: float) -> PlqRows:
    at, limits, sides = finite_limits(*((limit - centre * rows.sums) / scale for limit in (rows.lower, rows.upper)))
    return SparseRows.of_matrix(rows.matrix[at]).limited(limits, sides)
