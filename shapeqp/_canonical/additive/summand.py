"""One term of a sum as a basis times coefficients: K curves, or a surface that is a product of two bases."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._basis.bsplines import BSplines, Design, SplineCurves
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._canonical.control_polygon import ControlPolygon, LinearRows, Stated
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.data import Data
from shapeqp._model.parts import Turn
from shapeqp._model.shapes import Order

if TYPE_CHECKING:
    from shapeqp._canonical.form import Form


@dataclass(frozen=True, eq=False)
class Summand:
    """``forms`` has the term's own problem along each of its columns, for the constraints and the knots.

    ``lam`` is for columns that are scaled to a range of 1, and for the weights of the sum's form.
    """

    term: Term
    covariates: Covariates
    forms: tuple[Form, ...]
    data: Data  # of the last form
    lam: float = 0.0

    @cached_property
    def polygons(self) -> list[ControlPolygon]:
        return [form.polygon or _on_grid(form) for form in self.forms]

    @property
    def is_surface(self) -> bool:
        return len(self.forms) > 1

    @cached_property
    def shape(self) -> tuple[int, int]:
        first, last = self.polygons[0], self.polygons[-1]
        return first.basis.size if self.is_surface else len(first.names), last.basis.size

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def cells(self) -> list[Ints]:
        """For each outline, the tables of coefficients that must meet it.

        B-splines are not negative and add up to 1, so a surface has any shape that all its rows or columns have.
        """
        table = np.arange(self.size).reshape(self.shape)
        return [table.T[:, None], table[:, None]] if self.is_surface else [table[None]]

    @cached_property
    def limits(self) -> LinearRows:
        """The constraints on its coefficients, but for free turns."""
        from scipy import sparse

        eye, found = sparse.eye_array(self.size, format="csr"), []
        for polygon, cells in zip(self.polygons, self.cells, strict=True):
            rows = polygon.with_parts(part for part in polygon.parts if not isinstance(part, Turn)).rows
            found += [rows._replace(matrix=rows.matrix @ eye[table.ravel()]) for table in cells]
        matrices, lower, upper, sums, _ = zip(*found, strict=True)
        matrix = sparse.vstack(matrices, format="csr").sorted_indices()
        return LinearRows(matrix, np.concatenate(lower), np.concatenate(upper), np.concatenate(sums), [])

    @property
    def is_anchored(self) -> bool:
        """Whether constraints speak of its level."""
        return any(not part.is_relative for form in self.forms for part in form.structure.on_grid.parts)

    @property
    def is_linked(self) -> bool:
        """Whether constraints speak of the level of one of its curves."""
        structure = self.forms[0].structure.on_grid
        return self.is_anchored or any(
            isinstance(part, Order) or not hasattr(part, "curve") for part in structure.parts
        )

    def on(self, bases: list[BSplines]) -> Summand:
        """The same splines on other knots."""
        pairs = zip(self.forms, self.polygons, bases, strict=True)
        forms = (form.on_splines(polygon.stated, Design(basis, form.data.layout)) for form, polygon, basis in pairs)
        return replace(self, forms=tuple(forms))

    def at(self, covariates: Covariates, extended: bool = False) -> SparseRows:
        """The term at some rows: see ``BSplines.within``."""
        factors = [
            polygon.basis.within(polygon.on_grid.axis.position_of(column.values), extended)
            for polygon, column in zip(self.polygons, covariates.x, strict=True)
        ]
        if self.is_surface:
            return factors[0].times(factors[1], self.shape[1])
        columns, rows = factors[0]
        return SparseRows(
            columns if covariates.by is None else columns + covariates.by.codes[:, None] * self.shape[1], rows
        )

    @cached_property
    def bends(self) -> Any:
        """Sparse rows whose squares add up to ∫ f″², or for a surface to ∫∫ f_aa² + f_bb²."""
        from scipy import sparse

        if self.forms[0].polygon is None:
            return sparse.csr_array((0, self.size))
        bases = [polygon.basis for polygon in self.polygons]
        if not self.is_surface:
            return bases[0].as_rows(bases[0].bends, self.shape[0]).matrix(self.size)
        own = [basis.as_rows(basis.bends).matrix(basis.size) for basis in bases]
        roots = [basis.as_rows(basis.unit.root).matrix(basis.size) for basis in bases]
        blocks = sparse.kron(own[0], roots[1], format="csr"), sparse.kron(roots[0], own[1], format="csr")
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    @property
    def per_lam(self) -> float:
        """The user's ``lam`` over this one, weights aside. That of a surface is for ranges of 1 too."""
        return 1.0 if self.is_surface else self.polygons[0].basis.span ** 3

    def held(self, coefficients: Floats) -> Floats | SplineCurves:
        """What a ``Fit`` holds of these curves."""
        return SplineCurves(self.polygons[0].basis, coefficients) if self.forms[0].polygon else coefficients


def _on_grid(form: Form) -> ControlPolygon:
    """A value for each x is a broken line with a knot at every one."""
    grid, basis = form.structure, BSplines(form.structure.axis.positions, 1)
    return ControlPolygon(grid.names, grid.axis, grid.parts, basis, basis, Stated(grid, *[grid.with_parts(())] * 2))
