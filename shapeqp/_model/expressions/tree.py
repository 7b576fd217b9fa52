"""An expression as plain data, and how it prints."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Name

READINGS = "derivative", "at", "integral", "inverse"
_PRECEDENCE = {"sum": 1, "*": 2, "/": 2, "negative": 3}


@dataclass(frozen=True)
class Tree:
    """An operation, the expressions that it works on, and its other arguments.

    ========== ==================== ===============================================
    operation  operands             arguments
    ========== ==================== ===============================================
    number                          the value
    curve                           the name, or None for each curve; and the scale
    sum        two or more          the sign of each, 1 or −1
    negative   one
    ``*``, /   two
    derivative a curve              the order
    at         a curve              x
    integral   a curve              start and stop, each None for the grid's end
    inverse    a curve and a number whether the number is relative; perhaps a window
    ========== ==================== ===============================================
    """

    operation: str
    operands: tuple[Tree, ...] = ()
    arguments: tuple[Any, ...] = ()

    def walk(self) -> Iterator[Tree]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def is_curve(self) -> bool:
        """Whether it varies along x. If not, it is one number."""
        if self.operation in ("at", "integral", "inverse"):
            return False
        return self.operation == "curve" or any(operand.is_curve for operand in self.operands)

    @property
    def nonlinear(self) -> Tree | None:
        """The first part of it that is not linear in the curves."""
        for each in self.walk():
            constant = [operand.operation == "number" for operand in each.operands]
            if (each.operation, constant) in (("*", [False, False]), ("/", [False, False]), ("/", [True, False])):
                return each
            if each.operation == "inverse":
                return each
        return None

    @property
    def curves(self) -> list[tuple[Any, ...]]:
        """The name and the scale of each curve in it."""
        return [each.arguments for each in self.walk() if each.operation == "curve"]

    @property
    def names(self) -> list[Name | None]:
        """Each curve that it names, once."""
        return list(dict.fromkeys(name for name, _ in self.curves))

    def with_curves(self, change: Callable[[Any, str], tuple[Any, str]]) -> Tree:
        """With another name and scale for each curve."""
        if self.operation == "curve":
            return replace(self, arguments=change(*self.arguments))
        return replace(self, operands=tuple(operand.with_curves(change) for operand in self.operands))

    def for_curve(self, own: Name) -> Tree:
        """With this name where it has none."""
        return self.with_curves(lambda name, scale: (own if name is None else name, scale))

    def on_scale(self, scale: str) -> Tree:
        return self.with_curves(lambda name, _: (name, scale))

    def __str__(self) -> str:
        operation, operands, arguments = self.operation, self.operands, self.arguments
        if operation == "number":
            return written(arguments[0])
        if operation == "curve":
            shown = [repr(arguments[0])] * (arguments[0] is not None) + ["scale='link'"] * (arguments[1] == "link")
            return f"curve({', '.join(shown)})"
        if operation in READINGS:
            return f"{operands[0]._within(4)}.{operation}({', '.join(self._written_arguments())})"
        if operation == "negative":
            return f"-{operands[0]._within(4)}"
        level = _PRECEDENCE[operation]
        signs = [" + " if sign > 0 else " - " for sign in arguments[1:]] or [f" {operation} "]
        rest = (sign + operand._within(level + 1) for sign, operand in zip(signs, operands[1:], strict=True))
        return operands[0]._within(level) + "".join(rest)

    def _within(self, precedence: int) -> str:
        return f"({self})" if _PRECEDENCE.get(self.operation, 4) < precedence else str(self)

    def _written_arguments(self) -> list[str]:
        first, last = self.arguments[0], self.arguments[-1]
        if self.operation == "inverse":
            window = [f"between=({written(self.arguments[1])}, {written(last)})"] if self.arguments[1:] else []
            return [str(self.operands[1])] + ["relative=True"] * first + window
        if self.operation == "derivative":
            return [str(first)] * (first > 1)
        if first is None and last is not None:
            return [f"stop={written(last)}"]
        return [written(x) for x in self.arguments if x is not None]


def written(value: Any) -> str:
    """A number or an x, in the fewest digits that give it back."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return repr(str(value))
    return str(value).removesuffix(".0") if isinstance(value, float | np.floating) else repr(value)
