"""From constraints on expressions to parts.

A shape states its usual parts, as if each expression were a curve. Each is then restated on the real curves: as a
built-in kind of part wherever it says the same, so that the same backends apply.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError, InfeasibleError, UnsupportedError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.linear import Atom, LinearForm, multiplied_out, total
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.links import Link
from shapeqp._model.parts import Part, Stretch, Turn
from shapeqp._model.shapes import (
    Bound,
    Combination,
    Curvature,
    JoinedEnds,
    LinearPart,
    Monotone,
    Order,
    Peak,
    SlopeBound,
)
from shapeqp._model.value import Symbolic


class Inequality(NamedTuple):
    """``lower ≤ Σ weight · (this derivative of a curve) ≤ upper``, within a part's window."""

    weights: dict[int, float]
    order: int
    lower: Any
    upper: Any


def limits_of(part: Part) -> Inequality | None:
    """What a part says at each x, if it is of a kind that says so much."""
    if isinstance(part, Bound | SlopeBound):
        return Inequality({part.curve: 1.0}, int(isinstance(part, SlopeBound)), part.lower, part.upper)
    if isinstance(part, Monotone | Curvature):
        return Inequality({part.curve: part.sign}, 1 if isinstance(part, Monotone) else 2, 0.0, np.inf)
    if isinstance(part, Order):
        return Inequality({part.above: 1.0, part.curve: -1.0}, 0, part.gap, np.inf)
    if isinstance(part, Combination) and len(part.orders) == 1 and all(atom.is_curve for atom in part.weights):
        return Inequality(
            {atom.curve: each for atom, each in part.weights.items()}, part.orders[0], part.lower, part.upper
        )
    return None


def parts_of(item: BuiltIn, grid: Grid, source: Constraint, links: Sequence[Link]) -> Iterator[Part]:
    """``links`` has that of each curve's loss, or one for all."""
    if not item._has_expressions:
        yield from item._parts(grid, source)
        return
    names = grid._sample.names
    trees = [each._tree if isinstance(each, Symbolic) else Tree("curve", (), (each, None)) for each in item.curves]
    for name in names if any(None in tree.names for tree in trees) else names[:1]:
        restating = _Restating([tree.for_curve(name) for tree in trees], grid, source, links)
        for part in item._parts(grid._of_expressions(restating.owners), source):
            yield from restating.parts(part)


