"""Curves as tidy data frames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import narwhals as nw
import numpy as np

if TYPE_CHECKING:
    from shapeqp._results.curves import Curves


def tidy_frame(curves: Curves, observations: bool) -> Any:
    data, layout = curves._data, curves._layout
    count, size = layout.shape
    if observations:
        number, column = np.divmod(layout.cells, size)
        weights = np.ones(data._y.size) if data._weights is None else data._weights
        fit = curves._fitted
        columns = {"y": data._y, "weight": weights, "fit": fit, "residual": data._y - fit}
    else:
        number, column = np.divmod(np.arange(count * size), size)
        columns = {"fit": curves._values.ravel()}
    keys = layout.axis.keys
    if keys.dtype.kind in "Mm" and np.datetime_data(keys.dtype)[0] not in ("ms", "us", "ns"):
        keys = keys.astype(f"{keys.dtype.kind}8[ms]")  # the coarsest unit that every frame library has
    columns = {"curve": _labels(data.names)[number], "x": keys[column], **columns}
    rows = np.argsort(data._rows) if observations and data._rows is not None else np.arange(number.size)
    backend: Any = data._frame_library
    return nw.from_dict({name: values[rows] for name, values in columns.items()}, backend=backend).to_native()


def _labels(names: tuple[Any, ...]) -> np.ndarray:
    if len({type(name) for name in names}) == 1 and isinstance(names[0], str | int | float):
        return np.array(names)
    return np.fromiter(names, object, len(names))
