"""The basis of B-splines: values, slopes and roughness as rows on the coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints, counted
from shapeqp._model.rows import stencil


class BandRows(NamedTuple):
    """Row i has its entries in the columns from ``firsts[i]`` on. Any beyond the last column are 0."""

    firsts: Ints
    rows: Floats

    def mix(self, coefficients: Floats) -> Floats:
        """The products, for rows that add up to 1."""
        kernels.bands.mix(*self, np.ascontiguousarray(coefficients).ravel(), values := np.empty(self.firsts.size))
        return values

    def sparse_rows(self, size: int) -> SparseRows:
        """For curves of ``size`` coefficients each."""
        last = (self.firsts // size + 1) * size - 1
        return SparseRows(np.minimum(self.firsts[:, None] + np.arange(self.rows.shape[1]), last[:, None]), self.rows)

    def repeated(self, curves: int, size: int) -> SparseRows:
        """For each of so many curves in turn."""
        firsts = (np.arange(curves)[:, None] * size + self.firsts).ravel()
        return BandRows(firsts, np.tile(self.rows, (curves, 1))).sparse_rows(size)

    def triangle(self, weights: Floats, targets: Floats, shape: tuple[int, int]) -> tuple[Floats, float]:
        """Weighted least squares as a row and a target for each coefficient, and the squares that are left over.

        The rows are padded to at least three entries, which a second difference needs.
        """
        triangle = np.zeros((*shape, (width := self.rows.shape[1]) + 1))
        left = kernels.bands.fold(*self, weights, targets, triangle.reshape(-1, width + 1))
        return np.insert(triangle, [width] * (3 - width), 0.0, axis=2) if width < 3 else triangle, left


@dataclass(frozen=True, eq=False)
class BSplines:
    """On the positions of an axis. ``breaks`` rise from its first to its last, and only a finer basis repeats any."""

    breaks: Floats
    degree: int

    @cached_property
    def knots(self) -> Floats:
        return np.pad(self.breaks, self.degree, "edge")

    @property
    def size(self) -> int:
        return self.breaks.size + self.degree - 1

    @property
    def span(self) -> float:
        return float(self.breaks[-1] - self.breaks[0])

    @property
    def lower(self) -> BSplines:
        """The basis of the derivative."""
        return BSplines(self.breaks, self.degree - 1)

    @property
    def steps(self) -> Floats:
        """Between the vertices of the control polygon, whose slopes are the coefficients of the derivative."""
        return (self.knots[self.degree + 1 : -1] - self.knots[1 : -self.degree - 1]) / self.degree

    def mesh(self, parts: int) -> Floats:
        """The breaks, with each piece cut into equal parts."""
        return np.interp(
            np.arange(parts * (self.breaks.size - 1) + 1) / parts, np.arange(self.breaks.size), self.breaks
        )

    def at(self, positions: Floats, arguments: Floats | None = None) -> BandRows:
        band = BandRows(np.empty(positions.size, np.int64), np.empty((positions.size, self.degree + 1)))
        kernels.bands.design(self.knots, positions, positions.reshape(-1, 1) if arguments is None else arguments, *band)
        return band

    def within(self, positions: Floats, extended: bool = False) -> SparseRows:
        """The values at any positions, and arbitrary ones at NaN. Beyond an end they are level, or keep its slope."""
        first, last = self.breaks[[0, -1]]
        inside, arguments = np.fmax(np.minimum(positions, last), first), None
        if extended:  # in one stage of the recurrence, another x gives a point on the tangent
            arguments = inside[:, None].repeat(self.degree, axis=1)
            arguments[:, 0] += self.degree * np.nan_to_num(positions - inside).clip(-1e9 * self.span, 1e9 * self.span)
        band = self.at(inside, arguments)
        return SparseRows(band.firsts[:, None] + np.arange(self.degree + 1), band.rows)

    def rows(self, positions: Floats, order: int, arguments: Floats | None = None) -> Any:
        """A derivative at some positions, as sparse rows; or its blossoms, with ``arguments``."""
        lower = BSplines(self.breaks, self.degree - order)
        matrix = lower.at(positions, arguments).sparse_rows(lower.size).matrix(lower.size)
        for degree in range(lower.degree + 1, self.degree + 1):
            firsts = np.arange((steps := BSplines(self.breaks, degree).steps).size)
            matrix = matrix @ stencil([firsts, firsts + 1], [-1 / steps, 1 / steps], steps.size + 1)
        return matrix

    def read(self, coefficients: Floats, places: Floats, order: int, sign: int = -1) -> Floats:
        """As ``Pieces.read``, and without ``rows``. The derivative after the last is the jumps at the breaks."""
        from scipy.interpolate import BSpline

        splines = self
        for _ in range(min(order, self.degree)):
            coefficients, splines = (coefficients[:, 1:] + sign * coefficients[:, :-1]) / splines.steps, splines.lower
        if order <= self.degree:
            return BSpline.construct_fast(splines.knots, np.ascontiguousarray(coefficients.T), splines.degree)(places).T
        jumps = np.pad(coefficients[:, 1:] + sign * coefficients[:, :-1], ((0, 0), (1, 1)))
        return jumps[:, self.breaks.searchsorted(places).clip(0, self.breaks.size - 1)] * np.isin(places, self.breaks)

    @property
    def from_zero(self) -> BSplines:
        """Moved so that its first break is 0, where places between breaks have all their digits."""
        return BSplines(self.breaks - self.breaks[0], self.degree)

    def refinement(self, finer: BSplines) -> BandRows:
        """The coefficients in a basis that has these knots and more."""
        starts = np.arange(finer.size)
        return self.at(finer.knots[starts], finer.knots[starts[:, None] + np.arange(1, max(self.degree, 1) + 1)])

    @property
    def unit(self) -> BSplines:
        """On a range of x that is scaled to 1."""
        return BSplines((self.breaks - self.breaks[0]) / self.span, self.degree)

    @property
    def root(self) -> Floats:
        """Row i starts in column i. Their squares add up to ∫ f²."""
        nodes, weights = np.polynomial.legendre.leggauss(self.degree + 1)
        halves = np.diff(self.breaks)[:, None] / 2
        places = (self.breaks[:-1, None] + halves * (1 + nodes)).ravel()
        triangle, _ = self.at(places).triangle((halves * weights).ravel(), 0 * places, (1, self.size))
        return triangle[0, :, : self.degree + 1]

    def as_rows(self, band: Floats, curves: int = 1) -> SparseRows:
        """The ``root`` or the ``roughness_root`` of so many curves."""
        return BandRows(np.arange(len(band)), band).repeated(curves, self.size)

    @cached_property
    def roughness_root(self) -> Floats:
        """Row i starts in column i. Their squares add up to ∫ f″² over a range of x that is scaled to 1.

        There are two fewer than coefficients, so that rounding cannot make a line rough. Broken lines get the sum that
        stands for the integral on a grid.
        """
        steps, count = self.steps / self.span, self.size - 2
        kinks = np.column_stack((1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]))  # changes of slope
        if self.degree == 1:
            return kinks / np.sqrt((steps[:-1] + steps[1:]) / 2)[:, None]
        kinks /= (self.lower.steps / self.span)[:, None]  # now the coefficients of f″
        root = self.unit.lower.lower.root
        roughness_root, kinks = np.zeros((count, self.degree + 1)), np.pad(kinks, ((0, self.degree), (0, 0)))
        for shift in range(self.degree - 1):
            roughness_root[:, shift : shift + 3] += root[:, shift, None] * kinks[shift : shift + count]
        return roughness_root

    def __str__(self) -> str:
        return f"splines of degree {self.degree} with {counted(self.breaks.size - 2, 'inner knot')}"

    def __reduce__(self) -> tuple[Any, ...]:
        return BSplines, (self.breaks, self.degree)


class SplineCurves(NamedTuple):
    """Stands for a ``(K, n)`` table."""

    basis: BSplines
    coefficients: Floats

    def at(self, positions: Floats) -> Floats:
        """Level beyond the ends."""
        band = self.basis.at(np.clip(positions, self.basis.breaks[0], self.basis.breaks[-1]))
        return np.array([np.clip(band.mix(own), own.min(), own.max()) for own in self.coefficients])

    def rows(self, curves: slice) -> SplineCurves:
        return SplineCurves(self.basis, self.coefficients[curves])

    @property
    def derivative(self) -> SplineCurves:
        return SplineCurves(self.basis.lower, np.diff(self.coefficients) / self.basis.steps)
