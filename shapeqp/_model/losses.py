"""Losses. With r = y − f, the objective is Σ w·ρ(r) over the observations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, as_number, as_positive, check_choice
from shapeqp._model.links import LOG, LOGIT, PROPORTION, RATE, Link
from shapeqp._model.value import Frozen, Value


class Loss(Value):
    """A convex loss. Subclass it and write ``value`` and ``derivative`` to state your own.

    Both take arrays of observations ``y`` and fitted values ``f`` in the user's units, without weights.
    Where ``value`` is NaN or infinite, f is outside the loss's domain.

    Examples
    --------
    >>> from shapeqp import Increasing, fit
    >>> class Quartic(Loss):
    ...     def value(self, y, f):
    ...         return (y - f) ** 4
    ...     def derivative(self, y, f):
    ...         return 4 * (f - y) ** 3
    >>> fit([3.0, 1.0, 5.0], [Increasing()], loss=Quartic()).fitted.round(9)
    array([2., 2., 5.])
    """

    def value(self, y: Floats, f: Floats) -> Floats:
        """The loss of each observation."""
        raise DataError(f"{type(self).__name__} must define value(self, y, f)")

    def derivative(self, y: Floats, f: Floats) -> Floats:
        """The derivative of ``value`` in f. At a kink, either one-sided derivative will do."""
        raise DataError(f"{type(self).__name__} must define derivative(self, y, f)")


@dataclass(frozen=True)
class Epigraph:
    """A loss as a small QP: ρ(r) = square·r² + the least Σ (quadratic·t² + linear·t) over helper variables t.

    Each row holds the coefficients of (r, t₁, t₂, …) in an expression that must not be positive.
    """

    square: float = 0.0
    quadratic: tuple[float, ...] = ()
    linear: tuple[float, ...] = ()
    rows: tuple[tuple[float, ...], ...] = ()

    def strength(self, scale: float) -> float:
        """About the slope of the loss at a residual of one scale, over that scale."""
        slopes = [value for value in (self.square, *self.quadratic) if value]
        return min(slopes + [value / scale for value in self.linear if value])


class BuiltInLoss(Frozen, Loss):
    """A function of the residual, least at 0, that a QP can express."""

    def _epigraph(self) -> Epigraph:
        raise NotImplementedError

    def _pieces(self) -> list[tuple[float, float, float]]:
        """The derivative in f, as a sum of (f − y) / give clipped to (low, high): each term's give, low and high."""
        raise NotImplementedError


def epigraph_of(loss: Loss) -> Epigraph | None:
    """None for a user's loss, and for a subclass that changes the function of a built-in one."""
    for base in type(loss).__mro__:
        if "_epigraph" in vars(base):
            return loss._epigraph() if isinstance(loss, BuiltInLoss) else None
        if "value" in vars(base) or "derivative" in vars(base):
            break
    return None


def _as_level(tau: float, owner: object) -> float:
    tau = as_number(tau, f"tau of {type(owner).__name__}")
    if not 0 < tau < 1:
        raise DataError(f"tau of {type(owner).__name__} must lie strictly between 0 and 1, not {tau:g}")
    return tau


class Squared(BuiltInLoss):
    """ρ(r) = r²: least squares, the default."""

    def value(self, y: Floats, f: Floats) -> Floats:
        return (y - f) ** 2

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2.0 * (f - y)

    def _epigraph(self) -> Epigraph:
        return _SQUARED

    def _pieces(self) -> list[tuple[float, float, float]]:
        return [(0.5, -np.inf, np.inf)]


_SQUARED = Epigraph(square=1.0)


class Absolute(BuiltInLoss):
    """ρ(r) = abs(r): fits the median."""

    def value(self, y: Floats, f: Floats) -> Floats:
        return np.abs(y - f)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2.0 * (f >= y) - 1.0

    def _epigraph(self) -> Epigraph:
        return Epigraph(quadratic=(0.0,), linear=(1.0,), rows=((1.0, -1.0), (-1.0, -1.0)))

    def _pieces(self) -> list[tuple[float, float, float]]:
        return [(0.0, -1.0, 1.0)]


class Quantile(BuiltInLoss):
    """ρ(r) = max(τr, (τ − 1)r): fits the ``tau`` quantile."""

    tau: float

    def __init__(self, tau: float) -> None:
        self._set(tau=_as_level(tau, self))

    def value(self, y: Floats, f: Floats) -> Floats:
        return np.maximum(self.tau * (y - f), (self.tau - 1) * (y - f))

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return (f >= y) - np.float64(self.tau)

    def _epigraph(self) -> Epigraph:
        return Epigraph(quadratic=(0.0,), linear=(1.0,), rows=((self.tau, -1.0), (self.tau - 1, -1.0)))

    def _pieces(self) -> list[tuple[float, float, float]]:
        return [(0.0, -self.tau, 1 - self.tau)]


