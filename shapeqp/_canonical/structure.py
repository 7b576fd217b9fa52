"""All that the constraints say, on the grid."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._cached import cached_property
from shapeqp._canonical.expressions import parts_of
from shapeqp._errors import DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import Layout, check_cells
from shapeqp._model.data.sample import Sample
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.parts import Part, Stretch, Turn, distinct, named
from shapeqp._model.rows import LinearRows
from shapeqp._model.shapes import Bound, Bounded, Combination, Curvature, JoinedEnds, Monotone, Peak
from shapeqp._model.shapes.curvature import loose_join

Kind = TypeVar("Kind")


class FittedSpline(NamedTuple):
    """One spline of a fit, on the link's scale. A term is moved so that its mean is that of the fit."""

    name: str
    layout: Layout
    number: int  # in the layout
    spline: SplineCurves
    rows: Ints | slice  # its observations in the form


@dataclass(frozen=True, eq=False)
class Structure:
    names: tuple[Name, ...]
    axis: Axis
    parts: tuple[Part, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.names), self.axis.size

    @property
    def sources(self) -> tuple[Any, ...]:
        """The constraints that the parts come from."""
        return distinct(part.source for part in self.parts)

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [part for part in self.parts if isinstance(part, kind)]

    @cached_property
    def signs(self) -> list[dict[type, set[int]]]:
        """For each curve, the signs of the monotonicity and the curvature that it has on the whole grid."""
        size = self.axis.size
        found: list[dict[type, set[int]]] = [{Monotone: set(), Curvature: set()} for _ in self.names]
        for part in self.parts:
            if isinstance(part, Monotone | Curvature) and part.window == slice(0, size):
                found[part.curve][type(part)].add(part.sign)
        for signs, direction in zip(found, self.directions, strict=True):
            signs[Monotone] |= {direction or 1} if direction or size == 1 else set()
        return found

    def beyond(self, *kinds: type) -> str | None:
        """The first constraint that states anything but these kinds of part, by name."""
        return next((named(part.source) for part in self.parts if not isinstance(part, kinds)), None)

    def with_parts(self, parts: Iterable[Part]) -> Self:
        return replace(self, parts=tuple(parts))

    @property
    def on_grid(self) -> Structure:
        return self

    def structure_of(self, part: Part) -> Structure:
        """The structure on whose axis a part is stated."""
        return self

    def vertices(self, values: Floats) -> Floats:
        """The curves at the points of the axis."""
        return values

    def table(self, values: Floats) -> Floats:
        """The curves on the grid of the observations."""
        return values

    def splines(self, values: Floats, layout: Layout) -> Iterator[FittedSpline]:
        """Each curve that is a spline in one x."""
        return iter(())

    @property
    def independent(self) -> list[Structure]:
        """The groups of constraints that share no values."""
        return [self]

    def held(self, values: Any) -> Any:
        """What a ``Fit`` holds of the curves."""
        return values

    @cached_property
    def rows(self) -> LinearRows:
        """All constraints on the coefficients of a basis. On the grid each backend reads the parts themselves."""
        raise NotImplementedError

    def tidied(self, values: Floats) -> Floats:
        """A solver's values, with their rounding errors moved to the feasible side where that is simple."""
        return values if self.bounds is None else np.clip(values, *self.bounds)

    @property
    def joints(self) -> Ints:
        """The grid points at which the grid or a window ends."""
        ends = [end for part in self.parts if isinstance(part, Stretch) for end in (part.start, part.stop - 1)]
        return np.unique([0, self.axis.size - 1, *ends])

    def moved(self, axis: Axis, places: Ints) -> Structure:
        """The windows on another axis, on which the joints have these ``places``. Parts without one are dropped."""
        stretches = (part for part in self.parts if isinstance(part, Stretch) and part.start < part.stop)
        parts = (
            replace(part, start=int(places[part.start]), stop=int(places[part.stop - 1]) + 1) for part in stretches
        )
        return Structure(self.names, axis, tuple(parts))

    def thinned(self, columns: Ints) -> Structure:
        """On these grid points, which hold the joints, without what is stated point by point."""
        constant = self.with_parts(part.constant() if isinstance(part, Bound) else part for part in self.parts)
        return constant.moved(self.axis.like(self.axis.keys[columns]), columns.searchsorted(np.arange(self.axis.size)))

    def violation(self, values: Floats) -> float:
        """The largest breach of any part, in the units of y."""
        values = self.vertices(values)
        return max((part.breach(self.axis, values) for part in self.parts), default=0.0)

    def admits(self, values: Floats, tolerance: float) -> bool:
        """Whether the values are feasible. ``violation`` is only for finite ones: a NaN breaches no part."""
        return bool(np.isfinite(values).all() and self.violation(values) <= tolerance)

    @cached_property
    def turns(self) -> list[Turn]:
        return [part for part in self.parts if isinstance(part, Turn)]

    @cached_property
    def bent(self) -> list[int]:
        """The curves whose slopes are compared."""
        return sorted({curve for part in self.parts for curve, order in part.derivatives.items() if order})

    @property
    def periodic(self) -> list[int]:
        return sorted({part.curve for part in self.of(JoinedEnds)})

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """The tightest stated lower and upper bound of every cell."""
        parts = self.of(Bound)
        if not parts:
            return None
        lower, upper = np.full(self.shape, -np.inf), np.full(self.shape, np.inf)
        for part in parts:
            cells = part.curve, part.window
            np.maximum(lower[cells], part.lower, out=lower[cells])
            np.minimum(upper[cells], part.upper, out=upper[cells])
        return lower, upper

    @cached_property
    def directions(self) -> list[int | None]:
        """For each curve, ±1 if it is monotone on the whole grid, 0 if nowhere, and None for anything else."""
        stated: list[list[Monotone]] = [[] for _ in self.names]
        for part in self.of(Monotone):
            stated[part.curve].append(part)
        return [_direction(parts, self.axis.size) for parts in stated]


