"""Curves that turn at a free place, as the convex problems that a search over the places solves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Floats
from shapeqp._model.parts import Turn
from shapeqp._model.shapes import Bound, Peak
from shapeqp._reductions.base import why_not_plain


def separate_peaks(form: Form) -> list[tuple[float, float]] | None:
    """Each curve's bounds, if all are unimodal least-squares curves with nothing else but constant bounds."""
    structure = form.structure
    if why_not_plain(form) or form.family or not form.data.least_squares or structure.beyond(Peak, Bound):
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


def why_not_convex(form: Form) -> str | None:
    for turn in form.structure.turns:
        return f"{type(turn.source).__name__} without {turn.option} is not convex, so it is no QP; give it one"
    return None
