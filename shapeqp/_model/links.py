"""Link functions, from the mean to the linear predictor η, on which curves are fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Floats


@dataclass(frozen=True)
class Link:
    """The identity, for means from ``low`` to ``high``."""

    name: str
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_identity(self) -> bool:
        return type(self) is Link

    def predictor(self, means: Any) -> Floats:
        return means

    def mean(self, eta: Floats) -> Floats:
        return eta if self.low == -np.inf and self.high == np.inf else np.clip(eta, self.low, self.high)

    def slope(self, eta: Floats) -> Floats:
        """The derivative of ``mean``."""
        return ((eta >= self.low) & (eta <= self.high)).astype(np.float64)

    def canonical(self, eta: Floats) -> Floats:
        """The logit of a mean from 0 to 1, and the logarithm of one without an upper limit."""
        return eta

    def canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        """The first and the second derivative of ``canonical``."""
        return 1.0, 0.0


class _Log(Link):
    @np.errstate(divide="ignore", invalid="ignore")
    def predictor(self, means: Any) -> Floats:
        return np.log(means)

    @np.errstate(over="ignore")
    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def slope(self, eta: Floats) -> Floats:
        return self.mean(eta)


class _Logit(Link):
    @np.errstate(divide="ignore", invalid="ignore")
    def predictor(self, means: Any) -> Floats:
        return np.log(means) - np.log1p(-means)

    @np.errstate(over="ignore")
    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(-eta))

    def slope(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2


class _Probit(Link):
    def predictor(self, means: Any) -> Floats:
        from scipy.special import ndtri

        return ndtri(means)

    def mean(self, eta: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(eta)

    def slope(self, eta: Floats) -> Floats:
        return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)

    def canonical(self, eta: Floats) -> Floats:
        from scipy.special import log_ndtr

        return log_ndtr(eta) - log_ndtr(-eta)

    def canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        from scipy.special import erfcx

        # The inverse Mills ratios: the density over the mean, and over its complement.
        up, down = (np.sqrt(2 / np.pi) / erfcx(sign * eta / np.sqrt(2)) for sign in (-1, 1))
        return up + down, down * (down - eta) - up * (up + eta)


@dataclass(frozen=True, kw_only=True)
class Reversed(Link):
    """For curves that are held in the units of y, and read on the scale of ``link``."""

    link: Link

    def predictor(self, means: Any) -> Floats:
        return self.link.mean(means)

    def mean(self, eta: Floats) -> Floats:
        return self.link.predictor(np.clip(eta, self.link.low, self.link.high))

    @np.errstate(divide="ignore")
    def slope(self, eta: Floats) -> Floats:
        return 1 / self.link.slope(self.mean(eta))


IDENTITY, PROPORTION, RATE = Link("identity"), Link("proportion", 0.0, 1.0), Link("rate", 0.0)
LOGIT, LOG = _Logit("logit", 0.0, 1.0), _Log("log", 0.0)
LINKS = {link.name: link for link in (IDENTITY, PROPORTION, RATE, LOGIT, LOG, _Probit("probit", 0.0, 1.0))}
