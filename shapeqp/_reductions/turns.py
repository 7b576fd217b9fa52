"""The canonical forms of one convex curve, and of separate unimodal curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.structure import covers
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.parts import Turn
from shapeqp._model.shapes import Bound, Curvature, Monotone, Peak


@dataclass(frozen=True, eq=False)
class ConvexForm:
    """The observed points of one curve, mirrored and standardised so that it is convex, and rises if monotone."""

    x: Floats
    y: Floats
    w: Floats
    columns: Ints  # the grid point of each entry
    monotone: bool
    sign: int  # −1 for a concave curve


def why_not_convex(form: Form) -> str | None:
    structure = form.structure
    bends = structure.of(Curvature)
    if form.shape[0] > 1:
        return f"it fits one curve, and there are {form.shape[0]}"
    if not bends:
        return "the curve is neither Convex nor Concave"
    if other := structure.beyond(Curvature, Monotone):
        return f"it cannot impose {other}"
    whole = covers([(part.start, part.stop - 2) for part in bends], form.shape[1] - 2)
    if not whole or len({part.sign for part in bends}) > 1 or structure.directions[0] is None:
        return "the shape is not the same on the whole grid"
    if form.lam or not form.data.least_squares:
        return "it minimises plain least squares only"
    return None


def convex_form(form: Form) -> ConvexForm:
    sign, direction = form.structure.of(Curvature)[0].sign, form.structure.directions[0] or 0
    mirror = -1 if sign * direction < 0 else 1
    weights = form.data.cell_weights[0]
    columns = np.flatnonzero(weights)[::mirror]
    y = sign * form.limits.standard(form.data.cell_means[0, columns])
    x, w = form.structure.axis.ruler[columns], weights[columns]
    if mirror < 0:
        x = -x if x.dtype.kind == "f" else x[0] - x
    return ConvexForm(x, y, w / w.min(), columns, bool(direction), sign)


def separate_peaks(form: Form) -> list[tuple[float, float]] | None:
    """Each curve's bounds, if all are unimodal least-squares curves with nothing else but constant bounds."""
    structure = form.structure
    if form.lam or form.counts or form.on_basis or not form.data.least_squares or structure.beyond(Peak, Bound):
        return None
    if len(structure.of(Peak)) < form.shape[0]:
        return None
    if structure.bounds is None:
        return [(-np.inf, np.inf)] * form.shape[0]
    lower, upper = structure.bounds
    if (lower != lower[:, :1]).any() or (upper != upper[:, :1]).any() or (lower > upper).any():
        return None
    return list(zip(lower[:, 0].tolist(), upper[:, 0].tolist(), strict=True))


def with_turns_in(form: Form, ranges: Sequence[tuple[int, int]]) -> Form:
    """The convex relaxation in which each turning curve is free between the ends of its range of places."""
    turns = zip(form.structure.turns, ranges, strict=True)
    flanks = [part for turn, ends in turns for part in turn.between(*ends) if not part.is_empty(form.shape[1])]
    return form.with_parts([*(part for part in form.structure.parts if not isinstance(part, Turn)), *flanks])


def places_in(form: Form, values: Floats) -> list[tuple[int, int]]:
    """Where the values turn, as ranges of one place."""
    places = (turn.place(form.structure.axis, form.structure.vertices(values)) for turn in form.structure.turns)
    return [(place, place) for place in places]


def halves(ranges: Sequence[tuple[int, int]], turn: int) -> list[list[tuple[int, int]]]:
    """The two choices of places that cutting one turn's range in the middle leaves."""
    first, last = ranges[turn]
    middle = (first + last) // 2
    return [[*ranges[:turn], half, *ranges[turn + 1 :]] for half in ((first, middle), (middle + 1, last))]
