"""A Gaussian kernel smoother of fitted curves."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._canonical.scaling import centre_of, power_of_two
from shapeqp._model.data.arrays import Floats, Ints, Name, as_positive, counted
from shapeqp._results.curves.base import Curves, OneCurve


class SmoothFit(Curves):
    """Fitted curves averaged over the grid with a Gaussian kernel: Σ K((x − xᵢ)/h)·fᵢ / Σ K((x − xᵢ)/h).

    All curves use the same kernel weights, so at every x they keep monotonicity, order, gaps and constant
    bounds that hold on the whole grid. Other constraints may be lost, and there is no certificate.
    """

    def __init__(self, fit: Curves, bandwidth: Any = None) -> None:
        self._data, self._layout, self._structure = fit._data, fit._layout, fit._structure
        self._steps, self._link = fit._values, fit._link
        axis = self._layout.axis
        if hasattr(bandwidth, "total_seconds") or isinstance(bandwidth, np.timedelta64):
            bandwidth = np.timedelta64(bandwidth) / np.timedelta64(1, "D")
        start, stop = axis.finite
        default = 0.1 * axis.size**-0.2 * float(np.ptp(axis.positions[start:stop]) if start < stop else 0) or 1.0
        self._bandwidth = default if bandwidth is None else as_positive(bandwidth, "bandwidth")

    @property
    def bandwidth(self) -> float:
        """The kernel's standard deviation h, in the units of x (days for dates), or on the scale of x."""
        return self._bandwidth

    @cached_property
    def _values(self) -> Floats:  # type: ignore[override]
        return self._evaluate(slice(None), self._layout.axis.positions)

    def __getitem__(self, name: Name) -> SmoothCurve:
        return SmoothCurve(self, name)

    def predict(self, x: Any, outside: str = "clip") -> Any:
        """All curves at ``x``, in the form of y. See ``SmoothCurve.predict``."""
        return self._by_curve(self._predict(slice(None), x, outside))

    def __repr__(self) -> str:
        count, size = self._layout.shape
        return f"<SmoothFit: {counted(count, 'curve')}, {counted(size, 'grid point')}, bandwidth {self._bandwidth:.4g}>"

    def _predict(self, curves: slice, x: Any, outside: str) -> Floats:
        keys, blank = self._queries(x, outside)
        axis = self._layout.axis
        positions = np.where(blank, axis.positions[0], axis.position_of(keys))
        values = self._evaluate(curves, positions.ravel())
        return np.where(blank, np.nan, values.reshape(len(values), *keys.shape))

    @cached_property
    def _boxes(self) -> tuple[Ints, Ints]:
        """The stretches one bandwidth wide that hold enough points to be worth a series, and each point's own."""
        x = self._layout.axis.positions
        with np.errstate(over="ignore"):
            slot = np.floor((x - x[0]) / self._bandwidth)
        starts = np.flatnonzero(np.concatenate(([True], slot[1:] != slot[:-1])))
        sizes = np.diff(starts, append=x.size)
        dense = (sizes > kernels.smoothing.TERMS) & (slot[starts] < 2.0**40)
        box_of = np.repeat(np.where(dense, np.cumsum(dense) - 1, -1), sizes)
        return np.column_stack((starts, starts + sizes))[dense], box_of

    @cached_property
    def _standard(self) -> tuple[float, float]:
        """An origin and a scale, the same for all curves, under which the sums neither cancel nor overflow."""
        low, high = float(self._steps.min()), float(self._steps.max())
        return centre_of(low, high), power_of_two(high - low)

    def _evaluate(self, curves: slice, positions: Floats) -> Floats:
        x, steps, (boxes, box_of) = self._layout.axis.positions, self._steps[curves], self._boxes
        base, scale = self._standard
        columns = np.ones((x.size, len(steps) + 1))
        columns[:, 1:] = (steps - base).T / scale
        order = np.argsort(positions)
        queries = np.clip(positions[order], -1e305, 1e305)
        moments = kernels.smoothing.box_moments(x, columns, self._bandwidth, boxes)
        sums = kernels.smoothing.weighted_sums(x, columns, self._bandwidth, boxes, box_of, moments, queries)
        smooth = base + scale * (sums[:, 1:] / sums[:, :1]).T
        # What holds in exact arithmetic is made to hold in floating point too.
        np.clip(smooth, steps.min(axis=1, keepdims=True), steps.max(axis=1, keepdims=True), out=smooth)
        for curve, direction in zip(smooth, self._structure.directions[curves], strict=True):
            if direction:
                np.maximum.accumulate(curve[::direction], out=curve[::direction])
        values = np.empty(smooth.shape)
        values[:, order] = smooth
        return values


class SmoothCurve(OneCurve):
    """One curve of a ``SmoothFit``."""

    _owner: SmoothFit

    def predict(self, x: Any, outside: str = "clip") -> Any:
        """The curve at ``x``. Beyond the grid it levels off, unless ``outside`` is ``"nan"`` or ``"raise"``."""
        return self._owner._predict(slice(self._index, self._index + 1), x, outside)[0]
