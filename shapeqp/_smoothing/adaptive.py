"""A spline without inequalities whose smoothness changes along x, fitted in turn with the covariance of its noise.

Error bars come from it, and so does the smoothness of a fit to dependent observations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._basis.regression import Regression, Smooth, eigh, root_of, whitener_of
from shapeqp._cached import cached_property
from shapeqp._covariance.base import Covariance, Errors, Smoothed
from shapeqp._covariance.serial import Serial
from shapeqp._covariance.subjects import Subjects
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.prior import Prior, estimate_prior, gap_shares

_OVERDISPERSED = 2.5  # standard errors
# A kink shows in a fit with this inflation of the prior variances. Of what that changes beyond one standard error, one
# multiple is added to the estimate, and another is one more error. ``benchmarks/error_bars.py`` shows the result.
_ROUGHER, _KINK_SHIFT, _KINK_ERROR = 30.0, 0.7, 1.6
# In a gap in x, how far beyond all y a curve is expected at most, and its standard deviation; as shares of their range.
_GAP_MARGIN, _GAP_SD = 0.25, 0.35


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """Penalised least squares at the regression's own weights, as the user's fit is."""

    covariance: Covariance
    prior: Prior

    @property
    def regression(self) -> Regression:
        return self.covariance.regression

    @property
    def dof(self) -> float:
        """Of the estimate of the noise."""
        return min(self.prior.dof, self.covariance.dof)

    def pearson(self) -> tuple[float, float]:
        """The squares of the residuals over the variance of the noise, and their degrees of freedom."""
        data, fit = self.regression, self.solved()
        fitted = np.sum(fit.whitener @ data.plain[:-1, :-1] * fit.whitener)
        return float(data.w @ fit.residuals**2) / fit.variance, data.y.size - float(fitted)

    @cached_property
    def noise_levels(self) -> Floats:
        """For each smooth, the variance of independent noise that calls for as much smoothing as its own does."""
        if self.covariance.is_plain:
            return np.ones(len(self.prior.roughness))
        pairs = zip(self.regression.smooths, self.prior.roughness, strict=True)
        return np.array([_noise_level(smooth, roughness, self.covariance) for smooth, roughness in pairs])

    def solved(self, inflation: float = 1.0) -> Smoothed:
        """``inflation`` multiplies the prior variances."""
        data, roughness = self.regression, tuple(inflation * own for own in self.prior.roughness)
        gram, penalty = data.completed(data.plain), data.penalty(tuple(map(np.divide, roughness, self.noise_levels)))
        whitener = whitener_of(hessian := gram[:-1, :-1] + penalty)
        coefficients = whitener.T @ (whitener @ gram[-1, :-1])
        if self._in_gaps.any():
            whitener = whitener_of(hessian + np.diag(self._in_gaps))
            coefficients = whitener.T @ (whitener @ (gram[-1, :-1] + self._in_gaps * coefficients.clip(*self._range)))
        residuals = data.y - data.matrix @ coefficients
        return Smoothed(coefficients, residuals, whitener, data.penalty(roughness), self.prior.variance)

    @cached_property
    def _range(self) -> tuple[float, float]:
        y = self.regression.y
        return y.min() - _GAP_MARGIN * np.ptp(y), y.max() + _GAP_MARGIN * np.ptp(y)

    @cached_property
    def _in_gaps(self) -> Floats:
        """The precision that keeps a lone curve near the range of y where it has no data, over that of the noise.

        Its prior alone would let it swing further the longer a gap is, without bound. A monotone curve is held by its
        neighbours, and a term has no level of its own.
        """
        data = self.regression
        if len(data.smooths) != 1 or data.smooths[0].direction or data.smooths[0].columns != slice(0, data.size):
            return np.zeros(data.size)
        shares = np.pad(gap_shares(data.smooths[0], data), 1)
        # With three pieces between two x, the two splines beside an end miss all data even where there is no gap.
        ends = [1, 2, -3, -2]
        shares[ends] = np.minimum(shares[ends], shares[[3, 3, -4, -4]])
        return self.prior.variance * shares / max(shares.sum() / 3, 1.0) / (_GAP_SD * np.ptp(data.y) or np.inf) ** 2

    def coefficients(self, inflation: float) -> Floats:
        return self.solved(inflation).coefficients + _KINK_SHIFT * self._kink_bias

    @cached_property
    def _kink_bias(self) -> Floats:
        """What far less smoothing changes in each smooth's coefficients, beyond chance. It is large only at a kink."""
        smooth, rough, bias = self.solved(), self.solved(_ROUGHER), np.zeros(self.regression.size)
        change = rough.coefficients - smooth.coefficients
        moves = rough.whitener.T @ rough.whitener - smooth.whitener.T @ smooth.whitener
        error = np.sqrt(self.prior.variance * np.sum(moves @ self.covariance.meat * moves, axis=1).clip(0.0))
        for own in (each.columns for each in self.regression.smooths):
            bias[own] = np.sign(change[own]) * np.maximum(np.abs(change[own]) - error[own], 0.0)
        if len(self.regression.smooths) > 1:  # terms can trade large amounts that leave their sum as it is
            gram = self.regression.plain[:-1, :-1]
            in_sum, apart = max(float(change @ gram @ change), 0.0), float(gram.diagonal() @ bias**2)
            bias *= np.sqrt(in_sum / apart) if in_sum < apart else 1.0
        return bias

    def errors(self, inflation: float) -> Errors:
        """Of the noise, and of the bias that the penalties cause."""
        data, fit = self.regression, self.solved(inflation)
        taken = [np.zeros((data.size, 0)) if data.random is None else root_of(data.random[:-1, :-1])]
        for smooth, roughness, level in zip(data.smooths, self.prior.roughness, self.noise_levels, strict=True):
            taken.append(np.zeros((data.size, roughness.size)))
            taken[-1][smooth.columns] = level * smooth.rows.T / np.sqrt(inflation * roughness)
        taken.append(np.diag(np.sqrt(self._in_gaps))[:, self._in_gaps > 0])
        bias = np.sqrt(fit.variance) * fit.whitener.T @ (fit.whitener @ np.hstack(taken))
        noise = self.covariance.errors(fit)
        kinks = _KINK_ERROR * np.diag(self._kink_bias)[:, self._kink_bias != 0]
        return noise._replace(root=np.hstack((noise.root, bias, kinks)))


