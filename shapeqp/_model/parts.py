"""The structure that constraints state, on grid indices. Backends see these and never constraint classes.

Each part covers the grid points ``start`` to ``stop - 1`` and remembers the user's constraint as its source.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from shapeqp._model.arrays import Floats, Ints


@dataclass(slots=True, eq=False)
class _Stretch:
    source: Any
    curve: int
    start: int
    stop: int

    @property
    def window(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(slots=True, eq=False)
class Monotone(_Stretch):
    sign: int  # +1 rising, −1 falling


@dataclass(slots=True, eq=False)
class Bound(_Stretch):
    lower: float | Floats
    upper: float | Floats


@dataclass(slots=True, eq=False)
class Order(_Stretch):
    above: int  # curve + gap ≤ above
    gap: float


@dataclass(slots=True, eq=False)
class Edges(_Stretch):
    pairs: Ints  # (m, 2): the value at the first grid point ≤ the value at the second


@dataclass(slots=True, eq=False)
class Curvature(_Stretch):
    sign: int  # +1 convex, −1 concave


@dataclass(slots=True, eq=False)
class SlopeBound(_Stretch):
    lower: float
    upper: float


@dataclass(slots=True, eq=False)
class Peak(_Stretch):
    """Rises, then falls, with the turn somewhere in the window. Not a convex constraint."""


@dataclass(slots=True, eq=False)
class Rows:
    source: Any
    matrix: Any  # sparse, over the flattened (K, n) grid
    lower: Floats
    upper: Floats


Part: TypeAlias = Monotone | Bound | Order | Edges | Curvature | SlopeBound | Peak | Rows


def distinct(sources: Iterable[Any]) -> tuple[Any, ...]:
    """Each constraint once, in order. They go by identity, since a user's own need not compare or hash."""
    return tuple({id(source): source for source in sources}.values())
