"""How a model file spells numbers, x values and matrices. Each writer has its reader beside it."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from shapeqp._io.saved.node import Node
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.keys import Keys, is_time

_X_TYPE = re.compile(r"float64|int64|(datetime|timedelta)64\[([1-9][0-9]{0,8})?(W|D|h|m|[munpfa]?s)\]")


def write_number(number: float) -> float | str:
    return float(number) if math.isfinite(number) else str(float(number))


def write_numbers(numbers: Floats) -> list[Any]:
    items = numbers.tolist()
    return items if np.isfinite(numbers).all() else [write_number(item) for item in items]


def write_limit(limit: float | Floats) -> Any:
    return write_numbers(limit) if isinstance(limit, np.ndarray) else write_number(limit)


def read_limit(node: Node, size: int | None = None) -> float | Floats:
    limit = node.numbers(size) if isinstance(node.value, list) else node.number()
    if np.isnan(limit).any():
        node.refuse("holds NaN")
    return limit


def write_x(keys: Keys) -> dict[str, Any]:
    if keys.dtype.kind == "f":
        return {"type": "float64", "values": write_numbers(keys)}
    return {"type": keys.dtype.name, "values": (keys.astype(np.int64) if is_time(keys) else keys).tolist()}


def read_x(node: Node, size: int | None = None) -> Keys:
    kind = node.only("type", "values")["type"].text()
    if not _X_TYPE.fullmatch(kind):
        node["type"].refuse(f"is not a type of x: {kind!r:.60}")
    return node["values"].numbers(size) if kind == "float64" else node["values"].integers(size).view(kind)


def write_point(point: Any) -> Any:
    """One x value of a constraint: None, a date as text, a number, or a NumPy time."""
    if isinstance(point, np.datetime64 | np.timedelta64):
        return write_x(np.array([point]))
    if isinstance(point, str):
        return {"text": point}
    return write_number(point) if isinstance(point, float) else point


def read_point(node: Node) -> Any:
    if isinstance(node.value, dict):
        return node.only("text")["text"].text() if "text" in node.value else read_x(node, 1)[0]
    return node.value if node.value is None or type(node.value) is int else node.number()


def write_matrix(matrix: Any) -> dict[str, Any]:
    matrix = matrix.tocsr()
    return {"starts": matrix.indptr.tolist(), "columns": matrix.indices.tolist(), "entries": matrix.data.tolist()}


def read_matrix(node: Node, width: int) -> Any:
    from scipy import sparse

    entries = node.only("starts", "columns", "entries")["entries"].numbers()
    columns, starts = node["columns"].integers(entries.size, width), node["starts"].integers(below=entries.size + 1)
    if not np.isfinite(entries).all():
        node["entries"].refuse("must be finite")
    if not starts.size or starts[0] != 0 or starts[-1] != entries.size or (np.diff(starts) < 0).any():
        node["starts"].refuse("must rise from 0 to the number of entries")
    return sparse.csr_array((entries, columns, starts), shape=(starts.size - 1, width))
