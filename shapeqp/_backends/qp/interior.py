"""Mehrotra's interior-point method in double-double arithmetic, which goes on where the libraries have to stop.

It needs no guess of the active rows, and cares little how the problem is scaled. Each finite limit of an inequality
has a slack and a multiplier. Their products, of mean ``mu``, and the residuals are driven to 0 together.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.qp.polish import as_witness, significant
from shapeqp._backends.qp.stretching import stretched
from shapeqp._backends.run import Run
from shapeqp._certificate.kkt import kkt_error
from shapeqp._clock import OutOfTime, check_time
from shapeqp._interruptible import interruptible
from shapeqp._model.data.arrays import DoubleDouble, Floats, Ints, sums_by
from shapeqp._model.tolerances import DOUBLE_DOUBLE, EPS, NEGLIGIBLE, TIGHT
from shapeqp._reductions.qp.program import Program
from shapeqp._reductions.qp.reduction import PROGRAM

_MOST_STEPS = 300
_PATIENCE = 15  # steps in which mu must halve
_BATCH = 10_000_000  # operations between two readings of the clock


def descend(run: Run, program: Program, point: DoubleDouble, z_scale: float, dual_scale: float) -> bool:
    """Whether steps from ``point`` reach a certified answer. The scales say how far off z and the duals may be."""
    best, least, record, smallest = point, np.inf, [np.inf] * _PATIENCE, DOUBLE_DOUBLE**2 * program.least_curvature
    with suppress(OutOfTime):
        path = _CentralPath(program, point, z_scale, dual_scale)
        for _ in range(_MOST_STEPS):
            if run.spent or least <= NEGLIGIBLE / 10 or not smallest < path.mu < record[-_PATIENCE] / 2:
                break
            record.append(path.mu)
            path.step()
            run.iterations += 1
            error, before = kkt_error(PROGRAM.of(run.form), path.point), least
            if error < least:
                best, least = path.point, error
            if before < TIGHT and not error < before / 2:
                break
    return bool(run.check(as_witness(run, best)))


def _elimination_order(matrix: Any) -> Ints:
    """SciPy tells the order of columns that limits fill only by factorising, so it gets the bare pattern."""
    from scipy.sparse.linalg import splu

    pattern = matrix.T.copy()
    pattern.data[:] = 1.0
    pattern.setdiag(2.0 * matrix.shape[0])
    return interruptible(lambda: np.argsort(splu(pattern).perm_c), pattern.nnz)


def factorise(matrix: tuple[Ints, Ints, Floats], diagonal: Floats, order: Ints, row_scale: Floats) -> Any:
    """The factors for ``double_double.solve``."""
    marks, step_of, done = np.zeros(2 * order.size + 1, np.int64), np.full(order.size, -1), 0
    places, values = np.empty(capacity := 8 * matrix[2].size, np.int64), np.empty(capacity, np.complex128)
    while done < order.size:
        check_time()
        if marks[2 * done] + order.size >= places.size:
            places, values = np.concatenate((places, places)), np.concatenate((values, values))
        done = kernels.double_double.factorise(
            matrix, diagonal, row_scale, (marks, places, values, order), step_of, done, _BATCH
        )
    return marks, places, values, order


class _CentralPath:
    def __init__(self, program: Program, point: DoubleDouble, z_scale: float, dual_scale: float) -> None:
        self._program, self._n, self._equal = program, program.q.size, program.lower == program.upper
        self._sides = [np.flatnonzero(~self._equal & (np.abs(end) < 1e200)) for end in (program.upper, program.lower)]
        self._rows, self._signs = np.concatenate(self._sides), np.repeat([1.0, -1.0], [len(s) for s in self._sides])
        self._system = stretched(program.kkt, self._n)
        matrix = self._system.matrix
        self._pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        self._order = _elimination_order(matrix)
        self._z_scale, self._dual_scale = z_scale, dual_scale
        self._left = 1.0  # the share of the residuals that is left
        self.mu = z_scale * dual_scale
        dual = np.maximum(self._signs * point.real[self._n + self._rows], 0.0)
        self._slack = np.maximum(-self._beyond(*program.residuals(point)[2:4]), self.mu / np.maximum(dual, dual_scale))
        self._dual = np.maximum(dual, self.mu / self._slack)
        self.point = point.copy()
        self.point[self._n :] = point[self._n :] * self._equal + self._by_row(self._signs * self._dual)

    def _beyond(self, above: Floats, below: Floats) -> Floats:
        return np.concatenate((above[self._sides[0]], below[self._sides[1]]))

    def _by_row(self, amounts: Floats) -> Floats:
        return sums_by(self._rows, amounts, self._equal.size)

    def _factorise(self, inv_weight: Floats, gradient_terms: Floats, row_terms: Floats) -> Any:
        program, z_scale, dual_scale = self._program, self._z_scale * self._left, self._dual_scale * self._left
        z, multipliers = np.split(np.abs(self.point.real), [self._n])
        # Primal and dual regularisation, for directions without curvature and for redundant rows.
        primal = 1e-6 * self.mu / (z + program.reach + z_scale) ** 2
        inv_weight = inv_weight + 1e-6 * self.mu / (multipliers + program.least_curvature + dual_scale) ** 2
        inv_weight += DOUBLE_DOUBLE / 8 * (row_terms + 1) / (multipliers + program.least_curvature)
        # A pivot counts relative to the terms of its equation, and less in a long one, which fills in all it meets.
        in_rows = row_terms + 1 + z_scale + inv_weight * np.maximum(multipliers, self._by_row(self._dual))
        sizes = np.append(gradient_terms + program.least_curvature / program.reach + dual_scale, in_rows)
        cut = self._system.origins
        sizes = np.concatenate((sizes, sizes[cut], multipliers[cut - self._n] + program.least_curvature + dual_scale))
        row_scale = 1 / (sizes * np.diff(self._pattern[0]) ** 2)
        return factorise(self._pattern, self._system.padded(np.append(primal, -inv_weight)), self._order, row_scale)

    def step(self) -> None:
        n, rows, signs, slack, dual = self._n, self._rows, self._signs, self._slack, self._dual
        gradient, gradient_terms, above, below, row_terms = self._program.residuals(self.point)
        miss = significant(self._beyond(above, below) + slack, row_terms[rows] + slack / EPS)
        gradient = significant(gradient, gradient_terms)
        level = np.where(self._equal, significant(above, row_terms), 0.0)
        inv_weight = np.where(self._equal, 0.0, 1 / np.maximum(self._by_row(dual / slack), 1e-280))
        factors = self._factorise(inv_weight, gradient_terms, row_terms)

        def direction(products: Any, share: float) -> tuple[DoubleDouble, Floats, Floats, float]:
            """Newton's step to these products and without this share of the residuals, and how far it can go."""
            wanted = self._by_row(signs * (products + dual * share * miss) / slack)
            right = inv_weight * (self.point.real[n:] - wanted) - share * level
            change = kernels.double_double.solve(factors, self._system.padded(np.append(-share * gradient, right)))
            change = change[: self.point.size]
            # From the multipliers, whose change is accurate where that of a tiny slack would be lost to rounding.
            on_slack = -share * miss - signs * (right + inv_weight * change.real[n:])[rows]
            on_dual = (products - dual * on_slack) / slack - dual
            longest = 0.995 / np.maximum(-on_slack / slack, -on_dual / dual).max(initial=0.995)
            return change, on_slack, on_dual, longest

        _, on_slack, on_dual, length = direction(0.0, 1.0)
        reached = (slack + length * on_slack) @ (dual + length * on_dual) / max(rows.size, 1) / self.mu
        shrink = min(max(reached**3, 1e-4), 0.9)
        # Where the rows leave no interior, residuals that shrank faster than mu would drive the multipliers up.
        share = max(0.1, 1 - shrink * max(1.0, self.mu / (self._z_scale * self._dual_scale * self._left)))
        change, on_slack, on_dual, length = direction(shrink * self.mu - length**2 * on_slack * on_dual, share)
        self.point = kernels.double_double.moved(self.point, length, change)
        self._slack, self._dual = slack + length * on_slack, dual + length * on_dual
        self.mu = float(self._slack @ self._dual) / rows.size if rows.size else shrink * self.mu
        self._left *= 1 - length * share
