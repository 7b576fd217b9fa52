"""A user's own loss, of which only the values and the derivative are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, float_ranks, ranked_floats
from shapeqp._model.tolerances import SLACK, ULPS

_FAR = 1e100
_FURTHEST = 1e7  # in units, for a working response. A nearer one would damp the steps where the sum is nearly flat
_NEAR = 1e-7  # of the unit: the step for a second derivative


@dataclass(frozen=True, eq=False)
class OwnLoss(SmoothLoss):
    kinked: bool = False  # whether its derivative jumps at f = y, so that Newton's method cannot minimise it

    def value(self, y: Floats, f: Floats) -> Floats:
        return self._call("value", y, f)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return self._call("derivative", y, f)

    def quadratic(self, y: Floats, eta: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """Where the loss is nearly linear, its second derivative says nothing of its curvature near y.

        So the curvature is at least the slope's miss over the residual, as in primal-dual methods for total variation.
        That is reweighted least squares at first, and fades as the slopes settle.
        """
        slope = self.derivative(y, eta)
        damping = np.abs(slope - expected) / np.maximum(np.abs(y - eta), _NEAR * self.unit)
        return slope, np.max([self._secant(y, eta), damping, np.abs(slope) / (_FURTHEST * self.unit)], axis=0)

    def start(self, y: Floats, w: Floats) -> Floats:
        """The best constant, since f need not be on the scale of y. If there is none, the mean of y."""
        ends = float_ranks(np.clip([self.link.low, self.link.high], -_FAR, _FAR)).tolist()
        mean, (low, high) = float(np.average(y, weights=w)), ends
        while high - low > 1 << 30:  # until about six digits agree
            level = float(ranked_floats(np.array([middle := (low + high) // 2]))[0])
            with np.errstate(all="ignore"):
                slope = w @ self.derivative(y, np.full(y.size, level))
            low, high = (middle, high) if slope < 0 or (not slope > 0 and level < mean) else (low, middle)
        return self.link.mean(np.full(y.size, mean if low in ends or high in ends else level))

    def rise(self, y: Floats, eta: Floats, move: Floats) -> Floats:
        """By Simpson's rule on the derivative, since nothing is known of the rounding in the values."""
        slopes = np.array([self.derivative(y, eta + share * move) for share in (0.0, 0.5, 1.0)])
        terms = np.abs(slopes[0]) + self._secant(y, eta) * (np.abs(eta) + self.unit)
        return np.array([1, 4, 1]) / 6 @ slopes * move - SLACK * terms * np.abs(move)

    def backward_error(self, y: Floats, w: Floats, eta: Floats, missed: Floats, curvature: Floats) -> float:
        """Where the loss is flat no small change of y would do, so its typical curvature counts there."""
        slopes = np.abs(self.derivative(y, eta))
        typical = float(w @ slopes) / max(float(w @ np.abs(y - eta)), 1e-300)
        changes = (np.abs(missed) - ULPS * slopes) / np.maximum(self._secant(y, eta), max(typical, 1e-300))
        return float((changes - 4 * ULPS * np.abs(eta)).max(initial=0.0)) / self.unit

    def unit_cost(self, y: Floats, w: Floats, eta: Floats) -> float:
        slopes = np.fmin(*(np.abs(self.derivative(y, eta + side * self.unit)) for side in (-1, 1)))
        return float(np.median(slopes)) * self.unit or 1.0

    @np.errstate(all="ignore")
    def _secant(self, y: Floats, eta: Floats) -> Floats:
        """The mean second derivative nearby and within the domain; 0 at its edge."""
        half = np.minimum(
            _NEAR * self.unit + 1e-12 * np.abs(eta), np.minimum(eta - self.link.low, self.link.high - eta) / 2
        )
        secant = (self.derivative(y, eta + half) - self.derivative(y, eta - half)) / (2 * half)
        return np.where(np.isfinite(secant) & (half > 0), np.maximum(secant, 0.0), 0.0)

    def _call(self, method: str, y: Floats, f: Floats) -> Floats:
        """It gets copies, so that it cannot change the data."""
        with np.errstate(all="ignore"):
            result = np.asarray(getattr(self.stated, method)(y.copy(), self.link.mean(f).copy()), np.float64)
        if result.shape != y.shape:
            raise DataError(f"{type(self.stated).__name__}.{method} must return one number for each observation")
        return result
