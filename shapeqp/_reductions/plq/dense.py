"""The springs of a sum of terms, whose curvature is one dense matrix."""

from __future__ import annotations

import numpy as np

from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.design import row_lengths
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.tolerances import EPS
from shapeqp._reductions.plq.problem import PlqProblem, elastic


class DensePlq(PlqProblem):
    def __init__(self, form: Form) -> None:
        self._design = form.as_sum.design
        super().__init__(form, form.shape)

    @cached_property
    def _root(self) -> tuple[Floats, Flags]:
        """Of the Gram matrix, and which coefficients are observed.

        It is singular, so it is raised by about its rounding. To drop its weakest directions would lose
        their forces, which are as large as the root of that.
        """
        from scipy.linalg import lapack

        gram = self._design.gram(self.stiffness)
        seen = gram.diagonal() > 0
        diagonal, gram = np.diag(np.where(seen, gram.diagonal(), 0.0)), gram + np.diag(~seen)
        roots = (lapack.dpotrf(gram + EPS * 4.0**power * diagonal) for power in range(1, 27))
        return next((root for root, failed in roots if not failed), np.eye(seen.size)), seen

    def _squares(self, near: Floats) -> Floats:
        """Rows with a target at the end of each. They have the very force of the data at ``near``."""
        from scipy.linalg import solve_triangular

        (root, seen), pulls = self._root, self.spread(self.stiffness * (self.targets - self._design.mix(near)))
        return np.column_stack((root, root @ near + solve_triangular(root, pulls, trans="T", check_finite=False)))[seen]

    @cached_property
    def _triangle(self) -> Floats:
        """Of the curvature, with its targets. No optimum lies across an equality, so those count as stiff too."""
        size, (roughness, limits) = self.shape[1], self.blocks[:2]
        equal = np.isinf(limits.numbers[2:]).all(axis=0)
        bends = SparseRows(*roughness[:2]).matrix(size).toarray() / np.sqrt(roughness.numbers[1])[:, None]
        held = SparseRows(limits.columns[equal], limits.coefficients[equal]).matrix(size).toarray()
        rows = np.vstack(
            (
                np.pad(bends, ((0, 0), (0, 1))),
                np.column_stack((held, limits.numbers[0, equal])),
                self._squares(np.zeros(size)),
            )
        )
        rows = rows[np.argsort(-np.abs(rows[:, :-1]).max(axis=1))]  # or reflections would drown the light ones
        return np.asarray(np.linalg.qr(np.pad(rows, ((0, max(size - len(rows), 0)), (0, 0))), "r"))[:size]

    def observed(self, kept: Ints) -> SparseRows:
        columns, entries = self._design.combinations
        return SparseRows(columns[kept].astype(np.int64), entries[kept])

    def spread(self, pulls: Floats) -> Floats:
        return self._design.matrix.T @ pulls

    def squared_losses(self, near: Floats) -> PlqRows:
        rows = self._squares(near) if self._data_term.least_squares else np.zeros((0, near.size + 1))
        return elastic(SparseRows(np.tile(np.arange(self.shape[1]), (len(rows), 1)), rows[:, :-1]), rows[:, -1], 1.0)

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

    def leverages(self) -> Floats:
        return row_lengths(self._design.matrix, self.whitened(np.eye(self.shape[1])[None])[0].T)
