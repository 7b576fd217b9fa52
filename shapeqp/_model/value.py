"""Comparison, hashing and printing for constraints, losses and penalties."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from shapeqp._errors import DataError


class Value:
    """An object that is known by its type and its attributes."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _comparable(vars(other)) == _comparable(vars(self))

    def __hash__(self) -> int:
        return hash((type(self), _comparable(vars(self))))

    def __repr__(self) -> str:
        parameters = inspect.signature(type(self).__init__).parameters
        shown = [repr(name) for name in getattr(self, "curves", ())]
        for key, value in vars(self).items():
            default = parameters[key].default if key in parameters else None
            if key != "curves" and not key.startswith("_") and _comparable(value) != _comparable(default):
                shown.append(f"{key}={_brief(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"


class Frozen:
    """Attributes are set once, through ``_set``. Subclasses written by users may add their own."""

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) or type(self).__module__.startswith("shapeqp."):
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")


class Symbolic:
    """An expression. Its ``==`` makes a constraint, so two are compared by their trees."""

    _tree: Any


def check_kind(item: Any, kind: type, example: str) -> None:
    if isinstance(item, type) and issubclass(item, kind):
        raise DataError(f"{item.__name__} is a class; call it, as in {item.__name__}()")
    if not isinstance(item, kind):
        raise DataError(f"{item!r:.60} is not a {kind.__name__}, such as {example}")


def _comparable(value: Any) -> Hashable:
    if isinstance(value, Symbolic):
        return value._tree
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if hasattr(value, "tocsr"):
        matrix = value.tocsr()
        return (matrix.shape, tuple(matrix.indptr.tolist()), tuple(matrix.indices.tolist()), matrix.data.tobytes())
    if isinstance(value, Mapping):
        return frozenset((_comparable(key), _comparable(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(_comparable(item) for item in value)
    return value if isinstance(value, Hashable) else repr(value)


def _brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(_brief(item) for item in value) + ")"
    if getattr(value, "ndim", 0):
        return f"<{' × '.join(map(str, value.shape))} array>"
    if isinstance(value, np.datetime64 | np.timedelta64):
        return repr(str(value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return getattr(value, "__name__", None) or repr(value)
