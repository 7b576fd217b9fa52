"""The fitted terms of an additive model, on the link's scale, and how each is read at the rows of a frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._basis.bases import InterceptBasis, Places, TensorBasis
from shapeqp._basis.bsplines import BSplines, SplineCurves
from shapeqp._canonical.additive.product_order import OrderedPoints
from shapeqp._errors import DataError
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.data.arrays import Floats, Ints, rows_by_code
from shapeqp._model.data.axis import Axis
from shapeqp._results.curves.fit import Fit


@dataclass(frozen=True, eq=False)
class CurveEffect:
    """Labels count 0, 1, 2, … along x."""

    curves: Fit

    def at(self, rows: Covariates, outside: str) -> Floats:
        x = rows.x[0].values
        if rows.by is None:
            return self.curves._read(0, x, "linear", outside)[0]
        levels = np.empty(x.size)
        for curve, own in enumerate(rows_by_code(rows.by.codes)):
            levels[own] = self.curves._read(curve, x[own], "linear", outside)[0]
        return np.where(np.isnan(rows.by.values), np.nan, levels)

    @property
    def lam(self) -> float | None:
        return float(self.curves.penalty.lam) if self.curves.penalty else None

    def __str__(self) -> str:
        held = self.curves._held
        return str(held.basis) if isinstance(held, SplineCurves) else f"a value for each of {self.curves.x.size:,} x"


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """An intercept for each of the ``keys``, and a last one of 0 for any other label."""

    keys: Ints
    values: Floats
    variance: float
    lam: float

    def at(self, rows: Covariates, outside: str) -> Floats:
        return np.where(rows.missing, np.nan, InterceptBasis(self.keys).rows(Places((rows.keys,))).of(self.values))

    def __str__(self) -> str:
        return f"{self.keys.size:,} random intercepts, standard deviation {self.variance**0.5:.4g}"


class _Surface:
    """It is level beyond the data, even if asked to extend."""

    axes: tuple[Axis, ...]

    def at(self, rows: Covariates, outside: str) -> Floats:
        levels, blank = self._inside(rows), rows.missing
        for axis, column in zip(self.axes, rows.x, strict=True):
            beyond = (column.values < axis.keys[0]) | (column.values > axis.keys[-1])
            if outside == "raise" and beyond.any():
                covered = axis.label_range(0, axis.size - 1)
                raise DataError(f"{column.name!r} = {column.values[beyond][0]} is outside the data, {covered}")
            blank = blank | (beyond & (outside == "nan"))
        return np.where(blank, np.nan, levels)

    def _inside(self, rows: Covariates) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class SmoothEffect(_Surface):
    axes: tuple[Axis, ...]
    bases: tuple[BSplines, ...]
    coefficients: Floats
    lam: float

    def _inside(self, rows: Covariates) -> Floats:
        x = tuple(axis.position_of(column.values) for axis, column in zip(self.axes, rows.x, strict=True))
        return TensorBasis(*self.bases).rows(Places(x)).of(self.coefficients.ravel())

    def __str__(self) -> str:
        return f"a surface of {self.bases[0].size} × {self.bases[1].size} splines"


@dataclass(frozen=True, eq=False)
class IsotonicEffect(_Surface):
    points: OrderedPoints
    values: Floats  # at its points
    lam = None

    @property
    def axes(self) -> tuple[Axis, ...]:  # type: ignore[override]
        return self.points.axes

    def _inside(self, rows: Covariates) -> Floats:
        return self.points.read(self.values, [column.values for column in rows.x])

    def __str__(self) -> str:
        return f"{np.unique(self.values).size:,} levels on {self.values.size:,} points"


Effect = CurveEffect | RandomEffect | SmoothEffect | IsotonicEffect
