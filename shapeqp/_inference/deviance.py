"""How well a fit describes its observations, under least squares or a family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family
from shapeqp._model.tolerances import EXACT

_FURTHEST = 50.0  # on a link's scale, what stands for an end of the range of the means


@dataclass(frozen=True, eq=False)
class Fitted:
    """The observations that have weight, and their fitted ``means``. Least squares has no ``family``."""

    family: Family | None
    y: Floats
    w: Floats
    means: Floats
    offset: Floats | None = None

    @cached_property
    def deviance(self) -> float:
        return self._deviance_at(self.means)

    @property
    def null_deviance(self) -> float:
        """That of the best constant beside the offset; NaN if none keeps every mean within its range."""
        if self.offset is None:
            return self._deviance_at(
                np.full(self.y.size, np.average(self.y, weights=self.w)) if np.ptp(self.y) else self.y
            )
        if (family := self.family) is None:
            return self._deviance_at(self.offset + np.average(self.y - self.offset, weights=self.w))
        link, offset = family._link, self.offset
        ends = np.nan_to_num(link.predictor(np.array([self.y.min(), self.y.max()])), False, 0, _FURTHEST, -_FURTHEST)
        low, high = ends[0] - offset.max(), ends[1] - offset.min()
        if link.is_identity:
            low, high = max(low, link.low - offset.min()), min(high, link.high - offset.max())
        if low > high:
            return np.nan
        return optimize.minimize_scalar(
            lambda constant: self.w @ family._deviance(self.y, constant + offset),
            bounds=(low, high),
            options={"xatol": 1e-12 * (high - low)},
        ).fun

    @property
    def working_weights(self) -> Floats:
        """Those of Fisher's scoring at the fit."""
        if self.family is None:
            return self.w
        link, variances = self.family._link, self.family._variance(self.means)
        if link.is_identity:  # a mean at an end of its range is held there, so any large weight will do
            return self.w / variances.clip(EXACT * variances.max() or 1.0)
        return np.where(variances > 0, self.w * link.slope(link.predictor(self.means)) ** 2 / variances, 0.0)

    @property
    def is_binary(self) -> bool:
        """Single trials tell nothing of a dispersion."""
        return self.family is not None and self.family._dispersion(self.y, self.w)[1]

    def pearson(self) -> float:
        """The sum of the squared Pearson residuals."""
        if self.family is None:
            return self.deviance
        squares = (self.y - self.means) ** 2 / self.family._variance(self.means)
        return float(self.w @ np.where(self.y == self.means, 0.0, squares))

    def aic(self, dof: float) -> float | None:
        """None if the observations have no likelihood."""
        if self.family is not None:
            own = self.family._aic(self.y, self.w, self.deviance)
            return None if own is None else own + 2 * dof
        count = self.y.size
        return count * (np.log(2 * np.pi * self.deviance / count) + 1) - np.log(self.w).sum() + 2 * (dof + 1)

    def _deviance_at(self, means: Floats) -> float:
        return float(self.w @ ((self.y - means) ** 2 if self.family is None else self.family.value(self.y, means)))
