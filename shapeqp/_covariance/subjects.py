"""Readings of one subject, which may depend in any way.

The errors are those of the bias-reduced sandwich (Bell and McCaffrey 2002), which assumes nothing of that dependence.
A working model guides the smoothness and the degrees of freedom: each subject's level, trend, and higher frequencies
have a variance of their own.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from shapeqp._basis.dense import row_lengths
from shapeqp._basis.regression import Regression, eigh, root_of
from shapeqp._cached import cached_property
from shapeqp._clock import check_time
from shapeqp._covariance.bands import Bands, bands_of, effective_share, marginal_likelihood
from shapeqp._covariance.base import Covariance, Errors, Smoothed
from shapeqp._covariance.spread import EVEN, Spread, estimate_spread
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, rows_by_code
from shapeqp._reductions.order.isotonic import fit_rows

# Of more subjects than this, only those with the most leverage have it corrected.
_MOST_CORRECTED = 200
_LEVELS = 10 ** np.arange(0, 5, 0.25)  # the variances of the subjects' levels that are tried, over that of their trends
_HIGH_LEVERAGE, _FULL_LEVERAGE = 0.5, 0.9  # leverages
_MOST_COLUMNS = 6  # that tell what a subject should add to the variance


class Subjects(Covariance):
    """``spectrum`` has the variance in each band of the working model."""

    rounds = 2

    def __init__(self, regression: Regression, spread: Spread = EVEN) -> None:
        super().__init__(regression, spread)
        assert regression.dependence and regression.dependence.subjects is not None
        self.subjects, self.codes = np.unique(regression.dependence.subjects, return_inverse=True)
        if self.subjects.size < 2:
            raise DataError(
                "all readings are of one subject, which tells nothing of how subjects differ; for the error of this "
                "one sweep, use serial in place of subject"
            )
        self.spectrum = np.ones(1)

    @cached_property
    def _bands(self) -> Bands:
        data = self.regression
        assert data.dependence
        times = data.covariates[0].values if data.dependence.times is None else data.dependence.times
        return bands_of(data, np.sqrt(data.w), self.codes, times, lambda length: np.frexp(np.arange(length))[1])

    @cached_property
    def gram(self) -> Floats:
        return self._bands.weighted(np.ones(self._bands.counts.size) / self.spectrum)

    @cached_property
    def meat(self) -> Floats:
        return self._bands.weighted(np.ones(self._bands.counts.size) * self.spectrum)[:-1, :-1]

    def refined(self, fit: Smoothed) -> Subjects:
        bands = self._bands
        spectrum = np.ones(bands.counts.size) * self.spectrum
        for _ in range(4):
            squares, dof = bands.residuals(fit, spectrum, self.regression)
            dof = dof + 1e-3  # a band that the fit takes up wholly stays as it was
            levels = (squares / fit.variance + 1e-3 * spectrum) / dof
            spectrum = -fit_rows(-levels, dof)
            spectrum = spectrum.clip(1e-6 * spectrum[0])
        spectrum[0] = self._variance_of_levels(fit, spectrum)
        spectrum /= np.average(spectrum, weights=bands.counts)
        new = Subjects(
            self.regression, estimate_spread(self.regression, fit.residuals, effective_share(bands.counts, spectrum))
        )
        new._bands, new.spectrum = bands, spectrum
        return new

    def _variance_of_levels(self, fit: Smoothed, spectrum: Floats) -> float:
        """By restricted likelihood, since a curve can take up the levels of subjects that each have their own x."""
        if spectrum.size == 1:
            return float(spectrum[0])
        data, bands = self.regression, self._bands
        levels = spectrum[1] * _LEVELS
        grams = (bands.weighted(1 / np.append(level, spectrum[1:])) for level in levels)
        scores = np.array([marginal_likelihood(data, gram, fit.penalty, data.contrasts)[0] for gram in grams])
        scores -= bands.counts[0] * np.log(levels) / 2
        if np.ptp(scores) < 0.01:  # each subject has a term of its own
            return float(levels[0])
        return float(np.exp(np.average(np.log(levels), weights=np.exp(scores - scores.max()))))

    @property
    def dof(self) -> float:
        """At most. It differs from place to place, and so comes with the errors."""
        return self.subjects.size - 1.0

    def errors(self, fit: Smoothed) -> Errors:
        data, members, back = self.regression, rows_by_code(self.codes), fit.whitener.T
        scores = fit.whitener @ self._totals(data.w * fit.residuals)
        levels = fit.whitener @ self._totals(np.sqrt(fit.variance * data.w / np.bincount(self.codes)[self.codes]))
        rest = np.average(self.spectrum[1:], weights=self._bands.counts[1:]) if self.spectrum.size > 1 else 1.0
        order = np.argsort(-np.bincount(self.codes, data.w * row_lengths(data.matrix, back) ** 2), kind="stable")
        corrected, others = np.sort(order[:_MOST_CORRECTED]), order[_MOST_CORRECTED:]
        modelled, expected = [np.zeros((data.size, 0))], []
        for subject in corrected.tolist():
            check_time()
            rows = members[subject]
            own = np.sqrt(data.w[rows, None]) * data.dense_rows(rows)[:, :-1]
            directions, leverages = _leverages(own, fit.whitener)
            level = levels[:, subject] * np.sqrt(max(self.spectrum[0] - rest, 0.0))
            working = np.column_stack((directions * np.sqrt(fit.variance * rest * leverages), level))
            # The more one subject decides the fit, the less its residuals tell, and the working model takes over.
            shares = ((leverages - _HIGH_LEVERAGE) / (_FULL_LEVERAGE - _HIGH_LEVERAGE)).clip(0.0, 1.0)
            left = (1 - leverages).clip(1 - _FULL_LEVERAGE)
            # Beyond an even share the jackknife's correction is taken, since a subject's readings are alike.
            gains = np.sqrt((1 - shares) / left * np.maximum((1 - 1 / len(members)) / left, 1.0))
            scores[:, subject] += directions @ ((gains - 1) * (scores[:, subject] @ directions))
            if shares.any():
                modelled.append(directions * np.sqrt(shares) @ (directions.T @ working))
                working = directions * np.sqrt(1 - shares) @ (directions.T @ working)
            expected.append(working[:, -_MOST_COLUMNS:])
        owners = np.repeat(self.subjects[corrected], [each.shape[1] for each in expected])
        if others.size:  # each of them adds too little to cost degrees of freedom
            expected.append(root_of(scores[:, others] @ scores[:, others].T))
            owners = np.append(owners, np.full(data.size, -1))
        return Errors(back @ np.hstack(modelled), back @ scores, self.subjects, back @ np.hstack(expected), owners)

    def _totals(self, amounts: Floats) -> Floats:
        """The rows of the matrix times these amounts, as a column for each subject."""
        totals = sparse.csr_array((amounts, (self.codes, np.arange(amounts.size)))) @ self.regression.matrix
        return (totals if isinstance(totals, np.ndarray) else totals.toarray()).T


def _leverages(rows: Floats, whitener: Floats) -> tuple[Floats, Floats]:
    """The directions in which one subject's rows inform the fit, and their rising shares of all information."""
    if len(rows) < rows.shape[1]:
        directions, roots, _ = np.linalg.svd(whitener @ rows.T, full_matrices=False)
        return directions[:, ::-1], roots[::-1] ** 2
    values, directions = eigh(whitener @ (rows.T @ rows) @ whitener.T)
    return directions, values.clip(0.0)
