"""Checked access to parsed JSON, with errors that say where in a model file the fault is."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints, listing

Result = TypeVar("Result")

_NOT_FINITE = ("nan", "inf", "-inf")


@dataclass(frozen=True)
class Node:
    value: Any
    path: str = ""

    def refuse(self, complaint: str) -> NoReturn:
        raise DataError(f"{self.path or 'the top level'} {complaint}")

    def __getitem__(self, key: str) -> Node:
        if key not in self._typed(dict, "an object"):
            self.refuse(f"lacks {key!r}")
        return Node(self.value[key], f"{self.path}.{key}" if self.path else key)

    def only(self, *keys: str) -> Node:
        """This object, unless it has other members: to skip one could be to misread the fit."""
        unknown = [key for key in self._typed(dict, "an object") if key not in keys]
        if unknown:
            self.refuse(f"has the unknown member {unknown[0]!r:.60}")
        return self

    def items(self, size: int | None = None) -> list[Node]:
        return [Node(item, f"{self.path}[{index}]") for index, item in enumerate(self._list(size))]

    def optional(self, read: Callable[[Node], Result]) -> Result | None:
        return None if self.value is None else read(self)

    def text(self) -> str:
        return self._typed(str, "text")

    def flag(self) -> bool:
        return self._typed(bool, "true or false")

    def choice(self, choices: Collection[str]) -> str:
        if self.text() not in choices:
            self.refuse(f"must be one of {listing(list(choices), 20)}, not {self.value!r:.60}")
        return self.value

    def integer(self, least: int = 0, most: float = float("inf")) -> int:
        if not least <= self._typed(int, "a whole number") <= most:
            self.refuse(f"must be from {least} to {most}, not {self.value!r:.60}")
        return self.value

    def number(self) -> float:
        return float(Node([self.value], self.path).numbers()[0])

    def numbers(self, size: int | None = None) -> Floats:
        items = self._list(size)
        kinds = set(map(type, items))
        words = [item for item in items if type(item) is str] if str in kinds else []
        if not kinds <= {float, int, str} or any(word not in _NOT_FINITE for word in words):
            self.refuse("holds something that is not a number")
        try:
            return np.fromiter(map(float, items), np.float64, len(items))
        except OverflowError:
            self.refuse("holds a number beyond the range of floats")

    def integers(self, size: int | None = None, below: int | None = None) -> Ints:
        """With ``below``, they are indices into something of that length."""
        items = self._list(size)
        if not set(map(type, items)) <= {int}:
            self.refuse("must hold whole numbers")
        least, most = (-(2**63), 2**63 - 1) if below is None else (0, below - 1)
        if items and not least <= min(items) <= max(items) <= most:
            self.refuse(f"must hold numbers from {least} to {most}")
        return np.array(items, np.int64)

    def _list(self, size: int | None) -> list[Any]:
        items = self._typed(list, "a list")
        if size is not None and len(items) != size:
            self.refuse(f"has {len(items):,} entries, but should have {size:,}")
        return items

    def _typed(self, kind: type[Result], wanted: str) -> Result:
        if type(self.value) is not kind:
            self.refuse(f"must be {wanted}")
        return self.value
