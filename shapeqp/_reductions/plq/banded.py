"""The springs of splines, whose curvature is a band for each curve."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.bsplines import BandRows
from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._cached import cached_property
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._reductions.plq.problem import PlqProblem, elastic


class BandedPlq(PlqProblem):
    def __init__(self, form: Form) -> None:
        design = form.design
        self._band, self._bends = design.band, design.basis.bends
        super().__init__(form, (form.shape[0], design.basis.size))

    @cached_property
    def _squares(self) -> Floats:
        return self._band.triangle(self.stiffness, self.targets, self.shape)[0]

    @cached_property
    def _penalised(self) -> tuple[Floats, Floats]:
        """The triangles of the curvature, and their optimum."""
        triangles, solutions = np.empty_like(self._squares), np.empty((1, *self.shape))
        kernels.bands.penalise(self._squares, self._bends, np.array([self.lam]), triangles, solutions, np.empty((1, 3)))
        return triangles, solutions[0]

    def observed(self, kept: Ints) -> SparseRows:
        return BandRows(self._band.firsts[kept], self._band.rows[kept]).combinations(self.shape[1])

    def spread(self, pulls: Floats) -> Floats:
        kernels.bands.spread(*self._band, pulls, forces := np.zeros(self.shape[0] * self.shape[1]))
        return forces

    def squared_losses(self, near: Floats) -> PlqRows:
        curves = np.arange(self.shape[0])
        curves = np.concatenate(
            [curves[:0], *(curves[group.curves] for group in self._data_term.groups if group.squared)]
        )
        rows = self._squares[curves].reshape(-1, self._squares.shape[2])
        band = BandRows((curves[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel(), rows[:, :-1])
        return elastic(band.combinations(self.shape[1]), rows[:, -1], 1.0)

    def free_optimum(self) -> Floats:
        return self._penalised[1].ravel()

    def whitened(self, forces: Floats) -> Floats:
        kernels.bands.whiten(self._penalised[0], forces)
        return forces

    def leverages(self) -> Floats:
        """A value is a weighted mean of coefficients, and moves by no more than that mean of their moves."""
        inverse = self.whitened(np.tile(np.eye(self.shape[1]), (self.shape[0], 1, 1)))
        return self._band.combinations(self.shape[1]).of(np.sqrt(np.sum(inverse**2, axis=1)).ravel())
