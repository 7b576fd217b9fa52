"""How a model file spells numbers, x values, names and matrices. Each writer has its reader beside it."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._io.saved.node import Node
from shapeqp._model.arrays import Floats, Name
from shapeqp._model.keys import Keys, is_time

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


def write_name(name: Name) -> Any:
    """Refuses a name that would not come back equal, since the loaded fit could not be indexed by it."""
    spelt = _spell(name)
    if read_name(Node(spelt)) != name:
        raise _unsaveable(name)
    return spelt


def _spell(name: Any) -> Any:
    name = name.item() if isinstance(name, np.generic) else name
    if name is None or isinstance(name, str | int):
        return next((plain(name) for kind, plain in _PLAIN if isinstance(name, kind)), None)
    if type(name).__name__ == "Interval" and hasattr(name, "closed"):  # the labels that pandas.cut makes
        return {"interval": [_spell(name.left), _spell(name.right), name.closed]}
    for tag, (kind, write, _) in _TAGGED.items():
        if isinstance(name, kind):
            return {tag: write(name)}
    raise _unsaveable(name)


def _unsaveable(name: Any) -> DataError:
    return DataError(
        f"a model file cannot hold the curve name {name!r:.60} ({type(name).__name__}); "
        "name the curves with text, numbers, dates or tuples of them"
    )


def read_name(node: Node) -> Name:
    if node.value is None or isinstance(node.value, str | int):
        return node.value
    if not isinstance(node.value, dict) or len(node.value) != 1:
        node.refuse("is not a curve name")
    tag = Node(next(iter(node.value)), node.path).choice([*_TAGGED, "interval"])
    try:
        name = _read_interval(node[tag]) if tag == "interval" else _TAGGED[tag][2](node[tag])
        hash(name)
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        node.refuse(f"is not a valid {tag}")
    return name


def _read_interval(node: Node) -> Name:
    import pandas as pd

    *ends, closed = node.items(3)
    wrappers = {dt.datetime: pd.Timestamp, dt.timedelta: pd.Timedelta}
    left, right = (wrappers.get(type(end), lambda same: same)(end) for end in map(read_name, ends))
    return pd.Interval(left, right, closed.text())


# A member of an enumeration that extends one of these is saved as its plain value, which it equals.
_PLAIN: tuple[tuple[type, Callable[[Any], Any]], ...] = ((bool, bool), (int, int), (str, str.__str__))

# A datetime is also a date, so it comes first.
_TAGGED: dict[str, tuple[type, Callable[[Any], Any], Callable[[Node], Name]]] = {
    "float": (float, write_number, Node.number),
    "tuple": (tuple, lambda name: list(map(_spell, name)), lambda node: tuple(map(read_name, node.items()))),
    "bytes": (bytes, bytes.hex, lambda node: bytes.fromhex(node.text())),
    "decimal": (Decimal, str, lambda node: Decimal(node.text())),
    "datetime": (dt.datetime, dt.datetime.isoformat, lambda node: dt.datetime.fromisoformat(node.text())),
    "date": (dt.date, dt.date.isoformat, lambda node: dt.date.fromisoformat(node.text())),
    "time": (dt.time, dt.time.isoformat, lambda node: dt.time.fromisoformat(node.text())),
    "duration": (
        dt.timedelta,
        lambda name: [name.days, name.seconds, name.microseconds],
        lambda node: dt.timedelta(*node.integers(3).tolist()),
    ),
}
