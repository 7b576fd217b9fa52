"""Curves as tidy data frames."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import narwhals as nw
import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.arrays import Floats, Name
from shapeqp._model.axis import Keys, exactly_as, is_time
from shapeqp._model.layout import Layout
from shapeqp._model.sample import Sample


def tidy_frame(sample: Sample, layout: Layout, fit: Floats, observations: bool) -> Any:
    """``fit`` has a value for each observation, or else for each cell."""
    count, size = layout.shape
    if observations:
        cells = layout.cells
        weights = np.ones(sample.y.size) if sample.weights is None else sample.weights
        columns = {"y": sample.y, "weight": weights, "fit": fit, "residual": sample.y - fit}
    else:
        cells, columns = np.arange(count * size), {"fit": fit.ravel()}
    # Indexing copies, so that changing the frame cannot change the fit.
    rows = np.argsort(sample.rows) if observations and sample.rows is not None else np.arange(cells.size)
    number, column = np.divmod(cells[rows], size)
    # A saved fit may be loaded where its library is not installed.
    library: Any = sample.library if find_spec(sample.library) else "pandas"
    frame = nw.maybe_reset_index(nw.from_dict({"curve": _labels(sample.names)}, backend=library)[number])
    columns = {"x": _x(layout.axis.keys, library)[column], **{name: array[rows] for name, array in columns.items()}}
    return frame.with_columns(nw.new_series(*item, backend=library) for item in columns.items()).to_native()


def _labels(names: tuple[Name, ...]) -> Any:
    """Names of one type get the library's own type for them; mixed ones must not be converted."""
    return list(names) if len(set(map(type, names))) == 1 else np.fromiter(names, object, len(names))


def _x(keys: Keys, library: str) -> Keys:
    """Times in a unit that frames have."""
    if not is_time(keys) or (keys.dtype == "M8[D]" and library != "pandas"):
        return keys
    unit = np.datetime_data(keys.dtype)[0]
    converted = exactly_as(keys, np.dtype(f"{keys.dtype.kind}8[{unit if unit in ('us', 'ns') else 'ms'}]"))
    if converted is None:
        raise DataError(f"a frame cannot hold these {keys.dtype} x exactly; use fit.x and fit.values")
    return converted
