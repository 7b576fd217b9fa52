"""Counts that vary more than Poisson counts do."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, Literal

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, as_positive
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import are_whole
from shapeqp._model.links import LOGIT, RATE

_LEAST_THETA = 1e-6
_MOST_THETA = 1e8  # times the largest count. The variance is then Poisson's to eight digits


class NegativeBinomial(Family):
    """The deviance of counts with the variance μ + μ²/``theta``, on the log link. The weights are prior weights.

    ``"auto"`` is the maximum likelihood estimate, which is ``fit.loss.theta``. Constraints apply as for ``Poisson``.
    """

    theta: Any
    link = "log"
    _range = RATE
    _demand = "a count, and so not negative"
    _assumption = "negative binomial counts"

    def __init__(self, theta: float | Literal["auto"] = "auto") -> None:
        if isinstance(theta, str) and theta != "auto":
            raise DataError(f'theta of NegativeBinomial must be a number or "auto", not {theta!r:.60}')
        self._set(theta=theta if isinstance(theta, str) else as_positive(theta, "theta of NegativeBinomial"))

    @property
    def _is_open(self) -> bool:
        return isinstance(self.theta, str)

    @property
    def _theta(self) -> float:
        if self._is_open:
            raise DataError('the theta of NegativeBinomial("auto") is yet to be estimated; use fit.loss')
        return self.theta

    @np.errstate(all="ignore")
    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2 * np.where(y > 0, (f - y) / f, 1.0) / (1 + f / self._theta)

    def _variance(self, means: Any) -> Any:
        return means * (1 + means / self._theta)

    def _log_likelihood(self, y: Floats, eta: Floats) -> Floats:
        # Written in the odds μ/θ, so that nothing cancels whichever of the two is the larger.
        odds = eta - np.log(self._theta)
        return -y * np.where(y > 0, np.logaddexp(0.0, -odds), 0.0) - self._theta * np.logaddexp(0.0, odds)

    def _canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        odds = eta - np.log(self._theta)
        return LOGIT.mean(-odds), -LOGIT.slope(odds)

    def _dispersion(self, y: Floats, weights: Floats) -> tuple[float | None, bool]:
        return 1.0, False

    def _aic(self, y: Floats, weights: Floats, deviance: float) -> float | None:
        from scipy.special import betaln

        if not are_whole(1 + y):
            return None
        ways = -betaln(y + 1, self._theta) - np.log(y + self._theta)
        with np.errstate(all="ignore"):
            return deviance + 2 - 2 * float(weights @ (ways + self._log_likelihood(y, np.log(y))))

    def _sample(self, random: np.random.Generator, means: Floats, weights: Floats) -> Floats:
        return random.poisson(random.gamma(weights * self._theta) * means / self._theta) / weights

    def _limits(self, total: Floats, weight: Floats, tails: Any) -> tuple[Floats, Floats]:
        """Those of Clopper and Pearson for μ / (θ + μ)."""
        from scipy.special import betainccinv, betaincinv

        size = weight * self._theta
        ends = betaincinv(total, size, tails), betainccinv(total + 1, size, tails)
        lower, upper = (self._theta * end / (1 - end) for end in ends)
        return np.where(total > 0, lower, 0.0), upper

    def _estimate(self, y: Floats, means: Floats, weights: Floats, leverages: Floats | float = 0.0) -> float:
        from scipy.optimize import brentq
        from scipy.special import digamma

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            own = digamma(y + theta) - digamma(theta) - np.log1p(means / theta) + (means - y) / (theta + means)
            return weights @ own - np.sum(leverages * means / (theta + means)) / (2 * theta)

        most = np.log(_MOST_THETA * max(float(y.max()), 1.0))
        # Or else the likelihood rises all the way to Poisson's.
        if weights @ ((y - means) ** 2 - y) + np.sum(leverages * means) > 0:
            for low, high in pairwise(np.arange(np.log(_LEAST_THETA), most, 2.0)):
                if score(high) < 0:
                    return brentq(score, low, high, xtol=1e-12) if score(low) > 0 else low
        return most

    def _given(self, estimate: float) -> Family:
        return NegativeBinomial(np.exp(estimate))
