"""From the loss, the penalty and the parts' rows to a quadratic program."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._canonical.data_term import DataTerm, LossGroup
from shapeqp._canonical.scaling import power_of_two
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.expressions.calculus import BrokenLines
from shapeqp._model.parts import Part
from shapeqp._model.penalties import Penalty
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.shapes import Combination
from shapeqp._model.tolerances import EPS, ULPS
from shapeqp._reductions.qp.program import Program, precise_product


class Builder:
    """Takes the values as (f − centre) / scale, and divides the objective by ``weight`` · scale².

    Without a ``weight`` it takes one that brings the gradients to order 1, as solvers need them.
    """

    def __init__(self, structure: Structure, data: DataTerm, centre: float, scale: float, weight: float = 0) -> None:
        self.structure, self.data, self.centre, self.scale = structure, data, centre, scale
        self.weight, self.strength = weight, 1.0
        if not weight:
            self.weight = power_of_two(data.typical_weight)
            self.strength = power_of_two(max(t.epigraph.strength(scale) for t in data.groups if t.epigraph))
        self.span = power_of_two(structure.axis.span)
        self.variables: list[Floats] = []  # the curvature, linear cost and reach of each
        self.blocks: list[tuple[Any, Floats]] = []  # a matrix, and the two limits and the tolerance of its rows
        self.width, self.height, self.constant = 0, 0, 0.0
        cells = self._add_variables(math.prod(structure.shape))
        self.slopes = np.full(cells.size, -1)  # from each bent cell
        self.derivatives = [cells, self.slopes]  # and each higher divided difference that starts there

    def build(self, penalty: Penalty | None) -> Program:
        least_curvature, curves = (
            min([self._add_loss(group) for group in self.data.groups]),
            range(self.structure.shape[0]),
        )
        for curve in curves if penalty and penalty._derivative == 2 else self.structure.bent:
            self._add_slopes(curve)
        for part in self.structure.parts:
            for curve, order in part.derivatives.items():
                self._add_derivatives(curve, order)
        rows = [self._rows_of(part) for part in self.structure.parts]
        first_penalised = self.width
        if penalty:
            for curve in curves:
                self._add_penalty(curve, penalty)
        owners = tuple((part, self._add_part(*own)) for part, own in zip(self.structure.parts, rows, strict=True))
        return self._program(least_curvature, owners, first_penalised)

    def _program(self, least_curvature: float, owners: tuple[tuple[Part, slice], ...], first_penalised: int) -> Program:
        self._add_rows(sparse.csr_array((0, self.width)), 0.0, 0.0)
        for matrix, _ in self.blocks:
            matrix.resize((matrix.shape[0], self.width))
        curvature, q, reach = np.hstack(self.variables)
        lower, upper, tolerance = np.hstack([limits for _, limits in self.blocks])
        A = sparse.vstack([matrix for matrix, _ in self.blocks], format="csr")
        frame = self.structure.shape, self.centre, self.scale
        penalty = (
            slice(first_penalised, self.width),
            self.weight * self.strength * (curvature[-1] / 2 + q[-1] * self.scale),
        )
        return Program(
            curvature, q, self.constant, A, lower, upper, tolerance, reach, least_curvature, *frame, owners, *penalty
        )

    def _add_variables(self, count: int, curvature: Any = 0.0, cost: Any = 0.0, reach: Any = 1.0) -> Ints:
        self.variables.append(np.array([np.full(count, item) for item in (curvature, cost, reach)]))
        self.width += count
        return np.arange(self.width - count, self.width)

    def _add_rows(self, matrix: Any, lower: Any, upper: Any, tolerance: Any = 0.0) -> slice:
        count = matrix.shape[0]
        self.blocks.append((matrix, np.array([np.full(count, item) for item in (lower, upper, tolerance)])))
        self.height += count
        return slice(self.height - count, self.height)

    def _rows_of(self, part: Part) -> tuple[Any, Any, Any, Any]:
        """On the variables: its matrix, its limits, and what the rows come to at the centre."""
        if isinstance(part, Combination):
            return self._combined(part)
        matrix, lower, upper, on_slopes, *_ = part.rows(self.structure.shape)
        if on_slopes and (slopes := self.slopes[matrix.indices]).min(initial=0) >= 0:
            matrix = sparse.csr_array((matrix.data, slopes, matrix.indptr), (matrix.shape[0], self.width))
            return matrix, lower * self.span, upper * self.span, 0.0
        if on_slopes:  # each on a single slope, so on the two values at its ends
            cells, signs = matrix.indices, matrix.data
            steps = self.structure.axis.steps[cells % self.structure.axis.size]
            return stencil([cells, cells + 1], [-signs, signs], self.width), lower * steps, upper * steps, 0.0
        if not self.centre:
            return matrix, lower, upper, 0.0
        size = power_of_two(abs(self.centre))
        level = precise_product(matrix, np.full(matrix.shape[1], self.centre / size, np.complex128))[0]
        return matrix, lower, upper, size * level

    def _combined(self, part: Combination) -> tuple[Any, Any, Any, Any]:
        """A number that many rows share gets a variable, so that an area does not fill them all."""
        curves, numbers, widths = part.stencils(self.structure.shape)
        variables = np.concatenate(self.derivatives)

        def placed(matrix: Any) -> Any:
            data = matrix.data / self.span ** (matrix.indices // self.slopes.size)
            return sparse.csr_array((data, variables[matrix.indices], matrix.indptr), (matrix.shape[0], self.width))

        if widths.size > 1 and numbers.nnz > 2:
            size, shared = power_of_two(abs(placed(numbers)).sum()), self._add_variables(1)
            self._add_rows(placed(numbers) / size - stencil([shared], [1], self.width), 0.0, 0.0)
            matrix = placed(curves) + stencil([shared.repeat(widths.size)], [size * widths], self.width)
        else:
            matrix = placed(curves + sparse.csr_array(widths[:, None]) @ numbers)
        rows = LinearRows(matrix, part.lower * widths, part.upper * widths, sums=part.level * widths).normalised()
        level = self.centre * rows.sums
        if part.has_exact_rows:
            return rows.matrix, rows.lower, rows.upper, level
        lower, upper = widened(rows.matrix, (rows.lower - level) / self.scale, (rows.upper - level) / self.scale)
        room = 2 * EPS * np.abs(level)
        return rows.matrix, lower * self.scale - room, upper * self.scale + room, 0.0

    def _add_part(self, matrix: Any, lower: Any, upper: Any, level: Any) -> slice:
        tolerance = ULPS * (np.abs(level) + np.minimum(np.abs(lower), np.abs(upper)))
        lower, upper = (limit - np.real(level) - np.imag(level) for limit in (lower, upper))
        limits = lower, upper, np.where(np.isfinite(tolerance), tolerance, 0.0)
        return self._add_rows(matrix, *(limit / self.scale for limit in limits))

    def _add_loss(self, group: LossGroup) -> float:
        """Return the curvature of the group's lightest observation."""
        data, epigraph, scale = self.data, group.epigraph, self.scale
        assert epigraph is not None
        kept = np.arange(data.y.size)[data.seen_in(group)]
        cells, y = data.layout.cells[kept], (data.y[kept] - self.centre) / scale
        w = data.w[kept] / self.weight / self.strength
        if epigraph.square:
            np.add.at(self.variables[0][0], cells, 2 * epigraph.square * w)
            np.add.at(self.variables[0][1], cells, -2 * epigraph.square * w * y)
            self.constant += epigraph.square * float(w @ y**2)
        costs = zip(epigraph.quadratic, epigraph.linear, strict=True)
        auxiliaries = [self._add_variables(kept.size, 2 * square * w, linear / scale * w) for square, linear in costs]
        # A last auxiliary variable with a linear cost is counted from its value at f = centre. An outlier then shows
        # only as a far-off limit, and no variable has to hold its size.
        origin = np.zeros(y.size)
        if epigraph.linear and not epigraph.quadratic[-1]:
            origin = np.max([on_residual * y for on_residual, *_ in epigraph.rows], axis=0)
            self.constant += epigraph.linear[-1] / scale * float(w @ origin)
        for on_residual, *on_auxiliaries in epigraph.rows:
            matrix = stencil([cells, *auxiliaries], [-on_residual, *on_auxiliaries], self.width)
            self._add_rows(matrix, -np.inf, origin - on_residual * y)
        return 2 * epigraph.strength(scale) * float(w.min())

    def _add_slopes(self, curve: int) -> None:
        """Give the curve's slopes variables of their own.

        Differences of slopes written in the values divide by the steps, and near-equal x then ruin the
        solve. Written as Δf = h·s, every coefficient is at most 1.
        """
        axis = self.structure.axis
        steps, cells = axis.steps / self.span, curve * axis.size + np.arange(axis.size)
        slopes = self.slopes[cells[:-1]] = self._add_variables(steps.size, reach=1 / steps)
        self._add_rows(stencil([cells[:-1], cells[1:], slopes], [-1, 1, -steps], self.width), 0.0, 0.0)

    def _add_derivatives(self, curve: int, highest: int) -> None:
        """Those after the slopes, in the same way."""
        axis = self.structure.axis
        cells, reach = curve * axis.size + np.arange(axis.size), self.span / axis.steps
        for order in range(2, highest + 1):
            widths = BrokenLines(axis.positions).widths(order) / self.span
            reach = np.maximum(reach[:-1], reach[1:]) / widths
            if order == len(self.derivatives):
                self.derivatives.append(np.full(self.slopes.size, -1))
            if self.derivatives[order][cells[0]] < 0:
                own = self.derivatives[order][cells[:-order]] = self._add_variables(widths.size, reach=reach)
                before = self.derivatives[order - 1][cells[: 1 - order]]
                self._add_rows(stencil([before[:-1], before[1:], own], [-1, 1, -widths], self.width), 0.0, 0.0)

    def _add_penalty(self, curve: int, penalty: Penalty) -> None:
        """On the differences Δ of the values or the slopes, each of which stands for a stretch of x of some width."""
        axis, lam = self.structure.axis, float(penalty.lam) / self.weight / self.strength
        for _ in range(penalty._length_power):
            lam /= self.span
        ends, widths, shortest = curve * axis.size + np.arange(axis.size), axis.steps / self.span, np.ones(1)
        if penalty._derivative == 2:
            ends, shortest = self.slopes[ends[:-1]], np.minimum(widths[:-1], widths[1:])
            widths = (widths[:-1] + widths[1:]) / 2
        if penalty._power == 2:  # Δ = √width·c makes the penalty lam·Σc². A large lam is moved into the rows
            factor = np.sqrt(widths) / math.sqrt(max(lam, 1.0))
            terms = self._add_variables(widths.size, 2 * min(lam, 1.0), reach=1 / (factor * shortest))
            self._add_rows(stencil([ends[:-1], ends[1:], terms], [-1, 1, -factor], self.width), 0.0, 0.0)
            return
        terms = self._add_variables(widths.size, cost=lam / self.scale, reach=1 / shortest)
        for sign in -1, 1:  # each term is at least ±Δ
            self._add_rows(stencil([ends[:-1], ends[1:], terms], [-sign, sign, -1], self.width), -np.inf, 0.0)


def widened(matrix: Any, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Rows with rounded entries that say the same are not quite parallel. Without this room they would cut."""
    nearer = np.nan_to_num(np.minimum(np.abs(lower), np.abs(upper)), posinf=0.0)
    rounding = 16 * EPS * (abs(matrix).sum(axis=1) + nearer)
    return lower - rounding, upper + rounding
