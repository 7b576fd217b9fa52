"""The quadratic program of a problem on splines, or on a sum of terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shapeqp._basis.design import Design
from shapeqp._basis.rows import SparseRows
from shapeqp._canonical.control_polygon import ControlPolygon
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part
from shapeqp._model.rows import stencil
from shapeqp._model.tolerances import ULPS
from shapeqp._reductions.qp.builder import Builder, widened
from shapeqp._reductions.qp.program import Program


class BasisBuilder(Builder):
    """The loss is on the grid values, as without a basis. Rows tie those to the coefficients, which come next."""

    def __init__(
        self, stated: Structure, shape: tuple[int, int], data: DataTerm, centre: float, scale: float, weight: float = 0
    ) -> None:
        super().__init__(Structure(stated.names, data.layout.axis, ()), data, centre, scale, weight)
        self._rows, self._shape, self._first = stated.rows, shape, self.width
        self._add_variables(math.prod(shape))

    def build_on(self, design: Design, lams: Sequence[float]) -> Program:
        columns, entries = design.grid_rows.shifted(self._first)
        self._add_rows(stencil([np.arange(len(columns)), *columns.T], [-1, *entries.T], self.width), 0.0, 0.0)
        least_curvature = min([self._add_loss(group) for group in self.data.groups])
        first_penalised, (rows, lam) = self.width, design.penalty_rows(lams)
        if len(rows.columns):
            self._add_roughness(rows, lam / self.weight / self.strength)
        return self._finished(least_curvature, first_penalised)

    def constraints_alone(self) -> Program:
        return self._finished(1.0, self.width)

    def _finished(self, least_curvature: float, first_penalised: int) -> Program:
        program = self._program(least_curvature, self._add_parts(), first_penalised)
        return replace(program, shape=self._shape, first=self._first)

    def _add_roughness(self, rows: SparseRows, lam: float) -> None:
        """Each row times √lam is a variable, whose square counts."""
        weighted = rows.coefficients * math.sqrt(lam)
        largest = np.maximum(np.abs(weighted).max(axis=1), 1.0)
        auxiliaries = self._add_variables(largest.size, 2.0, reach=largest)
        terms = self._first + rows.columns.T
        matrix = stencil([auxiliaries, *terms], [-1 / largest, *(weighted.T / largest)], self.width)
        matrix.sum_duplicates()
        self._add_rows(matrix, 0.0, 0.0)

    def _add_parts(self) -> tuple[tuple[Part, slice], ...]:
        from scipy import sparse

        rows, first = self._rows, self.height
        level, matrix = self.centre * rows.sums, rows.matrix
        lower, upper = widened(matrix, (rows.lower - level) / self.scale, (rows.upper - level) / self.scale)
        moved = matrix.data, matrix.indices + self._first, matrix.indptr
        matrix = sparse.csr_array(moved, shape=(matrix.shape[0], self.width))
        self._add_rows(matrix, lower, upper, ULPS * np.abs(level) / self.scale)
        return tuple((part, slice(first + own.start, first + own.stop)) for part, own in rows.owners)


def constraints_program(polygon: ControlPolygon, centre: float, scale: float) -> Program:
    """The constraints without the data, whatever their size."""
    nothing = DataTerm.of_targets(Axis(1), np.zeros((len(polygon.names), 1)))
    return BasisBuilder(polygon, (len(polygon.names), polygon.basis.size), nothing, centre, scale).constraints_alone()
