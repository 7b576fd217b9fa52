"""Convex and concave curves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._model.constraint import Signed
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.parts import Part, Stretch, Tight
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.tolerances import ULPS


@dataclass(slots=True, eq=False)
class Curvature(Stretch):
    sign: int

    kinds = {"convex": {"sign": 1}, "concave": {"sign": -1}}

    @property
    def derivatives(self) -> dict[int, int]:
        return {self.curve: 1}

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        steps = self.cells(shape[1])[:-1]
        return LinearRows(
            stencil([steps[:-1], steps[1:]], [-self.sign, self.sign], shape[0] * shape[1]), 0.0, np.inf, True
        )

    def breach(self, axis: Axis, values: Floats) -> float:
        f = values[self.curve, self.window]
        return kernels.proofs.height_above_hull(axis.ruler[self.window], self.sign * f, ULPS)

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        steps, rises = axis.steps[self.start : self.stop - 1], np.diff(values[self.curve, self.window])
        below_chord = (rises[:-1] + rises[1:]) * (steps[:-1] / (steps[:-1] + steps[1:])) - rises[:-1]
        yield "straight", [self.curve], self.where(self.sign * below_chord, values, tolerance, 1)

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "be convex" if self.sign > 0 else "be concave"

    def is_empty(self, size: int) -> bool:
        # On a grid of one or two points it stays, so that the same backends apply.
        return self.stop - self.start < min(3, size)


class Convex(Signed):
    """The slopes of the curves never fall as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _signs, _uses_distance = Curvature, (1,), True


class Concave(Signed):
    """The slopes of the curves never rise as x grows, on the whole grid or ``between=(a, b)``."""

    _part, _signs, _uses_distance = Curvature, (-1,), True


class Straight(Signed):
    """The curves are straight lines, on the whole grid or ``between=(a, b)``."""

    _part, _signs, _uses_distance = Curvature, (1, -1), True


def loose_join(parts: Sequence[Part], axis: Axis) -> str | None:
    """A warning if a convex and a concave window meet with no grid point in common."""
    curved = [part for part in parts if type(part) is Curvature and not isinstance(part.source, Straight)]
    starts = {(part.curve, part.start, -part.sign): part for part in curved}
    for left in curved:
        if right := starts.get((left.curve, left.stop, left.sign)):
            stop, start = (getattr(part.source, "between", None) for part in (left, right))
            if not (stop and start and axis.convert(stop[1], "between") < axis.convert(start[0], "between")):
                return (
                    f"a convex and a concave window meet between x = {axis.label(left.stop - 1)} and "
                    f"{axis.label(left.stop)}, so the slope across that step is free; for an S-shaped curve use SShaped"
                )
    return None
