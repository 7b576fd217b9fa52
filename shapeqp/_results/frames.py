"""Curves as tidy data frames."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import narwhals as nw
import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.keys import Keys, exactly_as, is_time
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample


def observations_frame(sample: Sample, layout: Layout, fitted: Floats) -> Any:
    weights = np.ones(sample.y.size) if sample.weights is None else sample.weights
    columns = {"y": sample.y, "weight": weights, "fit": fitted, "residual": sample.y - fitted}
    # Indexing copies, so that changing the frame cannot change the fit.
    rows = np.arange(sample.y.size) if sample.rows is None else np.argsort(sample.rows)
    return _frame(sample, layout.axis.keys, layout.cells[rows], {name: array[rows] for name, array in columns.items()})


def curves_frame(sample: Sample, x: Keys, tables: dict[str, Floats]) -> Any:
    """A row for each curve and x."""
    return _frame(sample, x, np.arange(len(sample.names) * x.size), {name: t.flatten() for name, t in tables.items()})


def plain_frame(columns: dict[str, Any], library: str) -> Any:
    """Its columns hold numbers, times, or names as objects."""
    library = _installed(library)
    own = {
        key: _labels(tuple(each), library) if each.dtype.kind == "O" else _x(each, library)
        for key, each in columns.items()
    }
    return nw.from_dict(own, backend=library).to_native()


def _installed(library: str) -> Any:
    """A saved fit may be loaded where its library is not."""
    return library if find_spec(library) else "pandas"


def _frame(sample: Sample, x: Keys, cells: Ints, columns: dict[str, Any]) -> Any:
    number, column = np.divmod(cells, max(x.size, 1))
    library = _installed(sample.library)
    frame = nw.maybe_reset_index(nw.from_dict({"curve": _labels(sample.names, library)}, backend=library)[number])
    columns = {"x": _x(x, library)[column], **columns}
    return frame.with_columns(nw.new_series(*item, backend=library) for item in columns.items()).to_native()


def _labels(names: tuple[Name, ...], library: str) -> Any:
    """Names of one type get the library's own type for them; mixed ones must not be converted."""
    if all(type(name).__name__ in ("Period", "Interval") for name in names) and library != "polars":
        import pandas as pd

        # Intervals that were loaded may differ in their offset from UTC, and then have no common type.
        zones = {str(getattr(getattr(name, "left", None), "tz", None)) for name in names}
        labels = pd.Series(names, dtype=object if len(zones) > 1 else None)
        return labels if library == "pandas" else nw.from_native(labels, series_only=True).to_arrow()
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
