"""Losses. With r = y − f, the objective is Σ w·ρ(r) over the observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, as_number, as_positive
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
        """The derivative in f, as a sum of terms (f − y) / v clipped to (low, high): the v, low and high of each."""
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


RESIDUAL_LOSSES = Squared, Absolute, Quantile, Expectile, Huber
