"""The ``lam`` that suits least-squares data on one basis, without constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp._basis.design import SplineDesign
from shapeqp._basis.least_squares import BandedSquares
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.squares import Squares

# The share of the restricted likelihood in the score. The rest is cross-validation, which keeps it from smoothing a
# faint wave away.
_LIKELIHOOD = 0.65
# On few points both are flat all the way to interpolation. A prior on the residual degrees of freedom rules that out:
# its weight, and how many of them are left when it begins to tell. ``benchmarks/few_points.py`` shows its effect.
NOISE_PRIOR, _FEW_LEFT = 3.0, 3.0


def is_overdispersed(estimate: float, variance: float, dof: float) -> bool:
    """Whether an estimate with these degrees of freedom exceeds the variance by three standard errors."""
    return bool(estimate > variance * (1 + 3 * np.sqrt(2 / dof)))


class _Path:
    """The fits for falling powers of ten of lam, with their effective degrees of freedom, ``dof``."""

    def __init__(self, squares: BandedSquares, count: int, powers: Floats) -> None:
        curves, left = len(squares.triangles), squares.left + 1e-26 * count  # what rounding leaves of exact data
        self.powers, (self.solutions, sums) = powers, squares.path(10**powers)
        self._objective, self._squares, self._count, self._lines = (
            left + sums[:, 0],
            left + sums[:, 1],
            count,
            2 * curves,
        )
        self._log_determinant = sums[:, 2] - curves * (squares.splines.size - 2) * np.log(10) * powers
        # The determinant grows with lam by as many directions as the penalty has taken over.
        self.dof = self._lines - np.gradient(self._log_determinant, np.log(10) * powers)

    def scores(self, variance: float | None) -> Floats:
        """On the scale of twice a log-likelihood; less is better."""
        if variance:
            restricted, validated = self._objective / variance, self._squares / variance + 2 * self.dof
            prior = np.zeros(self.powers.size)
        else:
            residual = np.where(self._count - self.dof > 1e-3, self._count - self.dof, np.nan)  # or rounding
            restricted = (self._count - self._lines) * np.log(self._objective)
            validated = self._count * np.log(self._squares * (self._count / residual) ** 2)
            prior = NOISE_PRIOR * np.log1p(_FEW_LEFT / residual)
        scores = _LIKELIHOOD * (restricted + self._log_determinant) + (1 - _LIKELIHOOD) * validated + prior
        return np.where(np.isnan(scores), np.inf, scores)

    def variance(self, at: int) -> float:
        """That of the noise, by the restricted likelihood at one lam."""
        return float(self._objective[at]) / max(self._count - self._lines, 1)

    def exceeds(self, variance: float) -> bool:
        """Whether the residuals of the best fit vary clearly more than that."""
        best = self.scores(None).argmin()
        residual_dof = max(self._count - self.dof[best], 1e-6)
        return is_overdispersed(self._squares[best] / residual_dof, variance, residual_dof)


class Choice(NamedTuple):
    """The best ``lam``, in the units of the squares and for a range of x that is scaled to 1.

    Its ``score`` is less that of straight lines, and so compares with those of other bases. ``dof`` is for a curve.
    """

    lam: float
    score: float
    dof: float
    coefficients: Floats
    powers: Floats  # falling powers of ten of lam, and the degrees of freedom at each
    dofs: Floats
    variance: float  # of the noise: over ``lam``, it is that of the curves' roughness

    def dof_at(self, lam: float) -> float:
        return float(np.interp(-np.log10(lam), -self.powers, self.dofs))

    def lam_for(self, dof: float) -> float:
        return float(10 ** np.interp(dof, np.maximum.accumulate(self.dofs), self.powers))


def best_lam(squares: BandedSquares, count: int, variance: float | None, fixed_variance: bool) -> Choice:
    """For so many observations. A ``variance`` that is not fixed is dropped if they vary more."""
    curves, basis = len(squares.triangles), squares.splines
    # From straight lines to curves that bend freely within the shortest piece.
    finest = 3 * np.log10(np.diff(basis.breaks).min() / basis.span)
    coarse = _Path(squares, count, np.arange(np.log10(count / curves) + 2, finest - 5, -0.5))
    if variance and not fixed_variance and coarse.exceeds(variance):
        variance = None
    first = coarse.scores(variance)
    fine = _Path(squares, count, coarse.powers[first.argmin()] - np.arange(-6, 7) / 10)
    best = 1 + int((second := fine.scores(variance))[1:-1].argmin())
    lam, score, dof = float(10 ** fine.powers[best]), float(second[best] - first[0]), float(fine.dof[best])
    path = coarse.powers, coarse.dof / curves
    return Choice(lam, score, dof / curves, fine.solutions[best], *path, variance or fine.variance(best))


class BasisFit:
    """A basis at the observations, with the ``best`` choice for it."""

    def __init__(self, design: SplineDesign, squares: Squares) -> None:
        reduced = design.least_squares(squares.w, squares.y)
        count = int(np.count_nonzero(squares.w))
        self.design, self.best = design, best_lam(reduced, count, squares.variance, squares.fixed_variance)
