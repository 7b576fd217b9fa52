"""The covariance of independent noise, and what any covariance is asked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp._basis.regression import Regression, root_of
from shapeqp._cached import cached_property
from shapeqp._covariance.spread import EVEN, Spread, estimate_spread
from shapeqp._model.data.arrays import Floats, Ints


class Smoothed(NamedTuple):
    """A penalised fit, from which the noise is estimated. ``whitener`` is the inverse of the root of its Hessian."""

    coefficients: Floats
    residuals: Floats
    whitener: Floats
    penalty: Floats
    variance: float  # of the noise


class Errors(NamedTuple):
    """The noise in the coefficients is ``root`` times standard normals, plus ``of_subjects`` times one for each.

    ``expected`` tells what each subject should add to the variance: some columns for each, as ``owners`` says. Those
    with the owner −1 are for very many subjects together.
    """

    root: Floats
    of_subjects: Floats | None = None
    subjects: Ints | None = None
    expected: Floats | None = None
    owners: Ints | None = None


class Covariance:
    """Of the rows of a regression, in multiples of one variance. These rows are independent."""

    rounds = 1  # how often it is refined in turn with the fit
    variance: float | None = None  # that variance, if it has its own estimate

    def __init__(self, regression: Regression, spread: Spread = EVEN) -> None:
        self.regression, self.spread = regression, spread

    @property
    def dof(self) -> float:
        """How well it is known, apart from its size."""
        return self.spread.dof

    @property
    def is_plain(self) -> bool:
        """Whether it is what the weights say."""
        return type(self) is Covariance and self.spread is EVEN

    @cached_property
    def gram(self) -> Floats:
        """That of generalised least squares."""
        data = self.regression
        return data.plain if self.is_plain else data.gram(data.w / self.spread.at_rows)

    @cached_property
    def meat(self) -> Floats:
        """The covariance of the score of ordinary least squares."""
        data = self.regression
        return (data.plain if self.is_plain else data.gram(data.w * self.spread.at_rows))[:-1, :-1]

    def refined(self, fit: Smoothed) -> Covariance:
        """Estimated anew, from a fit that assumed this one."""
        spread = estimate_spread(self.regression, fit.residuals, 1.0)
        return self if spread is EVEN else Covariance(self.regression, spread)

    def errors(self, fit: Smoothed) -> Errors:
        return Errors(np.sqrt(fit.variance) * fit.whitener.T @ (fit.whitener @ root_of(self.meat)))