class Expectile(BuiltInLoss):
    """ρ(r) = τr² if r ≥ 0, else (1 − τ)r²: fits the ``tau`` expectile."""

    tau: float

    def __init__(self, tau: float) -> None:
        self._set(tau=_as_level(tau, self))

    def value(self, y: Floats, f: Floats) -> Floats:
        return np.where(y >= f, self.tau, 1 - self.tau) * (y - f) ** 2

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return np.where(y >= f, self.tau, 1 - self.tau) * 2.0 * (f - y)

    def _epigraph(self) -> Epigraph:
        extra = 2 * self.tau - 1  # the heavier side pays this much more
        if extra == 0:
            return Epigraph(square=0.5)
        return Epigraph(min(self.tau, 1 - self.tau), (abs(extra),), (0.0,), ((np.sign(extra), -1.0),))

    def _pieces(self) -> list[tuple[float, float, float]]:
        return [(0.5 / self.tau, -np.inf, 0.0), (0.5 / (1 - self.tau), 0.0, np.inf)]


class Huber(BuiltInLoss):
    """ρ(r) = r² up to abs(r) = δ, and then 2δ·abs(r) − δ²: least squares that resists outliers."""

    delta: float

    def __init__(self, delta: float) -> None:
        self._set(delta=as_positive(delta, "delta of Huber"))

    def value(self, y: Floats, f: Floats) -> Floats:
        size = np.abs(y - f)
        inner = np.minimum(size, self.delta)
        return inner * (2 * size - inner)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return 2.0 * np.clip(f - y, -self.delta, self.delta)

    def _epigraph(self) -> Epigraph:
        # r splits into a part t₁ that is squared and a rest of size at most t₂.
        rows = (1.0, -1.0, -1.0), (-1.0, 1.0, -1.0)
        return Epigraph(quadratic=(1.0, 0.0), linear=(0.0, 2 * self.delta), rows=rows)

    def _pieces(self) -> list[tuple[float, float, float]]:
        return [(0.5, -2 * self.delta, 2 * self.delta)]


class Counts(Frozen, Loss):
    """The deviance of counts. ``value`` and ``derivative`` take f in the units of y, whatever the link."""

    _canonical: ClassVar[Link]
    _identity: ClassVar[Link]
    _demand: ClassVar[str]  # what y must be
    link: str

    def __init__(self, link: str) -> None:
        check_choice(link, f"link of {type(self).__name__}", self._canonical.name, "identity")
        self._set(link=link)

    @property
    def _link(self) -> Link:
        return self._identity if self.link == "identity" else self._canonical

    def _variance(self, means: Floats) -> Floats:
        """Of y at weight 1."""
        return means * (1 - means / self._identity.high)

    def _excludes(self, y: Floats) -> Flags:
        return (y < self._identity.low) | (y > self._identity.high)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        """For each thing that is counted: its share, its expected share, and the derivative of that in f."""
        raise NotImplementedError

    def _cumulant(self, levels: Floats) -> Floats:
        """The function of the canonical link's level whose derivative is the mean."""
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


class Binomial(Counts):
    """The binomial deviance. y is a proportion, or 0 and 1, and the weights are the numbers of trials.

    Values, predictions, ``Bounded`` and ``Through`` are probabilities. Curvature, slopes, gaps, ``Linear`` rows and
    roughness apply on the scale of the ``link``: ``"logit"`` or ``"identity"``.
    """

    _canonical, _identity = LOGIT, PROPORTION
    _demand = "a proportion from 0 to 1; divide successes by trials, and give the trials as weights"

    def __init__(self, link: str = "logit") -> None:
        super().__init__(link)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        return [(y, f, 1), (1 - y, 1 - f, -1)]

    def _cumulant(self, levels: Floats) -> Floats:
        return np.maximum(levels, 0.0) + np.log1p(np.exp(-np.abs(levels)))


class Poisson(Counts):
    """The Poisson deviance. y is a count, or a rate whose exposure is the weight.

    Values, predictions, ``Bounded`` and ``Through`` are in the units of y. Curvature, slopes, gaps, ``Linear`` rows and
    roughness apply on the scale of the ``link``: ``"log"`` or ``"identity"``.
    """

    _canonical, _identity = LOG, RATE
    _demand = "a count or a rate, and so not negative"

    def __init__(self, link: str = "log") -> None:
        super().__init__(link)

    def _outcomes(self, y: Floats, f: Floats) -> list[tuple[Floats, Floats, int]]:
        return [(y, f, 1)]

    def _cumulant(self, levels: Floats) -> Floats:
        return LOG.value(levels)


def counts_of(loss: Loss) -> Counts | None:
    """The loss, if it is one of counts and no subclass changes its function."""
    same = type(loss).value is Counts.value and type(loss).derivative is Counts.derivative
    return loss if isinstance(loss, Counts) and same else None


LOSSES = Squared, Absolute, Quantile, Expectile, Huber, Binomial, Poisson


def as_known(loss: Loss) -> Loss:
    """A built-in loss itself, and for any other a plain ``Loss``, which holds no code."""
    return loss if type(loss) in LOSSES else Loss()
