"""One term of a sum as a basis times coefficients: K curves, or a surface that is a product of two bases."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shapeqp._basis.bases import Basis, CurveBasis, GridBasis, InterceptBasis, Places, TensorBasis
from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.design import SplineDesign
from shapeqp._cached import cached_property
from shapeqp._canonical.control_polygon import ControlPolygon, Stated
from shapeqp._canonical.form import Form
from shapeqp._canonical.splines import polygon_of, with_design
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Ints, rows_by_code
from shapeqp._model.data.data import Data
from shapeqp._model.parts import Turn
from shapeqp._model.rows import LinearRows
from shapeqp._model.shapes.periodic import wrapped


class Margin(NamedTuple):
    """A control polygon, and the tables of coefficients that must meet it."""

    polygon: ControlPolygon
    cells: Ints


def margin_rows(margins: Iterable[Margin], size: int) -> Iterator[LinearRows]:
    """The constraints of each table, on so many coefficients."""
    from scipy import sparse

    eye = sparse.eye_array(size, format="csr")
    for polygon, cells in margins:
        yield from (polygon.rows._replace(matrix=polygon.rows.matrix @ eye[table.ravel()]) for table in cells)


@dataclass(frozen=True, eq=False)
class Summand:
    """``forms`` has the term's own problem along each of its columns, for the constraints and the knots."""

    term: Term
    covariates: Covariates
    forms: tuple[Form, ...]
    data: Data | None  # of the last form

    @cached_property
    def polygons(self) -> list[ControlPolygon]:
        return [polygon_of(form) if self.term.basis else _on_grid(form) for form in self.forms]

    @property
    def is_surface(self) -> bool:
        return len(self.forms) > 1

    @cached_property
    def basis(self) -> Basis:
        first = self.polygons[0]
        if self.is_surface:
            return TensorBasis(first.basis, self.polygons[1].basis)
        return (CurveBasis if self.term.basis else GridBasis)(first.basis, len(first.names))

    def places(self, rows: Covariates) -> Places:
        rows = self._typical_where_unreadable(rows)
        x, curves = [], None if rows.by is None else rows.by.codes
        for grid, column in zip((each.on_grid for each in self.polygons), rows.x, strict=True):
            x.append(grid.axis.position_of(column.values))
            if periodic := grid.periodic:
                inside = grid.axis.position_of(wrapped(grid.axis, column.values))
                x[-1] = inside if curves is None else np.where(np.isin(curves, periodic), inside, x[-1])
        return Places(tuple(x), curves)

    def _typical_where_unreadable(self, rows: Covariates) -> Covariates:
        if not (unreadable := rows.unreadable).any():
            return rows
        typical, columns = self.typical.changed(Column.take, rows.groups), []
        for own, other in zip(rows.columns, typical.columns, strict=True):
            columns.append(replace(own, values=np.where(unreadable, other.values, own.values), gaps=None))
        return Covariates(tuple(columns[: len(rows.x)]), rows.by and columns[-1])

    @cached_property
    def typical(self) -> Covariates:
        """A row for each of the ``groups``, with its median x or its commonest label. The last repeats the first."""
        own, chosen = self.covariates, []
        x, complete = own.x[0], np.flatnonzero(~own.missing)
        for members in rows_by_code(own.groups[complete]):
            values = x.values[rows := complete[members]]
            if x.labels:
                chosen.append(rows[np.argmax(values == np.bincount(x.codes[rows]).argmax())])
            else:
                chosen.append(rows[values.argsort(kind="stable")[rows.size // 2]])
        return own.changed(Column.take, [*chosen[: own.group_count], chosen[0]])

    @property
    def cells(self) -> list[Ints]:
        """For each polygon, the tables of coefficients that must meet it.

        B-splines are not negative and add up to 1, so a surface has any shape that all its rows or columns have.
        """
        table = np.arange(self.basis.size).reshape(self.basis.shape)
        return [table.T[:, None], table[:, None]] if self.is_surface else [table[None]]

    @cached_property
    def limits(self) -> LinearRows:
        """The constraints on its coefficients, but for free turns."""
        convex = (each.with_parts(part for part in each.parts if not isinstance(part, Turn)) for each in self.polygons)
        rows = LinearRows.stack([*margin_rows(map(Margin, convex, self.cells), self.basis.size)], self.basis.size)
        return rows._replace(matrix=rows.matrix.sorted_indices())

    @property
    def is_anchored(self) -> bool:
        """Whether constraints speak of its level."""
        return any(not part.is_relative for form in self.forms for part in form.structure.on_grid.parts)

    @property
    def is_linked(self) -> bool:
        """Whether constraints speak of the level of one of its curves."""
        return self.is_anchored or any(part.ties_levels for part in self.forms[0].structure.on_grid.parts)

    def on(self, bases: list[BSplines]) -> Summand:
        """The same splines on other knots."""
        pairs = zip(self.forms, bases, strict=True)
        return replace(self, forms=tuple(with_design(form, SplineDesign(own, form.data.layout)) for form, own in pairs))


@dataclass(frozen=True, eq=False)
class RandomSummand(Summand):
    """Random intercepts. They have no constraints and so no forms, and their penalty ties down their level."""

    variance: float = 0.0  # on the link's scale, once it is estimated
    cells, is_linked = (), False  # type: ignore[assignment]

    @cached_property
    def basis(self) -> InterceptBasis:
        return InterceptBasis(np.unique(self.covariates.keys))

    def places(self, rows: Covariates) -> Places:
        return Places((rows.keys,))


def _on_grid(form: Form) -> ControlPolygon:
    """A value for each x is a broken line with a knot at every one."""
    grid, basis = form.structure, BSplines(form.structure.axis.positions, 1)
    stated = Stated(grid, grid.with_parts(()), grid.with_parts(()))
    return ControlPolygon(grid.names, grid.axis, grid.parts, basis, basis, stated)
