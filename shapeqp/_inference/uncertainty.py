"""The joint uncertainty of a model's coefficients. Every interval and band of a smooth model is read from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special

from shapeqp._basis.dense import BLOCK
from shapeqp._basis.regression import root_of
from shapeqp._inference.noise import critical_value
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.block_fits import BlockFit

_MOST_EQUATED = 2500  # coefficients. Equalities on more are not used, which can only widen the limits.
_DRAWS, _MOST_ROWS = 1000, 1500
# These were set by simulation. ``benchmarks/error_bars.py`` shows the result.
_TOWARDS_FIT = 0.3  # the share of the way from the pilot to a smooth fit, at which the limits are centred
# The least distance of a limit from the fit, as a share of the pilot's half width. A fit on the grid may be right
# where a spline is too smooth, and any fit keeps its shape where the pilot does not.
_AROUND_SPLINE, _AROUND_GRID = 0.5, 0.6


class Wald(NamedTuple):
    """Estimates of linear functions of the coefficients, their standard errors and degrees of freedom."""

    estimate: Floats
    error: Floats
    dof: Floats

    def half_width(self, tail: Floats | float) -> Floats:
        """Of an interval with this probability in each tail."""
        return critical_value(tail, self.dof) * self.error


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """On the link's scale. The covariance of ``mean`` is ``root @ root.T + diag(independent**2)``.

    The last ``subjects`` columns of ``root`` are those of the cluster sandwich. For Satterthwaite's degrees of freedom,
    each subject's expected share of a variance is in the columns of ``expected`` that it ``owns``. ``dof`` is that of
    the noise at each coefficient. The matrices may be sparse.
    """

    mean: Floats
    root: Any
    independent: Floats
    dof: Floats
    inverse_root: Any  # of the Hessian
    subjects: int = 0
    expected: Any = None
    owns: Any = None

    @classmethod
    def of(cls, fits: Sequence[BlockFit], inflation: float = 1.0) -> Uncertainty:
        """``inflation`` multiplies the prior variances of the second differences."""
        to_model = [fit.block.to_model for fit in fits]
        errors, independent = zip(*(fit.errors(inflation) for fit in fits), strict=True)

        def joined(blocks: Sequence[Floats]) -> Any:
            placed = [matrix @ block for matrix, block in zip(to_model, blocks, strict=True)]
            return placed[0] if len(fits) == 1 else sparse.block_diag(list(map(sparse.csr_array, placed)), format="csr")

        found = cls(
            np.concatenate([matrix @ fit.coefficients(inflation) for matrix, fit in zip(to_model, fits, strict=True)]),
            joined([each.root for each in errors]),
            np.concatenate([matrix @ own for matrix, own in zip(to_model, independent, strict=True)]),
            np.repeat([fit.fit.dof for fit in fits], [matrix.shape[0] for matrix in to_model]),
            joined([fit.inverse_root(inflation) for fit in fits]),
        )
        if errors[0].subjects is None:
            return found
        subjects, owners = (np.concatenate([getattr(each, name) for each in errors]) for name in ("subjects", "owners"))
        count = int(subjects.max()) + 1
        shared = joined([each.of_subjects for each in errors]) @ _indicators(subjects, count)
        if count > 2 * shared.shape[0]:  # fewer columns give the same covariance
            covariance = shared @ shared.T
            shared = root_of(covariance.toarray() if sparse.issparse(covariance) else covariance)
        root = np.hstack((found.root, shared)) if len(fits) == 1 else sparse.hstack((found.root, shared), format="csr")
        distinct, owners = np.unique(owners, return_inverse=True)
        owns = _indicators(owners, distinct.size)[:, np.flatnonzero(distinct >= 0)]
        expected = joined([each.expected for each in errors])
        return replace(found, root=root, subjects=shared.shape[1], expected=expected, owns=owns)

    def given(self, rows: Any, targets: Floats) -> Uncertainty:
        """Under the equalities ``rows @ coefficients = targets``, as least squares would impose them."""
        used = np.unique(rows.indices)
        if not 0 < used.size <= _MOST_EQUATED:
            return self
        rows = rows[:, used]
        sizes, vectors = linalg.eigh((rows.T @ rows).toarray())
        sizes, vectors = sizes[kept := sizes > 1e-11 * sizes[-1]], vectors[:, kept]
        moves = vectors.T @ self.inverse_root[used]
        gain = self.inverse_root @ linalg.pinv(moves, atol=1e-9 * abs(self.inverse_root[used]).max())
        violations = vectors.T @ self.mean[used] - targets @ rows @ vectors / sizes

        def conditioned(matrix: Any) -> Any:
            if not sparse.issparse(matrix):
                return None if matrix is None else matrix - gain @ (vectors.T @ matrix[used])
            return matrix - sparse.csr_array(gain) @ sparse.csr_array(vectors.T @ matrix[used])

        changed = {name: conditioned(getattr(self, name)) for name in ("root", "expected", "inverse_root")}
        return replace(self, mean=self.mean - gain @ violations, **changed)

    def centred_in(self, cone: Any, variance: float) -> tuple[Uncertainty, float]:
        """With the nearest mean at which no row of the cone is negative.

        Also what that adds to the squared residuals beyond chance, as a multiple of their ``variance``.
        """
        moves, values = cone @ self.inverse_root, cone @ self.mean
        sizes = np.linalg.norm(moves, axis=1)
        kept = (sizes > 1e-12 * np.abs(self.inverse_root).max()) & (np.arange(sizes.size) < _MOST_EQUATED)
        if not (values[kept] < 0).any():
            return self, 0.0
        moves, values = moves[kept] / sizes[kept, None], values[kept] / sizes[kept]
        multipliers = optimize.nnls(
            moves.T, -linalg.lstsq(moves, values, 1e-14, lapack_driver="gelsy")[0], maxiter=100 * len(values)
        )[0]
        step = multipliers @ moves
        added = float(step @ step / variance - np.count_nonzero(multipliers))
        return replace(self, mean=self.mean + self.inverse_root @ step), added

    def part(self, span: slice, less: Floats) -> Uncertainty:
        """Of some coefficients, each less one dense row of all."""
        matrices = {name: getattr(self, name) for name in ("mean", "root", "expected", "inverse_root")}
        changed: Any = {name: None if own is None else own[span] - less @ own for name, own in matrices.items()}
        return replace(self, independent=self.independent[span], dof=self.dof[span], **changed)

    def at(self, matrix: Any, less: Floats | None = None) -> Wald:
        """The rows of a sparse matrix, each less one dense row."""
        starts = range(0, max(matrix.shape[0], 1), BLOCK)
        return Wald(*np.hstack([self._at(matrix[start : start + BLOCK], less) for start in starts]))

    def _at(self, matrix: Any, less: Floats | None) -> Floats:
        def moved(factor: Any) -> Any:
            return matrix @ factor if less is None else matrix @ factor - less @ factor

        squares, sizes = moved(self.root) ** 2, abs(matrix)
        of_model = squares[:, : squares.shape[1] - self.subjects].sum(axis=1) + (matrix**2) @ self.independent**2
        variance = of_model + squares[:, squares.shape[1] - self.subjects :].sum(axis=1)
        inverse_dof = sizes @ (1 / self.dof) / sizes.sum(axis=1).clip(1e-300)
        if self.subjects:  # Satterthwaite's, for the variances that the subjects are expected to add
            expected = moved(self.expected) ** 2
            total = expected.sum(axis=1).clip(1e-150)
            dof = (total**2 / ((expected @ self.owns) ** 2).sum(axis=1).clip(1e-300) - 1).clip(1.0)
            inverse_dof = np.maximum(inverse_dof, (total / (total + of_model)) ** 2 / dof)
        return np.array([moved(self.mean), np.sqrt(variance), 1 / inverse_dof])

    def effective_number(self, matrix: Any) -> float:
        """How many independent errors have a maximum as large as that of these rows."""
        matrix = matrix[np.unique(np.linspace(0, matrix.shape[0] - 1, _MOST_ROWS).astype(np.int64))]
        moves = matrix @ self.root
        moves = moves[:, np.unique(moves.indices)].toarray() if sparse.issparse(moves) else moves
        independent = matrix[:, np.flatnonzero(self.independent)] * self.independent[self.independent > 0]
        independent = sparse.csr_array(independent)[:, np.unique(sparse.csr_array(independent).indices)]
        sizes = np.sqrt(np.square(moves).sum(axis=1) + (independent**2).sum(axis=1))
        random = np.random.default_rng(0)
        errors = sum(each @ random.standard_normal((each.shape[1], _DRAWS)) for each in (moves, independent))
        greatest = np.abs(errors / sizes.clip(1e-6 * sizes.max() + 1e-300)[:, None]).max(axis=0)
        return max(0.05 / (2 * special.ndtr(-np.quantile(greatest, 0.95))), 1.0)


def towards_fit(fit: Floats, centre: Floats, below: Floats, above: Floats) -> Floats:
    return centre + _TOWARDS_FIT * (fit - centre).clip(-below, above)


def around_fit(fit: Floats, centre: Floats, below: Floats, above: Floats, is_smooth: bool) -> Floats:
    """The lower and the upper limit, where the pilot's own lie so far below and above its ``centre``."""
    centre, share = (towards_fit(fit, centre, below, above), _AROUND_SPLINE) if is_smooth else (centre, _AROUND_GRID)
    return np.array([np.minimum(centre - below, fit - share * below), np.maximum(centre + above, fit + share * above)])


def _indicators(codes: np.ndarray, count: int) -> Any:
    return sparse.csr_array((np.ones(codes.size), (np.arange(codes.size), codes)), shape=(codes.size, count))
