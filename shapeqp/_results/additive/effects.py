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


@dataclass(frozen=True, eq=False, kw_only=True)
class _Effect:
    """Both arrays have an entry for each of the ``groups`` of the term's columns.

    ``missing`` is the effect of a missing value, or NaN if no fitted row had one. ``averages`` are those of the term
    over the fitted rows, which only a compact fit needs to keep.
    """

    missing: Floats | None = None
    averages: Floats | None = None


@dataclass(frozen=True, eq=False)
class CurveEffect(_Effect):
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
    def outline(self) -> Floats:
        """Values that show its range, without the observations."""
        axis = self.curves._layout.axis
        return self.curves._read(None, np.union1d(axis.keys, evenly_along(axis).keys), "linear", "clip")

    @property
    def lam(self) -> float | None:
        return float(self.curves.penalty.lam) if self.curves.penalty else None

    def __str__(self) -> str:
        held = self.curves._held
        return str(held.basis) if isinstance(held, SplineCurves) else f"a value for each of {self.curves.x.size:,} x"


@dataclass(frozen=True, eq=False)
class RandomEffect(_Effect):
    """An intercept for each of the ``keys``, and a last one of 0 for any other label."""

    keys: Ints
    values: Floats
    variance: float
    lam: float

    def at(self, rows: Covariates, outside: str) -> Floats:
        return np.where(rows.missing, np.nan, InterceptBasis(self.keys).rows(Places((rows.keys,))).of(self.values))

    @property
    def outline(self) -> Floats:
        return self.values[:-1]

    def __str__(self) -> str:
        return f"{self.keys.size:,} random intercepts, standard deviation {self.variance**0.5:.4g}"


class _Surface(_Effect):
    """It is level beyond the data, even if asked to extend."""

    axes: tuple[Axis, ...]

    def at(self, rows: Covariates, outside: str) -> Floats:
        levels, blank = self._inside(rows), rows.missing
        for axis, column in zip(self.axes, rows.x, strict=True):
            if axis.scale and outside != "nan":
                axis.scale.check(column.values, repr(column.name))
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

    @property
    def outline(self) -> Floats:
        x = np.meshgrid(*(evenly_along(axis).positions for axis in self.axes))
        return TensorBasis(*self.bases).rows(Places(tuple(map(np.ravel, x)))).of(self.coefficients.ravel())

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

    @property
    def outline(self) -> Floats:
        return self.values

    def __str__(self) -> str:
        return f"{np.unique(self.values).size:,} levels on {self.values.size:,} points"


def evenly_along(axis: Axis) -> Axis:
    """Enough points to draw a smooth curve."""
    return axis.like(np.unique(axis.key_at(np.linspace(axis.positions[0], axis.positions[-1], 120))))


Effect = CurveEffect | RandomEffect | SmoothEffect | IsotonicEffect
