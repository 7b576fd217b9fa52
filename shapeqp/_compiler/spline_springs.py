"""A problem on splines as ``Springs`` on their coefficients, in standard units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._compiler.basis import Combinations, Springs
from shapeqp._compiler.bsplines import Band
from shapeqp._compiler.outline import Rows
from shapeqp._compiler.scale import power_of_two
from shapeqp._model.arrays import Floats
from shapeqp._model.losses import BuiltInLoss

if TYPE_CHECKING:
    from shapeqp._compiler.form import Form


class SplineSprings:
    """Coefficients are (f − centre) / ``scale``. The objective is over ``weight`` · scale², so that it takes a force of
    about 1 to move a coefficient by 1.

    ``blocks`` holds the roughness, the constraints, and each loss that is not squared. ``stiffness`` is the force that
    moves each observation by 1. ``squares`` has it as a row and a target for each coefficient, which for a squared
    loss is all that a solver needs of the data.
    """

    def __init__(self, form: Form) -> None:
        fidelity, outline = form.fidelity, form.outline
        assert outline is not None and fidelity.design is not None
        self.shape, self.scale = (form.shape[0], outline.basis.size), power_of_two(form.unit)
        self.band, self._fidelity, self._bends = fidelity.design.band, fidelity, outline.basis.bends
        strengths = [2 * term.epigraph.strength(self.scale) for term in fidelity.terms if term.epigraph]
        self.weight = max(fidelity.typical_weight, 1e-6 * float(fidelity.w.max())) * min(strengths)
        self.weight *= max(fidelity.y.size / (self.shape[0] * self.shape[1]), 1.0)
        self.stiffness = fidelity.w / self.weight
        for term, strength in zip(fidelity.terms, strengths, strict=True):
            self.stiffness[term.observations] *= strength
        self.targets = (fidelity.y - form.centre) / self.scale
        self.lam = float(np.clip(2 * form.relative_lam / self.weight, 1e-200 * bool(form.lam), 1e200))
        self.blocks = [self._roughness(), _limited(outline.rows, form.centre, self.scale), *self._losses()]

    @cached_property
    def squares(self) -> Floats:
        return self.band.triangle(self.stiffness, self.targets, self.shape)[0]

    @cached_property
    def penalised(self) -> tuple[Floats, Floats]:
        """The triangles of ``squares`` and the roughness together, and their optimum without constraints."""
        triangles, solutions = np.empty_like(self.squares), np.empty((1, *self.shape))
        kernels.bands.penalise(self.squares, self._bends, np.array([self.lam]), triangles, solutions, np.empty((1, 3)))
        return triangles, solutions[0]

    def squared_losses(self) -> Springs:
        curves = np.arange(self.shape[0])
        curves = np.concatenate([curves[:0], *(curves[term.curves] for term in self._fidelity.terms if term.squared)])
        rows = self.squares[curves].reshape(-1, self.squares.shape[2])
        band = Band((curves[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel(), rows[:, :-1])
        return _elastic(band.combinations(self.shape[1]), rows[:, -1], 1.0)

    def _roughness(self) -> Springs:
        (count, size), bends = self.shape, self._bends if self.lam else self._bends[:0]
        firsts = (np.arange(count)[:, None] * size + np.arange(len(bends))).ravel()
        return _elastic(Band(firsts, np.tile(bends, (count, 1))).combinations(size), np.zeros(firsts.size), self.lam)

    def _losses(self) -> list[Springs]:
        fidelity, blocks = self._fidelity, []
        for term in (term for term in fidelity.terms if not term.squared):
            assert isinstance(term.loss, BuiltInLoss)
            kept = term.observations.start + np.flatnonzero(fidelity.w[term.observations] > 0)
            rows = Band(self.band.firsts[kept], self.band.rows[kept]).combinations(self.shape[1])
            w = fidelity.w[kept] / self.weight
            for give, low, high in term.loss._springs():
                blocks.append(rows.springs(self.targets[kept], give / w, low / self.scale * w, high / self.scale * w))
        return blocks


def _elastic(rows: Combinations, targets: Floats, stiffness: float) -> Springs:
    """Half of stiffness · (row − target)², on rows whose largest entry is 1."""
    largest = np.abs(rows.coefficients).max(axis=1)
    kept = largest > 1e-100
    largest, rows = largest[kept], Combinations(rows.columns[kept], rows.coefficients[kept] / largest[kept, None])
    return rows.springs(
        targets[kept] / largest, np.clip(1 / largest**2 / (stiffness or 1.0), 1e-200, 1e200), -np.inf, np.inf
    )


def _limited(rows: Rows, centre: float, scale: float) -> Springs:
    lower, upper = ((limit - centre * rows.sums) / scale for limit in (rows.lower, rows.upper))
    floors, ceilings = np.flatnonzero(lower > -np.inf), np.flatnonzero((upper < np.inf) & (upper != lower))
    sides = np.concatenate((np.where(lower == upper, 0, -1)[floors], np.ones(ceilings.size, np.int64)))
    return _padded(rows.matrix[np.append(floors, ceilings)]).limited(np.append(lower[floors], upper[ceilings]), sides)


def _padded(matrix: Any) -> Combinations:
    """A sparse matrix, whose short rows repeat a column with the coefficient 0."""
    sizes = np.diff(matrix.indptr)[:, None]
    places = np.arange(sizes.max(initial=1))
    entries = np.where(sizes > 0, matrix.indptr[:-1, None] + np.minimum(places, sizes - 1), -1)
    return Combinations(
        np.append(matrix.indices, 0).astype(np.int64)[entries], np.append(matrix.data, 0.0)[entries] * (places < sizes)
    )
