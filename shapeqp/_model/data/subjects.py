"""The labels of subjects, from any container, as numbers."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Ints, Name, as_array, plain_name
from shapeqp._model.data.containers import as_objects, items_of, nulls_in


def as_labels(value: Any, what: str) -> NDArray[Any]:
    array = as_array(value, what)
    # Beside a missing value, every library turns integers into floats, which would merge long serial numbers.
    if array.dtype.kind == "f" and array.ndim == 1 and (np.abs(array) >= np.float64(2**53)).any():
        return as_objects(items_of(value))
    return array


def number_labels(pieces: Iterable[NDArray[Any]], what: str) -> tuple[list[Name], Ints]:
    """The sorted labels of these 1-D arrays; and the number of each entry's, or −1 if it has none."""
    found = [_distinct(piece, what) for piece in pieces]
    labels = _in_order({label for own, _ in found for label in own if not _is_blank(label)})
    numbers = {label: number for number, label in enumerate(labels)}
    return labels, np.concatenate(
        [np.array([*(numbers.get(label, -1) for label in own), -1], np.int64)[codes] for own, codes in found]
    )


def _distinct(array: NDArray[Any], what: str) -> tuple[list[Name], Ints]:
    present, codes = ~nulls_in(array), np.full(array.size, -1, np.int64)
    entries = np.ma.getdata(array)[present]
    if entries.dtype.kind != "O":
        labels, codes[present] = np.unique(entries, return_inverse=True)
        return list(map(plain_name, labels)), codes
    numbers: dict[Name, int] = {}
    try:
        codes[present] = [numbers.setdefault(entry, len(numbers)) for entry in entries]
    except TypeError as error:
        raise DataError(f"{what} must hold one plain label for each observation: {error}") from error
    return list(map(plain_name, numbers)), codes


def _is_blank(label: Name) -> bool:
    """Empty cells would otherwise pass for one more subject."""
    return isinstance(label, str) and not label.strip()


def _in_order(labels: set[Any]) -> list[Name]:
    try:
        ordered = sorted(labels)
    except TypeError:  # a spreadsheet may mix 12 with "12b"
        return sorted(labels, key=repr)
    if all(isinstance(label, str) for label in ordered):
        with suppress(ValueError):  # files hold numbers as text, and should give what a frame gives
            return sorted(ordered, key=float)
    return ordered
