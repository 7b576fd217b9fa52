"""Which constraints hold with equality, and where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats, Name, listing
from shapeqp._model.data.keys import Keys


@dataclass(frozen=True, eq=False)
class Binding:
    """A constraint that holds with equality for ``curves`` at the grid points ``x``.

    ``kind`` says how: ``"flat"`` (from x to the next point), ``"touching"``, ``"at lower"``, ``"at upper"``,
    ``"straight"``, ``"least slope"``, ``"greatest slope"`` (both to the next point), ``"tied"`` (an edge of a
    partial order), ``"joined"`` (periodic ends), ``"expression"`` (where an expression is at its limit, or the points
    that a number is read from) or ``"row"`` (the points in a tight linear row).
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
    found: dict[Any, Binding] = {}
    with np.errstate(over="ignore"):  # a slack that overflows is not tight
        for part in structure.parts:
            for kind, curves, columns in part.tight(structure.axis, values, tolerance):
                binding = Binding(
                    part.source, tuple(structure.names[k] for k in curves), kind, structure.axis.keys[columns]
                )
                # The two opposite parts of a constraint such as Equal bind alike, and are reported once.
                found.setdefault((id(part.source), kind, frozenset(curves), columns.tobytes()), binding)
    return tuple(binding for binding in found.values() if binding.x.size)
