"""The springs of a sum of terms, whose curvature is one dense matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._compiler.basis import Combinations, Springs
from shapeqp._compiler.basis_springs import BasisSprings, elastic
from shapeqp._model.arrays import Floats, Ints

if TYPE_CHECKING:
    from shapeqp._compiler.form import Form


class SumSprings(BasisSprings):
    def __init__(self, form: Form) -> None:
        assert form.sum is not None
        self._design, self.reach = form.sum.design, 1 + len(form.sum.summands)
        super().__init__(form, form.shape)

    @cached_property
    def _squares(self) -> Floats:
        """Rows with a target at the end of each, as many as the data determine."""
        from scipy.linalg import lapack, solve_triangular

        gram = self._design.gram(self.stiffness)
        sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        root, pivots, rank, _ = lapack.dpstrf(gram / sizes / sizes[:, None], tol=1e-13)
        root, order = np.triu(root)[:rank], pivots - 1
        pulls = (self.spread(self.stiffness * self.targets) / sizes)[order[:rank]]
        targets = solve_triangular(root[:, :rank], pulls, trans="T", check_finite=False)
        return np.column_stack((root[:, order.argsort()] * sizes, targets))

    @cached_property
    def _triangle(self) -> Floats:
        """Of the curvature, with its targets. No optimum lies across an equality, so those count as stiff too."""
        size, (roughness, limits) = self.shape[1], self.blocks[:2]
        equal = np.isinf(limits.numbers[2:]).all(axis=0)
        bends = Combinations(*roughness[:2]).matrix(size).toarray() / np.sqrt(roughness.numbers[1])[:, None]
        held = Combinations(limits.columns[equal], limits.coefficients[equal]).matrix(size).toarray()
        rows = np.vstack(
            (np.pad(bends, ((0, 0), (0, 1))), np.column_stack((held, limits.numbers[0, equal])), self._squares)
        )
        rows = rows[np.argsort(-np.abs(rows[:, :-1]).max(axis=1))]  # or reflections would drown the light ones
        return np.asarray(np.linalg.qr(np.pad(rows, ((0, max(size - len(rows), 0)), (0, 0))), "r"))[:size]

    def observed(self, kept: Ints) -> Combinations:
        columns, entries = self._design.combinations
        return Combinations(columns[kept].astype(np.int64), entries[kept])

    def spread(self, pulls: Floats) -> Floats:
        return self._design.matrix.T @ pulls

    def squared_losses(self) -> Springs:
        rows = self._squares if self._fidelity.least_squares else self._squares[:0]
        return elastic(Combinations(np.tile(np.arange(self.shape[1]), (len(rows), 1)), rows[:, :-1]), rows[:, -1], 1.0)

    def free_optimum(self) -> Floats:
        from scipy.linalg import solve_triangular

        root = self._triangle
        if np.abs(root.diagonal()).min() < 1e-6:
            return np.zeros(len(root))
        return solve_triangular(root[:, :-1], root[:, -1], check_finite=False)

    def whitened(self, forces: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        if not self._triangle.diagonal().all():
            return np.full_like(forces, np.inf)
        return solve_triangular(self._triangle[:, :-1], forces[0], trans="T", check_finite=False)[None]