def _direction(parts: list[Monotone], size: int) -> int | None:
    if not parts:
        return 0
    sign = parts[0].sign
    whole = covers([(part.start, part.stop - 1) for part in parts], size - 1)
    return sign if whole and all(part.sign == sign for part in parts) else None


def covers(ranges: list[tuple[int, int]], size: int) -> bool:
    """Whether half-open ranges together hold all of 0 to ``size - 1``."""
    reached = 0
    for start, stop in sorted(ranges):
        if start <= reached:
            reached = max(reached, stop)
    return reached >= size


def state_constraints(
    sample: Sample, layout: Layout, constraints: Iterable[Constraint], links: Sequence[Link] = (IDENTITY,)
) -> Structure:
    parts = [part for stated in expanded(sample, layout, constraints) for part in parts_of(*stated, links)]
    for part in (part for part in parts if isinstance(part, Combination)):
        if (highest := max(atom.order for atom in part.weights)) >= layout.axis.size and part.orders != [highest]:
            raise DataError(f"{part.source!r}: that derivative needs {highest + 1} grid points; use basis=Spline()")
    if Curvature in map(type, parts) and (warning := loose_join(parts, layout.axis)):
        warnings.warn(warning, stacklevel=4)
    return simplified(Structure(sample.names, layout.axis, tuple(parts)))


def simplified(structure: Structure) -> Structure:
    """Without the parts that say nothing."""
    structure = structure.with_parts(part for part in structure.parts if not part.is_empty(structure.axis.size))
    return _without_settled_peaks(structure) if Peak in map(type, structure.parts) else structure


def expanded(
    sample: Sample, layout: Layout, constraints: Iterable[Constraint], within: tuple[Constraint, ...] = ()
) -> Iterator[tuple[BuiltIn, Grid, Constraint]]:
    """The built-in constraints that the user's come to, each with its grid and the one that it comes from.

    ``within`` has the constraints whose rows these are, from the user's own inwards.
    """
    for constraint in constraints:
        grid, source = Grid(sample, layout, constraint), (*within, constraint)[0]
        stated = constraint.rows(grid)
        for item in [stated] if isinstance(stated, Constraint) or not np.iterable(stated) else stated:
            if item is constraint and isinstance(item, BuiltIn):
                if isinstance(item, Bounded) and np.ndarray in (type(item.lower), type(item.upper)):
                    check_cells(
                        len(item.curves or sample.names), layout.axis.size, "give Bounded a number or a function"
                    )
                yield item, grid, source
            elif not isinstance(item, Constraint):
                name = type(constraint).__name__
                raise DataError(f"{name}.rows must return Linear or other constraints, not {type(item).__name__}")
            elif len(within) > 20:
                raise DataError(f"{type(source).__name__}.rows is defined in terms of itself")
            else:
                yield from expanded(sample, layout, [item], (*within, constraint))


def _without_settled_peaks(structure: Structure) -> Structure:
    """A monotone or concave curve is unimodal already, and needs no search; nor does a curve need two."""
    settled = {curve for curve, direction in enumerate(structure.directions) if direction}
    whole = slice(0, structure.axis.size)
    settled |= {part.curve for part in structure.of(Curvature) if part.sign < 0 and part.window == whole}
    kept = {part.curve: part for part in structure.of(Peak) if part.curve not in settled}
    return structure.with_parts([*(part for part in structure.parts if type(part) is not Peak), *kept.values()])
