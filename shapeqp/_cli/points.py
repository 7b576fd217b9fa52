"""The x that a user types."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

import shapeqp as sq
from shapeqp._io.tables.values.dates import ISO, parse_dates
from shapeqp._model.data.keys import durations_from_text


def typed_points(texts: Sequence[str], grid: NDArray[Any]) -> NDArray[Any]:
    """The typed x, of the kind that the model's grid has."""
    if grid.dtype.kind == "M":
        return np.concatenate([_date(text) for text in texts])
    if grid.dtype.kind == "m":
        return durations_from_text(np.array(texts), "--at")
    if grid.dtype.kind == "i":
        with suppress(ValueError, OverflowError):
            return np.array([int(text) for text in texts], np.int64)
    return np.array([_number(text) for text in texts])


def _date(text: str) -> NDArray[np.datetime64]:
    error = sq.DataError(f"--at {text}: this model's x are dates; write 2026-01-31 or 2026-01-31T14:30")
    date = parse_dates([text], ISO, lambda *_: error)
    if np.isnat(date[0]):
        raise error
    return date


def _number(text: str) -> float:
    with suppress(ValueError):
        if np.isfinite(value := float(text)):
            return value
    raise sq.DataError(f"--at {text}: expected finite numbers with spaces between, such as --at 0.1 0.5")
