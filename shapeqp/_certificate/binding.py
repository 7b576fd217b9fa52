"""Which constraints hold with equality, and where."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._compiler.structure import Structure
from shapeqp._model.arrays import ULPS, Floats, Ints, Name, listing
from shapeqp._model.axis import Keys
from shapeqp._model.parts import Bound, Curvature, Edges, Monotone, Order, Part, Rows, SlopeBound

# Values closer than this fraction of the range of y count as equal.
TIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class Binding:
    """A constraint that holds with equality for ``curves`` at the grid points ``x``.

    ``kind`` says how: ``"flat"`` (from x to the next point), ``"touching"``, ``"at lower"``, ``"at upper"``,
    ``"straight"``, ``"least slope"``, ``"greatest slope"`` (both to the next point), ``"tied"`` (an edge of a
    partial order) or ``"row"`` (the points in a tight linear row).
    """

    constraint: Any
    curves: tuple[Name, ...]
    kind: str
    x: Keys

    def __repr__(self) -> str:
        where = f"x = {self.x[0]}" if self.x.size == 1 else f"{self.x.size:,} points, x = {self.x[0]} to {self.x[-1]}"
        return f"<{self.constraint!r}: {listing(self.curves)} {self.kind}, {where}>"


def find_binding(structure: Structure, values: Floats, tolerance: float) -> tuple[Binding, ...]:
    """``tolerance`` is the slack, in the units of y, that still counts as equality."""
    with np.errstate(over="ignore"):  # a slack that overflows is not tight
        return tuple(
            Binding(part.source, tuple(structure.names[k] for k in curves), kind, structure.axis.keys[columns])
            for part in structure.parts
            for kind, curves, columns in _tight(structure, part, values, tolerance)
            if columns.size
        )


def _tight(structure: Structure, part: Part, values: Floats, tolerance: float) -> Iterator[tuple[str, Any, Ints]]:
    if isinstance(part, Rows):
        level, magnitudes = part.matrix @ values.ravel(), abs(part.matrix)
        near = magnitudes @ (tolerance + ULPS * np.abs(values).ravel())
        rows = np.flatnonzero(np.minimum(level - part.lower, part.upper - level) <= near)
        curves, columns = np.divmod(part.matrix[rows].indices.astype(np.int64), structure.axis.size)
        yield "row", np.unique(curves), np.unique(columns)
        return
    f, own = values[part.curve, part.window], [part.curve]
    near = tolerance + ULPS * np.abs(f)

    def where(slack: Floats, skipped: int = 0) -> Ints:
        return part.start + skipped + np.flatnonzero(slack <= near[skipped : skipped + slack.size])

    if isinstance(part, Order):
        yield "touching", [part.curve, part.above], where(values[part.above, part.window] - f - part.gap)
    elif isinstance(part, Bound):
        yield "at lower", own, where(f - part.lower)
        yield "at upper", own, where(part.upper - f)
    elif isinstance(part, Edges):
        low, high = part.pairs.T
        yield "tied", own, np.unique(part.pairs[f[high] - f[low] <= near[low]])
    elif isinstance(part, Curvature | SlopeBound):
        steps, rises = structure.axis.steps[part.start : part.stop - 1], np.diff(f)
        if isinstance(part, Curvature):
            below_chord = (rises[:-1] + rises[1:]) * (steps[:-1] / (steps[:-1] + steps[1:])) - rises[:-1]
            yield "straight", own, where(part.sign * below_chord, 1)
        else:
            yield "least slope", own, where(rises - part.lower * steps)
            yield "greatest slope", own, where(part.upper * steps - rises)
    else:
        yield "flat", own, where(part.sign * np.diff(f) if isinstance(part, Monotone) else np.abs(np.diff(f)))
