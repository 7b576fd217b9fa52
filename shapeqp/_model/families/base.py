"""What a family of distributions says. No code outside this package knows which one it has."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.links import IDENTITY, LINKS, Link
from shapeqp._model.losses import Loss
from shapeqp._model.value import Frozen


class Family(Frozen, Loss):
    """The deviance of an exponential family. ``value`` and ``derivative`` take f as the mean, whatever the link.

    The deviance must be convex in the linear predictor η under each of its links.
    """

    _range: ClassVar[Link]  # the identity on the means that it can have
    _demand: ClassVar[str]  # what y must be, for a message
    _assumption: ClassVar[str]  # what error bars and tests assume of the observations
    link: str

    @property
    def _link(self) -> Link:
        return self._range if self.link == "identity" else LINKS[self.link]

    @np.errstate(all="ignore")
    def value(self, y: Floats, f: Floats) -> Floats:
        return self._deviance(y, self._link.predictor(f))

    @np.errstate(all="ignore")
    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2 * (f - y) / self._variance(f)

    def _assumed(self, knows_dispersion: bool) -> str:
        """What error bars assume of the observations."""
        return self._assumption if knows_dispersion else "with an estimated multiple of the family's variance"

    def _excludes(self, y: Floats) -> Flags:
        return (y < self._range.low) | (y > self._range.high)

    @property
    def _is_open(self) -> bool:
        """Whether it has a parameter that is yet to be estimated."""
        return False

    def _estimate(self, y: Floats, means: Floats, weights: Floats, leverages: Floats | float = 0.0) -> float:
        """The logarithm of that parameter, by maximum likelihood at these means.

        The ``leverages`` of random intercepts give Laplace's correction for having fitted them.
        """
        raise NotImplementedError

    def _given(self, estimate: float) -> Family:
        raise NotImplementedError

    @property
    def _attains_zero(self) -> bool:
        """If y cannot be 0, then the smallest means are known as well, in proportion, as the largest."""
        return not self._excludes(np.zeros(1))[0]

    def _variance(self, means: Any) -> Any:
        """Of y at weight 1 and dispersion 1."""
        raise NotImplementedError

    def _log_likelihood(self, y: Floats, eta: Floats) -> Floats:
        """But for terms in y alone, which leave it 0 where y is an end of the range and the mean tends to it."""
        raise NotImplementedError

    def _canonical_slopes(self, eta: Floats) -> tuple[Any, Any]:
        """The first and the second derivative in η of the canonical parameter."""
        raise NotImplementedError

    def _sample(self, random: np.random.Generator, means: Floats, weights: Floats) -> Floats:
        """Observations with these means, and with the variance of dispersion 1 at these weights."""
        raise NotImplementedError

    def _limits(self, total: Floats, weight: Floats, tails: Any) -> tuple[Floats, Floats]:
        """Exact limits for a mean, from the weighted ``total`` of y."""
        raise NotImplementedError

    def _dispersion(self, y: Floats, weights: Floats) -> tuple[float | None, bool]:
        """That of these observations, if it is known; and whether they cannot vary more, as single trials cannot."""
        return None, False

    def _aic(self, y: Floats, weights: Floats, deviance: float) -> float | None:
        """Minus twice the log-likelihood, plus 2 for a parameter of its own. None if it cannot have given these y."""
        return None

    def _residuals(self, y: Floats, eta: Floats) -> Floats:
        return y - self._link.mean(eta)

    def _deviance(self, y: Floats, eta: Floats) -> Floats:
        """From η, since a mean that rounds to 0 or 1 has lost it."""
        own = self._link.predictor(y)
        with np.errstate(invalid="ignore"):
            saturated = np.where(np.isfinite(own), self._log_likelihood(y, own), 0.0)
        return 2 * np.maximum(saturated - self._log_likelihood(y, eta), 0.0)


def family_of(loss: Loss) -> Family | None:
    """The loss, if it is a family and no subclass of a user's changes its function."""
    if not isinstance(loss, Family):
        return None
    return loss if all(each.__module__.startswith("shapeqp.") for each in (loss.value, loss.derivative)) else None


def link_of(loss: Loss) -> Link:
    family = family_of(loss)
    return family._link if family else IDENTITY
