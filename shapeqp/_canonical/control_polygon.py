"""Constraints on splines. A spline has every shape that its control polygon has, so they are stated on that.

Where a window ends, knots are added until the polygon touches the curve. That changes no curve; it cuts the polygon in
two, so that the window constrains nothing beyond itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.bsplines import BandRows, BSplines, SplineCurves
from shapeqp._cached import cached_property
from shapeqp._canonical.expressions import parts_of
from shapeqp._canonical.gaps import feasible_near
from shapeqp._canonical.spline_combinations import checked, exact_parts, is_exact
from shapeqp._canonical.structure import FittedSpline, Structure, expanded, simplified
from shapeqp._model.constraint import Constraint, Grid
from shapeqp._model.data.arrays import Floats, Ints, strictly_rising
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import join_keys
from shapeqp._model.data.layout import Layout, check_cells
from shapeqp._model.data.sample import Sample
from shapeqp._model.links import Link
from shapeqp._model.parts import Part, distinct
from shapeqp._model.rows import LinearRows, largest_entries, stencil

# A window that ends within this share of a piece from a knot is taken to end there.
_SNAP = 1e-11
# A row that cancels to this share of its terms is mostly rounding, and the rows beside it say the same.
_CANCELLED = 1e-7


class Stated(NamedTuple):
    """The constraints, before there are knots."""

    grid: Structure  # all of them, as on the grid
    ends: Structure  # those that hold at every x, on an axis of the points where windows end
    points: Structure  # those that hold at grid points
    exact: tuple[Part, ...] = ()  # and those that are stated on the coefficients themselves


def state_for_splines(
    sample: Sample, layout: Layout, constraints: Iterable[Constraint], links: Sequence[Link]
) -> Stated:
    items, axis = list(expanded(sample, layout, constraints)), layout.axis
    places = [axis.convert(x, f"an x of {source!r}").reshape(1) for item, _, source in items for x in item._places()]
    if any(item._uses_distance for item, _, _ in items):
        places += [axis.keys[[column]] for column in (axis.finite[0] % axis.size, axis.finite[1] - 1)]
    inside = [x for x in places if axis.keys[0] < x[0] < axis.keys[-1]]
    ends = axis.like(np.unique(join_keys([axis.keys[[0, -1]], *inside], "the x of the constraints")))
    few = Layout(ends, layout.starts, shared=True)
    on_grid: list[Part] = []
    on_ends: list[Part] = []
    at_points: list[Part] = []
    for item, grid, source in items:
        on_grid += (own := list(parts_of(item, grid, source, links)))
        if (everywhere := item._everywhere()) is not None:
            on_ends += parts_of(everywhere, Grid(sample, few, item), source, links)
        at_points += own * (everywhere is not item)
    exact = tuple(filter(is_exact, on_ends + at_points))
    on_ends, at_points = ([part for part in parts if not is_exact(part)] for parts in (on_ends, at_points))
    whole, points = (simplified(Structure(sample.names, axis, tuple(parts))) for parts in (on_grid, at_points))
    return Stated(whole, Structure(sample.names, ends, tuple(on_ends)), points, exact)


class _Vertices(Axis):
    """The control polygon's x, from 0 on."""

    def __init__(self, basis: BSplines, grid: Axis) -> None:
        super().__init__(basis.size, strictly_rising(np.append(0.0, basis.steps.cumsum())))
        self.steps, self._grid = basis.steps, grid

    def label(self, index: int) -> str:
        grid = self._grid
        position = min(grid.positions[0] + self.keys[index], grid.positions[-1])
        return grid.like(grid.key_at(np.array([position]))).label(0)


