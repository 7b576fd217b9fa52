"""How the variance of the noise changes along the covariates. It is constant unless the residuals say otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from shapeqp._basis.regression import Covariate, Regression
from shapeqp._model.data.arrays import Floats, Ints, sums_by

_FEWEST = 12  # independent residuals that tell a variance of their own
_LEVEL = 0.02  # of the test for an even spread along one covariate
_MOST_BINS = 200


class Spread(NamedTuple):
    """A product of ``factors``, with a mean of 1. Each is a covariate's number, and a table for it to be read in."""

    factors: tuple[tuple[int, Floats, Floats], ...]
    at_rows: Floats
    dof: float

    def at(self, covariates: Sequence[Floats]) -> Floats:
        return np.prod([np.interp(covariates[number], x, factor) for number, x, factor in self.factors], axis=0)


EVEN = Spread((), np.ones(1), np.inf)


def estimate_spread(regression: Regression, residuals: Floats, efficiency: float) -> Spread:
    """``efficiency`` is the effective share of independent residuals."""
    squares, count = regression.w * residuals**2, efficiency * residuals.size
    if count < 1.5 * _FEWEST or not squares.mean() > 1e-24:
        return EVEN
    factors, variances, inverse_dof = [], np.full(squares.size, squares.mean()), 0.0
    for number, covariate in enumerate(regression.covariates):
        bins, places = _binned(covariate)
        standard = squares / variances
        if _pvalue_if_constant(np.sqrt(standard), bins, covariate.are_labels, count) < _LEVEL:
            factor, dof = _smoothed(
                sums_by(bins, standard, places.size), np.bincount(bins), covariate.are_labels, efficiency
            )
            factors.append((number, places, factor))
            variances = variances * np.interp(covariate.values, places, factor)
            inverse_dof += 1 / dof
    if not factors:
        return EVEN
    number, places, factor = factors[0]
    factors[0] = number, places, factor * squares.mean() / variances.mean()
    return Spread(tuple(factors), variances / variances.mean(), 1 / inverse_dof)


def _binned(covariate: Covariate) -> tuple[Ints, Floats]:
    """Each row's bin, and the bins' means. Ties share a bin."""
    distinct, bins, counts = np.unique(covariate.values, return_inverse=True, return_counts=True)
    if covariate.are_labels or distinct.size <= _MOST_BINS:
        return bins, distinct
    bins = np.unique((counts.cumsum() - counts) * _MOST_BINS // bins.size, return_inverse=True)[1][bins]
    return bins, np.bincount(bins, covariate.values) / np.bincount(bins)


def _pvalue_if_constant(sizes: Floats, bins: Ints, are_labels: bool, count: float) -> float:
    """Levene's test for labels, and else for a trend or a cubic in the ranks."""
    counts = np.bincount(bins)
    sums = np.bincount(bins, (sizes - sizes.mean()) / (sizes.std() or 1.0)) / np.sqrt(counts * sizes.size)
    if counts.size < 2:
        return 1.0
    if are_labels:
        return float(special.chdtrc(counts.size - 1, count * sums @ sums))
    ranks = (counts.cumsum() - counts / 2) / sizes.size
    trends = np.linalg.qr(np.vander(ranks, min(4, counts.size), increasing=True) * np.sqrt(counts)[:, None])[0]
    gains = count * np.square(sums @ trends[:, 1:])
    return 2 * float(min(special.chdtrc(1, gains[0]), special.chdtrc(gains.size, gains.sum())))


def _smoothed(squares: Floats, counts: Ints, are_labels: bool, efficiency: float) -> tuple[Floats, float]:
    """The mean square in each bin, and the degrees of freedom of a typical one."""
    if are_labels:  # two residuals of the common size keep a rare label from seeming exact
        return (efficiency * squares + 2) / (efficiency * counts + 2), float(
            np.average(efficiency * counts + 2, weights=counts)
        )
    kernel = triangular_kernel(counts, efficiency)
    counted = kernel @ counts
    dof = efficiency * counted**2 / (kernel**2 @ counts)
    return (kernel @ squares / counted).clip(1e-4), float(np.median(dof))


def triangular_kernel(counts: Floats | Ints, efficiency: float = 1.0) -> Floats:
    """The weights of a local variance, for bins of so many squares. The bandwidth grows more slowly than their sum."""
    places = counts.cumsum() - counts / 2
    bandwidth = max(1.6 * (efficiency * counts.sum()) ** 0.6, _FEWEST) / efficiency
    return np.maximum(1 - np.abs(places - places[:, None]) / bandwidth, 0.0)
