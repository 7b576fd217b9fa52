"""A regression in the frequency domain. The cosine transform makes stationary noise nearly independent."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from shapeqp._basis.regression import Regression, eigh, whitener_of
from shapeqp._clock import check_time
from shapeqp._covariance.base import Smoothed
from shapeqp._model.data.arrays import Floats, Ints

_SIZES = 10 ** np.arange(-7, 7, 0.25)  # of the prior variances, over those of the fit before
_TYPICAL_DIP = 1.5  # standard errors, by which a level curve dips somewhere


class Bands(NamedTuple):
    """For each band of frequencies that has terms: its Gram matrix, their number, and their mean frequency."""

    grams: Floats
    counts: Floats
    frequencies: Floats

    def weighted(self, weights: Floats) -> Floats:
        return np.tensordot(weights, self.grams, 1)

    def residuals(self, fit: Smoothed, variances: Floats, regression: Regression) -> tuple[Floats, Floats]:
        """The squares and the degrees of freedom in each band, after generalised least squares with a fit's penalty."""

        gram = regression.completed(self.weighted(1 / variances))
        whitener = whitener_of(gram[:-1, :-1] + fit.penalty)
        inverse = whitener.T @ whitener
        miss = np.append(inverse @ gram[-1, :-1], -1.0)
        leverages = np.tensordot(self.grams[:, :-1, :-1], inverse) / variances
        return (self.grams @ miss @ miss).clip(1e-15 * self.grams[:, -1, -1] + 1e-100), (self.counts - leverages).clip(
            0
        )


def bands_of(regression: Regression, scale: Floats, runs: Ints, times: Floats, band_of: Callable[[int], Ints]) -> Bands:
    """Of the rows times ``scale``. ``band_of`` numbers the bands of the terms of a run of some length, in order."""
    order, lengths = np.lexsort((times, runs)), np.unique(runs, return_counts=True)[1]
    starts, width = lengths.cumsum() - lengths, regression.size + 1
    most = max(int(band_of(length)[-1]) for length in np.unique(lengths).tolist()) + 1
    grams, counts, frequencies = np.zeros((most, width, width)), np.zeros(most), np.zeros(most)
    for length in np.unique(lengths).tolist():
        check_time()
        rows = order[starts[lengths == length] + np.arange(length)[:, None]].ravel()
        terms = (regression.dense_rows(rows) * scale[rows, None]).reshape(length, -1, width)
        terms, bands = fft.dct(terms, norm="ortho", axis=0, overwrite_x=True), band_of(length)
        for band, first, size in zip(*np.unique(bands, return_index=True, return_counts=True), strict=True):
            own = terms[first : first + size].reshape(-1, width)
            grams[band] += own.T @ own
            counts[band] += len(own)
            frequencies[band] += len(own) * np.pi * max(first + (size - 1) / 2, 0.5) / length
    filled = counts > 0
    return Bands(grams[filled], counts[filled], frequencies[filled] / counts[filled])


def effective_share(counts: Floats, variances: Floats) -> float:
    """The effective share of independent squared residuals, under this spectrum."""
    return float((counts @ variances) ** 2 / (counts @ variances**2) / counts.sum())


def marginal_likelihood(regression: Regression, gram: Floats, penalty: Floats, contrasts: float) -> tuple[float, float]:
    """The log of the restricted likelihood, summed over the scales of the prior, and the variance of the noise."""
    check_time()
    gram, penalised = regression.completed(gram), sum(len(smooth.rows) for smooth in regression.smooths)
    whitener = whitener_of(gram[:-1, :-1] + penalty)
    values, vectors = eigh(whitener @ penalty @ whitener.T)
    values[: values.size - penalised] = 0.0
    sizes = _SIZES[:, None] if penalised else np.ones((1, 1))
    values = values.clip(0.0, 1.0)
    growths = 1 - values + values / sizes  # of the Hessian in each direction
    directions = whitener.T @ vectors
    targets = gram[-1, :-1] @ directions
    squares = gram[-1, -1] - (1 / growths) @ targets**2
    squares = squares.clip(max(1e-13 * gram[-1, -1], 1e-100))
    scores = -(np.log(growths).sum(axis=1) + penalised * np.log(sizes[:, 0]) + contrasts * np.log(squares)) / 2
    # Sizes that leave the curves straight are all one case.
    dof = ((1 - values) / growths)[:, values.size - penalised :].sum(axis=1)
    scores += np.log(dof / (dof + 0.03) + 1e-300) if penalised else 0.0
    if (rises := regression.rises @ directions).size:  # a dip in a curve that is known to rise can only be noise
        errors = np.sqrt(squares[:, None] / contrasts * ((1 / growths) @ rises.T**2))
        scores -= np.minimum((targets / growths @ rises.T / errors).min(axis=1) + _TYPICAL_DIP, 0.0) ** 2 / 2
    weights = np.exp(scores - scores.max())
    likelihood = scores.max() + np.log(weights.sum()) + np.log(whitener.diagonal()).sum()
    return likelihood, weights @ squares / weights.sum() / contrasts