@dataclass(frozen=True, eq=False)
class ControlPolygon(Structure):
    """Its parts are on the polygon of the ``finer`` basis. The values that it is handed are spline coefficients."""

    basis: BSplines
    finer: BSplines
    stated: Stated
    exact: tuple[Part, ...] = ()

    @classmethod
    def on(cls, stated: Stated, basis: BSplines) -> ControlPolygon:
        breaks, degree = basis.breaks, basis.degree
        ends = stated.ends.axis.positions.clip(breaks[0], breaks[-1])
        piece = np.minimum(breaks.searchsorted(ends, "right"), breaks.size - 1)
        left, right = breaks[piece - 1], breaks[piece]
        ends = np.where(
            ends - left <= _SNAP * (right - left), left, np.where(right - ends <= _SNAP * (right - left), right, ends)
        )
        cuts = np.unique(ends)[1:-1]
        finer = BSplines(np.sort(np.append(np.setdiff1d(breaks, cuts), cuts.repeat(degree))), degree)
        polygon = stated.ends.moved(
            _Vertices(finer, stated.grid.axis), np.maximum(finer.knots.searchsorted(ends) - 1, 0)
        )
        exact = tuple(checked(exact_parts(stated.exact, stated.grid.axis, basis)))
        return cls(polygon.names, polygon.axis, simplified(polygon).parts, basis, finer, stated, exact)

    @property
    def sources(self) -> tuple[Any, ...]:
        return distinct(part.source for part in (*self.parts, *self.stated.points.parts, *self.exact))

    @property
    def on_grid(self) -> Structure:
        return self.stated.grid

    def structure_of(self, part: Part) -> Structure:
        if part in self.exact:
            return Structure(self.names, _Vertices(self.basis, self.on_grid.axis), self.exact)
        return self.stated.points if part in self.stated.points.parts else self

    def vertices(self, values: Floats) -> Floats:
        if self.finer.size == self.basis.size:
            return values
        band = self.basis.refinement(self.finer)
        return np.array([band.mix(own) for own in values])

    def splines(self, values: Floats, layout: Layout) -> Iterator[FittedSpline]:
        for number, name in enumerate(self.names):
            yield FittedSpline(f"curve {name!r}", layout, number, self.held(values[[number]]), layout.span(number))

    def held(self, values: Floats) -> SplineCurves:
        return SplineCurves(self.basis, values)

    def table(self, values: Floats) -> Floats:
        check_cells(*self.on_grid.shape)
        return SplineCurves(self.basis, values).at(self.on_grid.axis.positions)

    def violation(self, values: Floats) -> float:
        points = self.stated.points
        at_points = points.violation(self.table(values)) if points.parts else 0.0
        return max(super().violation(values), at_points, *(part.breach(self.axis, values) for part in self.exact))

    def tidied(self, values: Floats) -> Floats:
        if self.finer.size > self.basis.size:  # the finer polygon may have a shape that the coefficients lack
            return values
        return feasible_near(self, values)

    @cached_property
    def rows(self) -> LinearRows:
        stated, points, blocks = [part.rows(self.shape).owned_by(part) for part in self.parts], self.stated.points, []
        for own, operator in (
            ([rows for rows in stated if not rows.on_slopes], self._at_vertices),
            ([rows for rows in stated if rows.on_slopes], self._slopes),
            ([part.rows(points.shape).owned_by(part) for part in points.parts], self._cells),
        ):
            if own:
                rows = LinearRows.stack(own, 0)
                blocks.append(rows._replace(matrix=_composed(rows.matrix, operator)))
        blocks += [part.rows((len(self.names), self.basis.size)).owned_by(part) for part in self.exact]
        return LinearRows.stack(blocks, len(self.names) * self.basis.size).normalised()

    def _at_vertices(self, cells: Ints) -> Any:
        return self._sparse(self.basis.refinement(self.finer), *np.divmod(cells, self.axis.size))

    def _slopes(self, cells: Ints) -> Any:
        """From those of the coarser polygon, since a difference of close vertices would be all rounding."""
        firsts, rows = self.basis.lower.refinement(self.finer.lower)
        rows = np.pad(rows / self.basis.steps[firsts[:, None] + np.arange(rows.shape[1])], ((0, 0), (1, 1)))
        return self._sparse(BandRows(firsts, -np.diff(rows)), *np.divmod(cells, self.axis.size))

    def _cells(self, cells: Ints) -> Any:
        curves, columns = np.divmod(cells, self.on_grid.axis.size)
        return self._sparse(self.basis.at(self.on_grid.axis.positions[columns]), curves, np.arange(cells.size))

    def _sparse(self, band: BandRows, curves: Ints, rows: Ints) -> Any:
        firsts, width = curves * self.basis.size + band.firsts[rows], band.rows.shape[1]
        return stencil([firsts + j for j in range(width)], list(band.rows[rows].T), len(self.names) * self.basis.size)


def _composed(matrix: Any, operator: Callable[[Ints], Any]) -> Any:
    """Rows on cells as rows on the coefficients. ``operator`` gives those of some cells."""
    from scipy import sparse

    cells, columns = np.unique(matrix.indices.astype(np.int64), return_inverse=True)
    outer, inner = (
        sparse.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], cells.size)),
        operator(cells),
    )
    product = outer @ inner
    kept = largest_entries(product) > _CANCELLED * largest_entries(abs(outer) @ abs(inner))
    product.data *= kept.repeat(np.diff(product.indptr))
    product.eliminate_zeros()
    return product
