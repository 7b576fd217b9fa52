"""Positive y whose standard deviation is in proportion to its mean."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats, check_choice
from shapeqp._model.families.base import Family
from shapeqp._model.links import LOG, RATE


class Gamma(Family):
    """The gamma deviance, for a positive y whose spread grows with its mean. The weights are prior weights.

    Values, predictions, ``Bounded`` and ``Through`` are in the units of y. Curvature, slopes, gaps, ``Linear`` rows and
    penalties apply to the logarithm of the mean. The ``link`` is ``"log"``.
    """

    _range = RATE
    _demand = "above 0"
    _assumption = "gamma distributed with one dispersion, which is estimated"

    def __init__(self, link: str = "log") -> None:
        check_choice(link, "link of Gamma", "log")
        self._set(link=link)

    def _excludes(self, y: Floats) -> Flags:
        return y <= 0

    def _variance(self, means: Any) -> Any:
        return means * means

    def _log_likelihood(self, y: Floats, eta: Floats) -> Floats:
        return -eta - y * LOG.mean(-eta)

    def _canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        return (inverse := LOG.mean(-eta)), -inverse

    def _aic(self, y: Floats, weights: Floats, deviance: float) -> float | None:
        """At a dispersion that is the mean deviance, which is close to its maximum likelihood estimate."""
        from scipy.special import gammaln

        shapes = weights * y.size / deviance
        return y.size + 2 - 2 * float(np.sum(shapes * (np.log(shapes) - 1) - gammaln(shapes) - np.log(y)))

    def _sample(self, random: np.random.Generator, means: Floats, weights: Floats) -> Floats:
        return means * np.maximum(random.gamma(weights) / weights, 1e-100)

    def _limits(self, total: Floats, weight: Floats, tails: Any) -> tuple[Floats, Floats]:
        from scipy.special import gammainccinv, gammaincinv

        return total / gammainccinv(weight, tails), total / gammaincinv(weight, tails)
