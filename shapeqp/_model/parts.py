"""The structure that constraints state, on grid indices. Backends see parts and never constraint classes.

Each kind of part lives in ``shapes/``, beside the constraints that state it, and answers all that is asked of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.rows import LinearRows
from shapeqp._model.tolerances import ULPS

# How a part holds with equality, for which curves, and at which grid points.
Tight: TypeAlias = tuple[str, Any, Ints]


@dataclass(slots=True, eq=False)
class Part:
    source: Any  # the user's constraint

    # The saved form: each name of a kind with the fields that it fixes, and how the other fields are spelt.
    kinds: ClassVar[Mapping[str, Mapping[str, int]]]
    members: ClassVar[Mapping[str, str]] = {}
    has_any_rows: ClassVar[bool] = False  # whether a user chooses its entries, so that rows can be nearly parallel

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        """What solvers must meet."""
        raise NotImplementedError

    def breach(self, axis: Axis, values: Floats) -> float:
        """How far the values are from meeting it, in the units of y and beyond their own rounding.

        This must not use ``rows``: it is the check on them, and sees small breaches that add up.
        """
        raise NotImplementedError

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        """Where it holds with equality, within ``tolerance`` in the units of y."""
        raise NotImplementedError

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        """What must hold at these grid points, for a message. ``side`` is −1 for the lower limit, +1 for the upper."""
        raise NotImplementedError

    def lowered(self, by: float) -> Part:
        """The same for curves that are this much lower."""
        return self

    @property
    def is_relative(self) -> bool:
        """Whether it holds just as well when all curves are raised alike."""
        return True

    @property
    def ties_levels(self) -> bool:
        """Whether raising one curve alone can break it."""
        return not self.is_relative

    @property
    def derivatives(self) -> dict[int, int]:
        """For some curves, the highest derivative that is compared and so needs variables of its own."""
        return {}

    def is_empty(self, size: int) -> bool:
        return False


@dataclass(slots=True, eq=False)
class Stretch(Part):
    """A part on the grid points ``start`` to ``stop - 1`` of one curve."""

    curve: int
    start: int
    stop: int

    @property
    def window(self) -> slice:
        return slice(self.start, self.stop)

    def cells(self, size: int) -> Ints:
        return self.curve * size + np.arange(self.start, self.stop)

    def where(self, slack: Floats, values: Floats, tolerance: float, skipped: int = 0) -> Ints:
        """The grid points, from ``skipped`` into the window on, at which ``slack`` is as good as 0."""
        first = self.start + skipped
        return first + np.flatnonzero(
            slack <= tolerance + ULPS * np.abs(values[self.curve, first : first + slack.size])
        )


@dataclass(slots=True, eq=False)
class Turn(Stretch):
    """One shape and then another, with the turn anywhere. That is not convex, so it has no rows: it is searched."""

    noun: ClassVar[str]  # for messages: what the turn is called, and the argument that fixes it
    option: ClassVar[str]

    @property
    def places(self) -> tuple[int, int]:
        """The first and the last place for the turn."""
        raise NotImplementedError

    def between(self, first: int, last: int) -> list[Stretch]:
        """The convex parts that hold wherever in this range the turn is."""
        raise NotImplementedError

    def place(self, axis: Axis, values: Floats) -> int:
        """Where the values turn."""
        raise NotImplementedError

    def breach(self, axis: Axis, values: Floats) -> float:
        place = self.place(axis, values)
        return max(part.breach(axis, values) for part in self.between(place, place))

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        place = self.place(axis, values)
        found = [item for part in self.between(place, place) for item in part.tight(axis, values, tolerance)]
        for kind in dict.fromkeys(kind for kind, _, _ in found):
            yield kind, [self.curve], np.concatenate([columns for own, _, columns in found if own == kind])


def excess(low: Floats | float, high: Floats | float, size: float = 0.0) -> float:
    """The most by which ``low`` lies above ``high``, beyond the rounding of ``high`` and of a term of this size."""
    above = np.greater(low, high)
    if not np.count_nonzero(above):
        return 0.0
    low, high = (np.broadcast_to(side, above.shape)[above] for side in (low, high))
    return float(np.max(low - high - ULPS * (np.abs(high) + size), initial=0.0))


def distinct(sources: Iterable[Any]) -> tuple[Any, ...]:
    """Each constraint once, in order. They go by identity, since a user's own need not compare or hash."""
    return tuple({id(source): source for source in sources}.values())


def named(source: Any) -> str:
    """A constraint, for a message: its kind, or all that was written if it has expressions."""
    return repr(source) if getattr(source, "_has_expressions", False) else type(source).__name__
