"""Noise that is correlated along each sweep. Its spectrum is averaged over many models, by restricted likelihood.

Slow noise and a bend in the curve look alike, so each model is weighed together with every roughness.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from shapeqp._basis.regression import Regression
from shapeqp._cached import cached_property
from shapeqp._covariance.bands import Bands, bands_of, effective_share, marginal_likelihood
from shapeqp._covariance.base import Covariance, Smoothed
from shapeqp._covariance.spread import EVEN, Spread, estimate_spread
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints

# Degrees of freedom. On fewer, a curve takes up correlated noise as its own bends, and gets far too narrow limits.
_SHORTEST, _SHORTEST_BESIDE_SMOOTHS = 10, 28
# On the shortest sweep, the errors grow by this share for the slow noise that the curve may still hide.
_SHORT_INFLATION = 1.2
_GROWTH = 1.15  # from one band of frequencies to the next
# No band counts as more terms than this. Or the many fast terms would choose the model, where the slow matter.
_MOST_TERMS = 25.0
_MOST_MODELS = 100
_LEAST_DOF = 6.0  # of the variance of the slowest noise
_MODEL_DOF = 20.0  # what the models count for in one band, beside its residuals
# The prior probabilities of independent noise, and of noise that rings. The rest decays without ringing.
_WHITE, _RINGING = 0.65, 0.05
_DRIFT = 0.2  # the prior odds that correlated noise has a second, slower part
# The prior falls by e where the correlation reaches over this share of the sweep. A smooth takes up some of the slow
# noise, and so hides how far it reaches.
_REACH, _REACH_BESIDE_SMOOTHS = 0.1, 0.3


class Serial(Covariance):
    """``spectrum`` has the variance in each band. Until it is first refined, the noise is independent."""

    rounds = 2

    def __init__(self, regression: Regression, spread: Spread = EVEN) -> None:
        super().__init__(regression, spread)
        if (lacking := (_SHORTEST_BESIDE_SMOOTHS if regression.smooths else _SHORTEST) - regression.contrasts) > 0:
            raise DataError(
                f"a sweep of {regression.y.size} readings is too short to tell how they are correlated; it needs "
                f"{regression.y.size + lacking:.0f} or more{', or a Straight curve' * bool(regression.smooths)}"
            )
        self.spectrum, self._dof = np.ones(1), np.inf

    @property
    def dof(self) -> float:
        return min(self._dof, self.spread.dof)

    @cached_property
    def _bands(self) -> Bands:
        return self._transformed(self.regression.w / self.spread.at_rows)

    @cached_property
    def gram(self) -> Floats:
        return self.regression.plain if self.variance is None else self._bands.weighted(1 / self.spectrum)

    @cached_property
    def meat(self) -> Floats:
        if self.variance is None:
            return self.regression.plain[:-1, :-1]
        bands = self._bands if self.spread is EVEN else self._transformed(self.regression.w * self.spread.at_rows)
        # Student's quantile puts back what this takes off, and adds to it further out in the tails.
        factor = special.ndtri(0.975) / special.stdtrit(self._dof, 0.975)
        if self.regression.smooths:
            factor *= 1 + _SHORT_INFLATION * (_SHORTEST_BESIDE_SMOOTHS / self.regression.contrasts) ** 3
        return factor**2 * bands.weighted(self.spectrum)[:-1, :-1]

    def refined(self, fit: Smoothed) -> Serial:
        spread = EVEN
        if self.variance is not None:
            spread = estimate_spread(self.regression, fit.residuals, effective_share(self._bands.counts, self.spectrum))
        new = Serial(self.regression, spread)
        if spread is EVEN:
            new._bands = self._bands
        spectra, probabilities = _posterior(self.regression, new._bands, fit)
        level = _matched(spectra, probabilities)
        # Where the residuals tell a band's variance, they correct the models.
        squares, dof = new._bands.residuals(fit._replace(penalty=fit.penalty / fit.variance), level, self.regression)
        level = (squares + _MODEL_DOF * level) / (dof + _MODEL_DOF)
        new.variance = float(np.average(level, weights=new._bands.counts))
        new.spectrum = level / new.variance
        slow = np.log(spectra[:, :4].mean(axis=1))
        new._dof = _LEAST_DOF + 2 / max(
            probabilities @ (slow - probabilities @ slow) ** 2, 2 / self.regression.contrasts
        )
        return new

    def _transformed(self, weights: Floats) -> Bands:
        dependence = self.regression.dependence
        assert dependence and dependence.sweeps is not None and dependence.times is not None
        longest = int(np.bincount(dependence.sweeps).max())

        def band_of(length: int) -> Ints:
            return (np.log1p(np.arange(length) * longest / length * (_GROWTH - 1)) / np.log(_GROWTH)).astype(np.int64)

        return bands_of(self.regression, np.sqrt(weights), dependence.sweeps, dependence.times, band_of)


def _matched(spectra: Floats, probabilities: Floats) -> Floats:
    """In each band, the variance of the normal distribution that has the 95% limits of the mixture."""
    low, high = np.log(spectra.min(axis=0)), np.log(spectra.max(axis=0))
    for _ in range(40):
        middle = (low + high) / 2
        too_small = probabilities @ special.ndtr(special.ndtri(0.025) * np.sqrt(np.exp(middle) / spectra)) > 0.025
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return np.exp(high)


def _models(bands: Bands, reach: float) -> tuple[Floats, Floats]:
    """Spectra with a mean of 1, and their prior probabilities: AR(1) or AR(2), plus white noise."""
    speeds = 2 * np.sin(bands.frequencies / 2)
    length = np.pi / 2 / bands.frequencies[0]
    reaches = np.geomspace(0.35, max(length / 2, 1), round(2.2 * np.log(3 * length)))
    decaying = 1 / (1 + (reaches[:, None] * speeds) ** 2)
    peaks, dampings = (each.reshape(-1, 1) for each in np.meshgrid(speeds[2:], [0.03, 0.08, 0.2, 0.5, 1.0]))
    ringing = 1 / ((speeds**2 - peaks**2) ** 2 + (2 * dampings * peaks * speeds) ** 2)
    spectra, probabilities = [np.ones((1, speeds.size))], [np.array([_WHITE])]
    for shapes, spans, white, probability in (
        (decaying, reaches, [0, 0, 0, 0.03, 0.1, 0.3, 0.5, 0.7, 0.85], 1 - _WHITE - _RINGING),
        (ringing, 1 / peaks.ravel(), [0, 1e-4, 1e-3, 0.01, 0.1, 0.5], _RINGING),
    ):
        shapes = shapes / np.average(shapes, 1, bands.counts)[:, None]
        prior = np.exp(-spans / length / reach)
        for share, times in zip(*np.unique(white, return_counts=True), strict=True):
            spectra.append((share + (1 - share) * shapes).clip(1e-8))
            probabilities.append(probability * times / len(white) * prior / prior.sum())
    return np.vstack(spectra), np.concatenate(probabilities)


def _posterior(regression: Regression, bands: Bands, fit: Smoothed) -> tuple[Floats, Floats]:
    """The likeliest spectra, each times its variance, and their probabilities."""
    spectra, probabilities = _models(bands, _REACH_BESIDE_SMOOTHS if regression.smooths else _REACH)
    shares = np.minimum(_MOST_TERMS / bands.counts, 1.0)
    # A first choice needs only the residuals of the last fit.
    squares, dof = (shares * each for each in bands.residuals(fit, np.ones(shares.size), regression))
    scores = np.log(probabilities) - (dof.sum() * np.log((1 / spectra) @ squares) + np.log(spectra) @ dof) / 2
    best = np.argsort(-scores, kind="stable")[:_MOST_MODELS]
    best = best[scores[best] > scores[best[0]] - 25]
    # All that the fit takes up is kept from the count, as in any restricted likelihood.
    contrasts = max(float(shares @ bands.counts) - (regression.y.size - regression.contrasts), _SHORTEST)

    def likelihood(spectra: Floats) -> tuple[Floats, Floats]:
        grams = (bands.weighted(shares / spectrum) for spectrum in spectra)
        scores, variances = np.transpose(
            [marginal_likelihood(regression, gram, fit.penalty, contrasts) for gram in grams]
        )
        return scores - np.log(spectra) @ (shares * bands.counts) / 2, spectra * variances[:, None]

    scores, spectra = likelihood(spectra[best])
    scores += np.log(probabilities[best])
    if regression.smooths and best[scores.argmax()]:  # the likeliest noise is correlated, and may drift besides
        more, drifting = likelihood(_with_drift(spectra[scores.argmax()], bands))
        more += special.logsumexp(scores[best > 0]) - more[0] + np.log(_DRIFT / more.size)
        scores, spectra = np.append(scores, more[1:]), np.vstack((spectra, drifting[1:]))
    return spectra, special.softmax(scores)


def _with_drift(spectrum: Floats, bands: Bands) -> Floats:
    """A spectrum with a mean of 1; and then with slower noise of several reaches and sizes added."""
    reaches = np.pi / 2 / bands.frequencies[0] * np.array([[1 / 100], [1 / 50], [1 / 25], [1 / 12]])
    drifts = spectrum[0] * np.geomspace(1, 100, 5)[:, None, None] / (1 + (reaches * bands.frequencies) ** 2)
    return np.vstack((spectrum, spectrum + drifts.reshape(-1, spectrum.size))) / np.average(spectrum, 0, bands.counts)
