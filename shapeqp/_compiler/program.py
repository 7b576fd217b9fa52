"""The canonical form as a sparse quadratic program."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._compiler.fidelity import Term
from shapeqp._compiler.form import Form, power_of_two
from shapeqp._compiler.program_size import count_variables, why_no_program
from shapeqp._errors import UnsupportedError
from shapeqp._model.arrays import Floats, Ints
from shapeqp._model.losses import Epigraph
from shapeqp._model.parts import Block, Part, stencil


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise Σ (curvature·z²/2 + q·z) + constant, subject to lower ≤ A z ≤ upper.

    The first K·n variables are the grid values as (f − centre) / scale; helper variables follow.
    """

    curvature: Floats
    q: Floats
    constant: float
    A: Any
    lower: Floats
    upper: Floats
    shape: tuple[int, int]
    centre: float
    scale: float
    stiffness: Floats  # a force of this size on a variable is like moving the data by one scale
    owners: tuple[tuple[Part, slice], ...]  # the rows of each part

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.A)

    def values(self, z: Floats) -> Floats:
        return self.centre + self.scale * z[: self.shape[0] * self.shape[1]].reshape(self.shape)


def standard_program(form: Form, scale: float | None = None) -> Program:
    """The QP with values, x and weights all of order 1, as solvers need it."""
    builder = _Builder(form)
    scale = scale or power_of_two(max(form.span, builder.largest_demand()))
    weights = form.fidelity.w[form.fidelity.w > 0]
    strength = max(_strength(term.epigraph, scale) for term in form.fidelity.terms if term.epigraph)
    typical_weight = power_of_two(float(np.partition(weights, (weights.size - 1) // 2)[(weights.size - 1) // 2]))
    return builder.build(form.centre, scale, typical_weight, power_of_two(strength))


def user_program(form: Form) -> Program:
    """The QP in the user's units."""
    return _Builder(form).build(0.0, 1.0, form.weight_scale, 1.0)


def _strength(epigraph: Epigraph, scale: float) -> float:
    """About the slope of a loss at a residual of one scale, in standard units."""
    slopes = [value for value in (epigraph.square, *epigraph.quadratic) if value]
    return min(slopes + [value / scale for value in epigraph.linear if value])


class _Builder:
    def __init__(self, form: Form) -> None:
        reason = why_no_program(form)
        if reason:
            raise UnsupportedError(reason)
        self.form = form
        self.stated = [(part, part.rows(form.shape)) for part in form.structure.parts]
        self.bent = range(form.shape[0]) if form.lam else form.structure.bent
        self.slopes = np.full(form.cells, -1)  # the variable for the slope from each cell of a bent curve
        self.width = count_variables(form)
        self.curvature, self.q, self.stiffness = (np.zeros(self.width), np.zeros(self.width), np.zeros(self.width))
        self.used, self.constant = form.cells, 0.0
        self.blocks: list[tuple[Any, Floats, Floats]] = []
        self.owners: list[tuple[Part, slice]] = []
        self.height = 0

    def largest_demand(self) -> float:
        """How far the constraints push the curves away from a constant at the centre."""
        demand = 0.0
        for matrix, lower, upper, _ in (
            self._on_values(block)
            for _, block in self.stated
            if block.matrix.nnz <= block.matrix.shape[0] or not block.on_slopes
        ):
            level = self.form.centre * matrix.sum(axis=1)
            shortfall = np.maximum(lower - level, level - upper) / np.maximum(abs(matrix).sum(axis=1), 1)
            demand = max(demand, float(shortfall.max(initial=0.0)))
        return demand

    def build(self, centre: float, scale: float, weight_unit: float, strength: float) -> Program:
        """The objective is divided by weight_unit · strength · scale²."""
        form = self.form
        softest = min(self._add_loss(term, centre, scale, weight_unit, strength) for term in form.fidelity.terms)
        for curve in self.bent:
            self._add_slopes(curve, scale, form.lam / weight_unit / strength, softest)
        for part, block in self.stated:
            self._add_part(part, block, centre, scale)
        for matrix, _, _ in self.blocks:
            matrix.resize((matrix.shape[0], self.used))
        self.blocks.append((sparse.csr_array((0, self.used)), np.empty(0), np.empty(0)))
        matrices, lowers, uppers = zip(*self.blocks, strict=True)
        used = slice(self.used)
        return Program(
            self.curvature[used],
            self.q[used],
            self.constant,
            sparse.vstack(matrices, format="csr"),
            np.concatenate(lowers),
            np.concatenate(uppers),
            form.shape,
            centre,
            scale,
            np.where(self.stiffness[used] > 0, self.stiffness[used], softest),
            tuple(self.owners),
        )

    def _add_variables(self, count: int) -> Ints:
        self.used += count
        return np.arange(self.used - count, self.used)

    def _add_rows(self, matrix: Any, lower: Any, upper: Any, owner: Part | None = None) -> None:
        count = matrix.shape[0]
        self.blocks.append((matrix, np.full(count, lower), np.full(count, upper)))
        if owner is not None:
            self.owners.append((owner, slice(self.height, self.height + count)))
        self.height += count

    def _on_values(self, block: Block) -> Block:
        """Rows on single slopes as rows on the two values at their ends."""
        if not block.on_slopes:
            return block
        cells, signs = block.matrix.indices, block.matrix.data
        steps = self.form.structure.axis.steps[cells % self.form.shape[1]]
        return Block(stencil([cells, cells + 1], [-signs, signs], self.width), block.lower * steps, block.upper * steps)

    def _add_part(self, part: Part, block: Block, centre: float, scale: float) -> None:
        matrix, lower, upper, on_slopes = block
        if on_slopes and (slopes := self.slopes[matrix.indices]).min(initial=0) >= 0:
            matrix = sparse.csr_array((matrix.data, slopes, matrix.indptr), (matrix.shape[0], self.width))
            span = self.form.structure.axis.span
            self._add_rows(matrix, lower * span / scale, upper * span / scale, part)
        else:
            matrix, lower, upper, _ = self._on_values(block)
            level = centre * matrix.sum(axis=1)
            self._add_rows(matrix.copy(), (lower - level) / scale, (upper - level) / scale, part)

    def _add_loss(self, term: Term, centre: float, scale: float, weight_unit: float, strength: float) -> float:
        """Return the stiffness of the term's lightest observation."""
        fidelity, epigraph = self.form.fidelity, term.epigraph
        assert epigraph is not None
        kept = term.observations.start + np.flatnonzero(fidelity.w[term.observations] > 0)
        cells, y, w = (
            fidelity.layout.cells[kept],
            (fidelity.y[kept] - centre) / scale,
            fidelity.w[kept] / weight_unit / strength,
        )
        stiffness = 2 * _strength(epigraph, scale) * w
        np.add.at(self.curvature, cells, 2 * epigraph.square * w)
        np.add.at(self.q, cells, -2 * epigraph.square * w * y)
        np.add.at(self.stiffness, cells, stiffness)
        self.constant += epigraph.square * float(w @ y**2)
        helpers = [self._add_variables(kept.size) for _ in epigraph.linear]
        for helper, quadratic, linear in zip(helpers, epigraph.quadratic, epigraph.linear, strict=True):
            self.curvature[helper], self.q[helper] = 2 * quadratic * w, linear / scale * w
            self.stiffness[helper] = stiffness
        for on_residual, *on_helpers in epigraph.rows:
            matrix = stencil([cells, *helpers], [-on_residual, *on_helpers], self.width)
            self._add_rows(matrix, -np.inf, -on_residual * y)
        return float(stiffness.min())

    def _add_slopes(self, curve: int, scale: float, lam: float, softest: float) -> None:
        """Give the curve's slopes variables of their own.

        Differences of slopes written in the values divide by the steps, and near-equal x then ruin the
        solve. Written as Δf = h·s, every coefficient is at most 1.
        """
        axis = self.form.structure.axis
        steps, cells = axis.steps / axis.span, curve * axis.size + np.arange(axis.size)
        slopes = self.slopes[cells[:-1]] = self._add_variables(steps.size)
        self.stiffness[slopes] = softest * steps
        self._add_rows(stencil([cells[:-1], cells[1:], slopes], [-1, 1, -steps], self.width), 0.0, 0.0)
        if lam:
            # Δs = √(mean step)·c makes the penalty lam·Σc². A large lam is moved into the rows.
            lam = lam / axis.span / axis.span / axis.span
            reach = np.sqrt((steps[:-1] + steps[1:]) / 2) / math.sqrt(max(lam, 1.0))
            bends = self._add_variables(steps.size - 1)
            self.curvature[bends] = 2 * min(lam, 1.0)
            self.stiffness[bends] = np.maximum(self.curvature[bends], softest * reach * steps[1:])
            self._add_rows(stencil([slopes[:-1], slopes[1:], bends], [-1, 1, -reach], self.width), 0.0, 0.0)
