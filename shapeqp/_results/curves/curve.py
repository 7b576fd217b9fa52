"""One curve of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._errors import UnsupportedError
from shapeqp._model.constraint import as_between
from shapeqp._model.language import curve
from shapeqp._results.curves.base import OneCurve
from shapeqp._results.curves.reading import Solved


class Curve(OneCurve):
    """What ``fit[name]`` gives: one curve of a ``Fit``."""

    _owner: Solved

    def predict(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """The curve at ``x``.

        ``kind`` is ``"linear"``, which for a spline is the spline; ``"step"`` for the value at the last grid point
        not above x; or ``"centred"``, for which each block shrinks to its weighted mean x. Beyond the grid, ``outside``
        gives the end value (``"clip"``), the end slope as far as bounds and order allow (``"extend"``), NaN (``"nan"``)
        or a DataError (``"raise"``).
        """
        return self._owner._read(self._index, x, kind, outside)[0]

    def derivative(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """The slope of ``predict`` at ``x``, in the units of y and x; dates count in days.

        At a kink it is the slope to the right, and at the last grid point that to the left.
        """
        return self._owner._read(self._index, x, kind, outside, slopes=True)[0]

    def inverse(self, y: Any, kind: str = "linear", *, between: Any = None) -> Any:
        """The least x at which a monotone curve reaches ``y``; NaN (or NaT) for a y beyond the range of its values.

        ``between=(a, b)`` chooses one branch of a curve that rises and falls. Either end may be None.

        Examples
        --------
        >>> from shapeqp import Increasing, fit
        >>> fit([0, 6, 4, 10], [Increasing()])[0].inverse([5, 7.5, 11])
        array([1. , 2.5, nan])
        """
        return self._owner._inverse(self._index, y, kind, as_between(between, "inverse"))[()]

    def integral(self, start: Any = None, stop: Any = None) -> float:
        """The area under ``predict``, over the whole grid by default. ``Fit.estimate`` gives it with limits."""
        from shapeqp._results.curves.estimator import evaluator_of

        area = curve(self.name).integral(start, stop)
        return float(evaluator_of(self._owner).values(area._tree, np.zeros(1)).item())

    def to_scipy(self) -> Any:
        """The ``scipy.interpolate.BSpline`` of a spline fit.

        Under a link it gives the linear predictor. It takes the natural logarithm of x on a log scale; for
        times, and integers beyond 2^53, the days or the distance from the first grid point.
        """
        if not isinstance(held := self._owner._held, SplineCurves):
            raise UnsupportedError("this curve is no spline; fit it with basis=Spline()")
        from scipy.interpolate import BSpline

        return BSpline(held.basis.knots.copy(), held.coefficients[self._index].copy(), held.basis.degree)

    @property
    def blocks(self) -> np.recarray:
        """The runs of equal values, as records with the fields ``first`` and ``last`` (x), ``points`` and ``value``."""
        self._owner._need_observations("grid to count blocks on")
        values = self.values
        with np.errstate(invalid="ignore"):  # between infinite values
            starts = np.flatnonzero(np.concatenate(([True], np.abs(np.diff(values)) > self._owner._same)))
        sizes = np.diff(starts, append=values.size)
        fields = self.x[starts], self.x[starts + sizes - 1], sizes, values[starts]
        names = "first", "last", "points", "value"
        return np.rec.fromarrays(fields, [(name, field.dtype) for name, field in zip(names, fields, strict=True)])
