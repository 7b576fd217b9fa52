"""Counts whose weights are their trials or their exposure, so that their distribution has no parameter but the mean."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, Ints, check_choice
from shapeqp._model.families.base import Family
from shapeqp._model.links import LINKS, LOG, LOGIT, PROPORTION, RATE


class Counts(Family):
    """They take the identity link too, and have exact conditional tests."""

    _weights_are: ClassVar[str]

    def __init__(self, link: str) -> None:
        links = [name for name, each in LINKS.items() if not each.is_identity and each.high == self._range.high]
        check_choice(link, f"link of {type(self).__name__}", *links, "identity")
        self._set(link=link)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        """For each thing that is counted: its share, its expected share, and the derivative of that in f."""
        raise NotImplementedError

    def _cumulant(self, canonical: Floats) -> Floats:
        """The function of the canonical parameter whose derivative is the mean."""
        raise NotImplementedError

    def _split(self, random: np.random.Generator, events: Ints, left: Floats, right: Floats) -> Ints:
        """How many of the events fall to the left of two weights, if the means are equal."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def value(self, y: Floats, f: Floats) -> Floats:
        terms = (
            np.where(a > 0, a * np.log(a / b), 0.0) - a + np.where(b < 0, np.nan, b) for a, b, _ in self._outcomes(y, f)
        )
        return 2 * np.maximum(sum(terms), 0.0)

    @np.errstate(all="ignore")
    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2 * np.sum([sign * np.where(a > 0, (b - a) / b, 1.0) for a, b, sign in self._outcomes(y, f)], axis=0)

    @np.errstate(all="ignore")
    def _second_derivative(self, y: Floats, f: Floats) -> Floats:
        return 2 * np.sum([np.where(a > 0, a / b / b, 0.0) for a, b, _ in self._outcomes(y, f)], axis=0)

    def _variance(self, means: Any) -> Any:
        return means * (1 - means / self._range.high)

    def _log_likelihood(self, y: Floats, eta: Floats) -> Floats:
        canonical = self._link.canonical(eta)
        return y * canonical - self._cumulant(canonical)

    def _canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        return self._link.canonical_slopes(eta)

    def _dispersion(self, y: Floats, weights: Floats) -> tuple[float | None, bool]:
        return 1.0 if are_whole(y * weights) else None, False

    def _events(self, y: Floats, weights: Floats) -> Ints:
        """Proportions may have been rounded to a few digits."""
        events = y * weights
        off = np.abs(events - events.round())
        if (odd := (off > 0.01 + 0.005 * weights) | (off > 0.3) | self._unfit_weights(weights)).any():
            raise DataError(
                f"a test of counts needs whole numbers, but y = {y[odd][0]:g} with weight {weights[odd][0]:g} makes "
                f"{events[odd][0]:g} events; give the {self._weights_are} as weights"
            )
        return events.round().astype(np.int64)

    def _unfit_weights(self, weights: Floats) -> Flags:
        return np.zeros(weights.size, np.bool_)


def are_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - counts.round()).max() < 1e-6 and counts.max() >= 0.5)


class Binomial(Counts):
    """The binomial deviance. y is a proportion, or 0 and 1, and the weights are the numbers of trials.

    Values, predictions, ``Bounded`` and ``Through`` are probabilities. Curvature, slopes, gaps, ``Linear`` rows and
    roughness apply on the scale of the ``link``: ``"logit"``, ``"probit"`` or ``"identity"``.
    """

    _range, _weights_are = PROPORTION, "trials"
    _demand = "a proportion from 0 to 1; divide successes by trials, and give the trials as weights"
    _assumption = "Binomial counts whose weights are their trials"

    def __init__(self, link: str = "logit") -> None:
        super().__init__(link)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        return [(y, f, 1), (1 - y, 1 - f, -1)]

    def _cumulant(self, canonical: Floats) -> Floats:
        return np.maximum(canonical, 0.0) + np.log1p(np.exp(-np.abs(canonical)))

    def _residuals(self, y: Floats, eta: Floats) -> Floats:
        log_odds = self._link.canonical(eta)
        return np.where(y == 1, LOGIT.mean(-log_odds), y - LOGIT.mean(log_odds))

    def _dispersion(self, y: Floats, weights: Floats) -> tuple[float | None, bool]:
        if not np.isin(y, (0, 1)).all():
            return super()._dispersion(y, weights)
        if not are_whole(weights):  # then they are no trials, and their scale means nothing
            return float(np.average(weights, weights=weights / weights.max())), True
        return super()._dispersion(y, weights)[0], bool(weights.max() <= 1)

    def _aic(self, y: Floats, weights: Floats, deviance: float) -> float | None:
        from scipy.special import entr, gammaln

        if not (are_whole(weights) and are_whole(1 + y * weights)):
            return None
        ways = gammaln(weights + 1) - gammaln(y * weights + 1) - gammaln((1 - y) * weights + 1)
        return deviance - 2 * float(np.sum(ways - weights * (entr(y) + entr(1 - y))))

    def _unfit_weights(self, weights: Floats) -> Flags:
        if weights.sum() >= 1e9:
            raise DataError("a test takes fewer than 1e9 trials; for so many, use least squares with weights")
        return np.abs(weights - weights.round()) > 1e-9 * weights

    def _sample(self, random: np.random.Generator, means: Floats, weights: Floats) -> Floats:
        return random.binomial(trials := weights.round().astype(np.int64), means) / trials

    def _split(self, random: np.random.Generator, events: Ints, left: Floats, right: Floats) -> Ints:
        return random.hypergeometric(left.round().astype(np.int64), right.round().astype(np.int64), events)

    def _limits(self, total: Floats, weight: Floats, tails: Any) -> tuple[Floats, Floats]:
        """By Clopper and Pearson."""
        from scipy.special import betaincinv

        lower, upper = betaincinv(total, weight + 1 - total, tails), 1 - betaincinv(weight - total, total + 1, tails)
        return np.where(total > 0, lower, 0.0), np.where(total < weight, upper, 1.0)


class Poisson(Counts):
    """The Poisson deviance. y is a count, or a rate whose exposure is the weight.

    Values, predictions, ``Bounded`` and ``Through`` are in the units of y. Curvature, slopes, gaps, ``Linear`` rows and
    roughness apply on the scale of the ``link``: ``"log"`` or ``"identity"``.
    """

    _range, _weights_are = RATE, "exposure"
    _demand = "a count or a rate, and so not negative"
    _assumption = "Poisson counts whose weights are their exposure"

    def __init__(self, link: str = "log") -> None:
        super().__init__(link)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        return [(y, f, 1)]

    def _cumulant(self, canonical: Floats) -> Floats:
        return LOG.mean(canonical)

    def _aic(self, y: Floats, weights: Floats, deviance: float) -> float | None:
        from scipy.special import entr, gammaln

        if not are_whole(1 + (events := y * weights)):
            return None
        return deviance + 2 * float(np.sum(events + entr(events) + gammaln(events + 1)))

    def _sample(self, random: np.random.Generator, means: Floats, weights: Floats) -> Floats:
        return random.poisson(means * weights) / weights

    def _split(self, random: np.random.Generator, events: Ints, left: Floats, right: Floats) -> Ints:
        return random.binomial(events, left / (left + right))

    def _limits(self, total: Floats, weight: Floats, tails: Any) -> tuple[Floats, Floats]:
        """By Garwood."""
        from scipy.special import gammainccinv, gammaincinv

        lower, upper = gammaincinv(total, tails), gammainccinv(total + 1, tails)
        return np.where(total > 0, lower, 0.0) / weight, upper / weight