class _Restating:
    """A curve that a shape takes by its name has no scale: it means what it does without expressions."""

    def __init__(self, trees: list[Tree], grid: Grid, source: Constraint, links: Sequence[Link]) -> None:
        self._trees, self._source, self._axis, self._count = trees, source, grid._layout.axis, len(grid._sample.names)

        def number_of(name: Any) -> int:
            return grid._sample.index(name, source)

        self._forms = [multiplied_out(tree, self._axis, number_of) for tree in trees]
        self.owners = [number_of(tree.names[0]) for tree in trees]
        linked = [(links[number_of(name) % len(links)], scale) for tree in trees for name, scale in tree.curves]
        linked = [(link, scale) for link, scale in linked if not link.is_identity]
        self._link, self._scales = linked[0][0] if linked else None, {scale for _, scale in linked}
        if {"response", "link"} <= self._scales:
            raise self._not_on_link()

    def parts(self, part: Part) -> Iterator[Part]:
        if isinstance(part, Turn):
            yield self._turn(part)
        elif isinstance(part, JoinedEnds):
            yield self._joined(part)
        elif isinstance(part, Stretch) and (inequality := limits_of(part)):
            yield from self._inequality(part, inequality)
        else:
            yield self._rows(part)

    def _inequality(self, part: Stretch, inequality: Inequality) -> Iterator[Part]:
        if inequality.order and not self._trees[part.curve].is_curve:
            raise DataError(f"{self._source!r}: {self._trees[part.curve]} is one number, and has no shape; use Bounded")
        form = total((weight, self._forms[number]) for number, weight in inequality.weights.items())
        has_derivatives = any(atom.is_curve and atom.order for atom in form.weights)
        form = form.derivative(inequality.order)
        lower, upper = inequality.lower - form.constant, inequality.upper - form.constant
        if not form.weights:
            if np.any(lower > 0) or np.any(upper < 0):
                raise InfeasibleError(f"{self._source!r} cannot hold, whatever the curves", (self._source,))
            return
        stated = Combination(self._source, self._axis, form.weights, part.start, part.stop, lower, upper)
        if stated.varies and not stated.orders:
            raise DataError(f"{self._source!r}: {self._trees[part.curve]} is one number, so its limits must be numbers")
        if not stated.orders:
            stated = replace(stated, start=0, stop=self._axis.size)
        if self._axis.scale and has_derivatives and (inequality.order or stated.orders != [1] or not _is_sign(stated)):
            scaled = f"{self._axis.scale.name} x"
            raise UnsupportedError(
                f"{self._source!r}: a derivative is in x, but these curves are fitted in {scaled}, where only the sign "
                f"of a slope, or a derivative at one x, is linear; Slope, Convex and Concave apply to {scaled}"
            )
        by_name = all(scale is None for number in inequality.weights for _, scale in self._trees[number].curves)
        yield from _simplest(stated) if by_name else self._on_their_scale(stated)

    def _on_their_scale(self, stated: Combination) -> Iterator[Part]:
        """Under a link, a ``Bound`` is on the mean and all else on the linear predictor."""
        parts, link = [*_simplest(stated)], self._link
        if link is None:
            yield from parts
        elif "link" in self._scales:
            for part in parts:
                yield _on_mean(part, link) or stated if isinstance(part, Bound) else part
        elif _ignores_link(stated) or isinstance(parts[0], Bound):
            yield from parts
        elif _is_one_value(stated):
            yield _on_predictor(stated, link)
        else:
            raise self._not_on_link()

    def _turn(self, part: Turn) -> Part:
        (atom, weight), *others = [*self._forms[part.curve].weights.items()] or [(Atom(0), 0.0)]
        if others or weight <= 0 or atom != Atom(atom.curve):
            raise UnsupportedError(f"{self._source!r}: a free {part.noun} is for a curve itself; give {part.option}")
        if "response" in self._scales and not isinstance(part, Peak):
            raise self._not_on_link()
        return replace(part, curve=atom.curve)

    def _joined(self, part: JoinedEnds) -> Part:
        weights = self._forms[part.curve].weights
        if len(weights) == 1 and (atom := next(iter(weights))) == Atom(atom.curve):
            return replace(part, curve=atom.curve)
        if "response" in self._scales:
            raise self._not_on_link()
        if not self._trees[part.curve].is_curve or (self._axis.scale and any(atom.order for atom in weights)):
            raise UnsupportedError(f"{self._source!r}: {self._trees[part.curve]} has no ends to join; name its curves")
        return joined_ends(self._source, self._axis, self._forms[part.curve])

    def _rows(self, part: Part) -> Part:
        from scipy import sparse

        mixing, size = np.zeros((len(self._forms), self._count)), self._axis.size
        for row, form in zip(mixing, self._forms, strict=True):
            if any(atom != Atom(atom.curve) for atom in form.weights):
                raise UnsupportedError(f"{self._source!r} takes weighted sums of curves; for the rest, use comparisons")
            row[[atom.curve for atom in form.weights]] = [*form.weights.values()]
        if "response" in self._scales and (isinstance(part, LinearPart) or np.count_nonzero(mixing, axis=1).max() > 1):
            raise self._not_on_link()
        rows = part.rows((len(mixing), size))
        moved = rows.matrix @ np.repeat([form.constant for form in self._forms], size)
        matrix = sparse.csr_array(rows.matrix @ sparse.kron(mixing, sparse.eye_array(size), format="csr"))
        return LinearPart(self._source, matrix, rows.lower - moved, rows.upper - moved)

    def _not_on_link(self) -> UnsupportedError:
        assert self._link
        on_link = Tree("curve", (), (self._trees[0].names[0], "link"))
        return UnsupportedError(
            f"{self._source!r} is not linear in the coefficients under the {self._link.name} link; state it on the "
            f"linear predictor, with {on_link} for the curve, or fit with link='identity'"
        )


