"""Drawing fewer points without changing the picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats, Ints

# Of about the size of the smallest marker, on a figure of the usual size.
_COLUMNS, _ROWS = 640, 400
FEW = 5_000


def thin(ax: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """One point from each occupied cell of a fine raster. Unlike a sample, that keeps every outlier."""
    if x.size <= FEW:
        return x, y
    cells = _slots(ax.xaxis, x, _COLUMNS) * (_ROWS + 1) + _slots(ax.yaxis, y, _ROWS)
    chosen = np.full((_COLUMNS + 1) * (_ROWS + 1), -1)
    chosen[cells] = np.arange(x.size)
    kept = np.union1d(chosen[chosen >= 0], [x.argmin(), x.argmax(), y.argmin(), y.argmax()])
    return x[kept], y[kept]


def stand_alone(ax: Any, x: Floats, y: Floats) -> Flags:
    """Which points have hardly any others near them."""
    from scipy.ndimage import convolve

    cells = _slots(ax.xaxis, x, _COLUMNS // 8), _slots(ax.yaxis, y, _ROWS // 8)
    counts = np.zeros((_COLUMNS // 8 + 1, _ROWS // 8 + 1))
    np.add.at(counts, cells, 1)
    return convolve(counts, np.ones((3, 3)), mode="constant")[cells] <= 3


def _slots(axis: Any, values: Floats, count: int) -> Ints:
    """Equal steps on the axis, which the user may have made logarithmic."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = axis.get_transform().transform(values)
    drawable = np.isfinite(scaled) & ((values > 0) | (axis.get_scale() != "log"))
    if not drawable.all():
        scaled = np.where(drawable, scaled, scaled[drawable].min() if drawable.any() else 0.0)
    return ((scaled - scaled.min()) / (np.ptp(scaled) or 1.0) * count).astype(np.int64)