def adaptive_fit(regression: Regression, variance: float | None = None, fixed_variance: bool = False) -> AdaptiveFit:
    """A given ``variance`` is dropped if the data depend on one another, or if it is not fixed and they vary more."""
    if regression.dependence:
        kind = Serial if regression.dependence.subjects is None else Subjects
        return _refined(kind(regression))
    covariance = Covariance(regression)
    if variance and (fixed_variance or regression.contrasts < 1 or not _varies_more(covariance, variance)):
        return AdaptiveFit(covariance, estimate_prior(regression, covariance.gram, variance))
    return _refined(covariance)


def _refined(covariance: Covariance) -> AdaptiveFit:
    data = covariance.regression
    if data.contrasts < 1:
        raise DataError("the noise cannot be estimated, since so few observations leave no residual")
    fit = AdaptiveFit(covariance, estimate_prior(data, covariance.gram, None))
    for _ in range(covariance.rounds):
        if (covariance := fit.covariance.refined(fit.solved())) is not fit.covariance:
            fit = AdaptiveFit(covariance, estimate_prior(data, covariance.gram, covariance.variance))
    return fit


def _varies_more(covariance: Covariance, variance: float) -> bool:
    """By Pearson's statistic, about a fit that may be as smooth as any dispersion would make it."""
    prior = estimate_prior(covariance.regression, covariance.gram, None, even=True)
    squares, dof = AdaptiveFit(covariance, prior._replace(variance=variance)).pearson()
    return bool(dof > 0.5 and squares > dof + _OVERDISPERSED * np.sqrt(2 * dof))


def _noise_level(smooth: Smooth, roughness: Floats, covariance: Covariance) -> float:
    """The multiple of the penalty that makes the expected squared error least."""
    own = smooth.columns, smooth.columns
    penalty = smooth.penalty(roughness)
    whitener = whitener_of(covariance.regression.plain[own] + penalty)
    rough, vectors = eigh(whitener @ penalty @ whitener.T)
    rough, directions = rough.clip(0.0, 1.0), whitener.T @ vectors
    noise = np.sum(directions * (covariance.meat[own] @ directions), axis=0)
    levels = np.geomspace(1e-3, 1e6, 181)[:, None]
    errors = (1 - rough) * (noise + levels**2 * rough) / (1 - rough + levels * rough) ** 2
    return float(levels[errors.sum(axis=1).argmin(), 0])
