"""Losses that are no QP, as functions of the linear predictor η: what Newton's method and its proof ask of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import Counts
from shapeqp._model.links import Link
from shapeqp._model.losses import Loss
from shapeqp._model.tolerances import SLACK

# No working response lies further than this many units from η, so that rounding it costs no precision.
_FURTHEST = 1e3


@dataclass(frozen=True, eq=False)
class SmoothLoss(Loss):
    """``unit`` is the range of y without its outliers. An identity ``link`` has the loss's domain as its range."""

    stated: Any
    link: Link
    unit: float

    @property
    def has_domain(self) -> bool:
        """Whether η is limited."""
        return self.link.is_identity and (self.link.low > -np.inf or self.link.high < np.inf)

    def value(self, y: Floats, f: Floats) -> Floats:
        return self.stated.value(y, self.link.mean(f))

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return self.stated.derivative(y, self.link.mean(f))

    def quadratic(self, y: Floats, eta: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """The first and the second derivative. ``expected`` is the first as the last step predicted it."""
        raise NotImplementedError

    def start(self, y: Floats, w: Floats) -> Floats:
        """An η for each observation, at which its loss is finite."""
        raise NotImplementedError

    def rise(self, y: Floats, eta: Floats, move: Floats) -> Floats:
        """The least that a move raises the loss by, in spite of rounding."""
        raise NotImplementedError

    def backward_error(self, y: Floats, w: Floats, eta: Floats, missed: Floats, curvature: Floats) -> float:
        """The change of the data that changes the derivatives by ``missed``, as a fraction of the unit.

        ``curvature`` is that of the squares which miss them by so much.
        """
        raise NotImplementedError

    def unit_cost(self, y: Floats, w: Floats, eta: Floats) -> float:
        """About the loss of an observation that is missed by one unit."""
        raise NotImplementedError


class Likelihood(SmoothLoss):
    """The deviance of a family, under the identity link."""

    stated: Family

    def quadratic(self, y: Floats, eta: Floats, expected: Floats) -> tuple[Floats, Floats]:
        assert isinstance(self.stated, Counts)
        slope, curvature = self.derivative(y, eta), self.stated._second_derivative(y, self.link.mean(eta))
        return slope, np.maximum(curvature, np.abs(slope) / (_FURTHEST * self.unit))

    def fisher(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """As ``quadratic``, with the expected second derivative."""
        margin = 0.02 * self.unit  # at an end of the range, y would seem not to vary
        curvature = 2 / self.stated._variance(np.clip(eta, margin, self.link.high - margin))
        return curvature * (eta - y), curvature

    def start(self, y: Floats, w: Floats) -> Floats:
        return self.link.predictor((y + self._inner_mean(y, w)) / 2)

    def rise(self, y: Floats, eta: Floats, move: Floats) -> Floats:
        before, terms = self.value(y, eta), (1 + y * self.stated._canonical_slopes(eta)[0]) * (1 + np.abs(eta))
        return self.value(y, eta + move) - before - SLACK * (before + terms)

    def backward_error(self, y: Floats, w: Floats, eta: Floats, missed: Floats, curvature: Floats) -> float:
        # A change of y does nothing at the end of the range, so the working response takes the change.
        return float(self.relative(missed / curvature, eta).max())

    def unit_cost(self, y: Floats, w: Floats, eta: Floats) -> float:
        typical = self.stated._link.predictor(np.array(self._inner_mean(y, w)))
        return float(self.unit * self.stated._canonical_slopes(typical)[0])

    def relative(self, changes: Floats, eta: Floats) -> Floats:
        """Changes of the means at η, as fractions of the unit or of a larger mean."""
        return np.abs(changes) / np.maximum(self.link.mean(eta), self.unit * self.stated._attains_zero)

    def largest_change(self, eta: Floats, moves: Floats) -> float:
        """The most, in that measure, by which a mean can change if each η moves by up to so much."""
        steepest = np.minimum(eta + moves, np.maximum(eta - moves, self.link.predictor(self.link.high / 2)))
        return float(self.relative(moves * self.link.slope(steepest), eta).max())

    def _inner_mean(self, y: Floats, w: Floats) -> float:
        if not self.stated._attains_zero:
            return float(np.exp(np.average(np.log(y), weights=w)))
        mean = float(np.average(y, weights=w))
        return mean if self.link.low < mean < self.link.high else 0.5


class LinkedLikelihood(Likelihood):
    """The same under any other link."""

    def value(self, y: Floats, f: Floats) -> Floats:
        return self.stated._deviance(y, f)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return -2 * self.stated._residuals(y, f) * self.stated._canonical_slopes(f)[0]

    def quadratic(self, y: Floats, eta: Floats, expected: Floats) -> tuple[Floats, Floats]:
        return self.fisher(y, eta, observed=True)

    def fisher(self, y: Floats, eta: Floats, observed: bool = False) -> tuple[Floats, Floats]:
        residuals, (first, second) = self.stated._residuals(y, eta), self.stated._canonical_slopes(eta)
        slope, curvature = -2 * first * residuals, 2 * (first * self.link.slope(eta) - observed * second * residuals)
        return slope, np.maximum(curvature, np.abs(slope) / _FURTHEST)

    def backward_error(self, y: Floats, w: Floats, eta: Floats, missed: Floats, curvature: Floats) -> float:
        return float(self.relative(missed / (2 * self.stated._canonical_slopes(eta)[0]), eta).max())