class SmoothlyJoined(Combination):
    """The difference between the ends of a curve is 0. On a spline, so is that of each continuous derivative."""


def joined_ends(source: Any, axis: Axis, form: LinearForm) -> SmoothlyJoined:
    ends = (-1.0, 0.0), (1.0, float(axis.positions[-1] - axis.positions[0]))
    curves = [(atom, weight) for atom, weight in form.weights.items() if atom.is_curve]
    weights = {atom._replace(start=place): sign * weight for atom, weight in curves for sign, place in ends}
    return SmoothlyJoined(source, axis, weights, 0, axis.size, 0.0, 0.0)


def _simplest(stated: Combination) -> Iterator[Part]:
    (atom, weight), *others = stated.weights.items()
    source, window = stated.source, (stated.start, stated.stop)
    ends: Any = stated.lower / weight + 0.0, stated.upper / weight + 0.0
    lower, upper = ends[:: 1 if weight > 0 else -1]
    if not atom.is_curve:
        column = int(stated.breaks.searchsorted(atom.start or 0.0))
        if atom.order or atom.stop is not None or stated.breaks[column] != atom.start:
            yield stated
            return
        window = column, column + 1
    if not others and not atom.order:
        yield Bound(source, atom.curve, *window, lower, upper)
    elif not others and atom.order == 1 and not stated.varies:
        yield from (Monotone(source, atom.curve, *window, sign) for sign, end in ((1, lower), (-1, upper)) if not end)
        if np.isfinite([lower or -np.inf, upper or np.inf]).any():
            yield SlopeBound(source, atom.curve, *window, lower or -np.inf, upper or np.inf)
    elif not others and atom.order == 2 and _is_sign(stated):
        yield from (Curvature(source, atom.curve, *window, sign) for sign, end in ((1, lower), (-1, upper)) if not end)
    elif _is_difference(stated) and others[0][0][1:] == atom[1:] and not stated.varies:
        other = others[0][0].curve
        if lower > -np.inf:
            yield Order(source, other, *window, atom.curve, lower)
        if upper < np.inf:
            yield Order(source, atom.curve, *window, other, 0.0 - upper)
    else:
        yield stated


def _is_sign(stated: Combination) -> bool:
    """Whether it says only on which side of 0 the sum of some curves is."""
    are_alike = len({atom.is_curve for atom in stated.weights}) == 1
    return are_alike and stated.limits_only_sign


def _is_difference(stated: Combination) -> bool:
    """Of two values."""
    weights = stated.weights
    return len(weights) == 2 and not sum(weights.values()) and not any(atom.order or atom.stop for atom in weights)


def _is_one_value(stated: Combination) -> bool:
    return len(stated.weights) == 1 and not any(atom.order or atom.stop for atom in stated.weights)


def _ignores_link(stated: Combination) -> bool:
    """Which of two values is the greater, and the sign of a slope, are the same on every scale."""
    return stated.limits_only_sign and (_is_difference(stated) or [atom.order for atom in stated.weights] == [1])


@np.errstate(all="ignore")
def _on_mean(part: Bound, link: Link) -> Bound | None:
    """None if the means have too few digits to tell the limits."""
    limits = part.lower, part.upper
    means = [np.where(np.isinf(limit), limit, link.mean(np.asarray(limit)))[()] for limit in limits]
    for mean, limit in zip(means, limits, strict=True):
        if not np.all(np.isinf(limit) | np.isclose(link.predictor(mean), limit, 1e-13, 1e-13)):
            return None
    return replace(part, lower=means[0], upper=means[1])


def _on_predictor(stated: Combination, link: Link) -> Combination:
    ((atom, weight),) = stated.weights.items()
    means = np.sort(np.array([stated.lower, stated.upper]) / weight)
    if means[0] >= link.high or means[1] <= link.low:
        message = f"{stated.source!r} puts a mean at or beyond an end of its range, {link.low:g} to {link.high:g}"
        raise InfeasibleError(message, (stated.source,))
    lower, upper = link.predictor(means.clip(link.low, link.high))
    return replace(stated, weights={atom: 1.0}, lower=float(lower), upper=float(upper))
