"""The value of an expression: for a fit, or for many draws of its pilot at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.calculus import Pieces, in_x, product, quadrature
from shapeqp._model.expressions.linear import places_of
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.links import Link
from shapeqp._model.tolerances import EXACT, TIGHT

_FEWEST_PLACES = 500  # at which a curve is searched for a level, or summed if it is no polynomial


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Each curve's table has a row of coefficients for each draw, or one for all.

    ``links`` lead from those to each scale, and ``ranges`` has the places of each curve's first and last observation.
    """

    axis: Axis
    pieces: Pieces
    tables: Sequence[Floats]
    links: Sequence[Mapping[str, Link]]
    ranges: Floats
    number_of: Callable[[Any], int]
    is_fit: bool

    def values(self, tree: Tree, places: Floats) -> Floats:
        """A row for each draw, and a column for each place; or one column, for a number."""
        return self._derivatives(tree, places, 0)[0]

    def is_linear(self, tree: Tree) -> bool:
        """In the coefficients."""
        links = (self.links[self.number_of(name)][scale] for name, scale in tree.curves)
        return not tree.nonlinear and all(link.is_identity for link in links)

    def mesh(self, first: float, last: float) -> Floats:
        """The breaks between two places, and more."""
        breaks = self.pieces.breaks
        return np.union1d(breaks[(breaks > first) & (breaks < last)], np.linspace(first, last, _FEWEST_PLACES))

    def _derivatives(self, tree: Tree, places: Floats, order: int) -> list[Floats]:
        """Those up to this order, with respect to the places."""
        operation, arguments = tree.operation, tree.arguments
        if operation == "curve":
            return self._of_curve(tree, places, order)
        if operation == "derivative":
            found = self._derivatives(tree.operands[0], places, order + arguments[0])
            for _ in range(arguments[0]):
                found = in_x(self.axis.scale, self.axis.positions[0] + places, found) if self.axis.scale else found[1:]
            return found
        if operation in ("number", "at", "integral", "inverse"):
            return [self._number(tree), *[np.zeros((1, 1))] * order]
        operands = [self._derivatives(operand, places, order) for operand in tree.operands]
        if operation in ("sum", "negative"):
            pairs = [*zip(arguments or [-1], operands, strict=True)]
            return [sum((sign * own[k] for sign, own in pairs), np.zeros(1)) for k in range(order + 1)]
        return product(*operands) if operation == "*" else _quotient(*operands)

    def _of_curve(self, tree: Tree, places: Floats, order: int) -> list[Floats]:
        name, scale = tree.arguments
        table, link = self.tables[curve := self.number_of(name)], self.links[curve][scale]
        levels, *slopes = (self.pieces.read(table, places, k) for k in range(order + 1))
        if link.is_identity:
            return [link.mean(levels) if self.is_fit else levels, *slopes]
        if order > 1:
            raise UnsupportedError(
                f"under the {link.name} link, {tree} has limits for its first derivative only; for higher ones, ask of "
                f"{tree.on_scale('link')}"
            )
        return [link.mean(levels), *(slope * np.where(slope == 0, 0.0, link.slope(levels)) for slope in slopes)]

    def _number(self, tree: Tree) -> Floats:
        if tree.operation == "number":
            return np.full((1, 1), tree.arguments[0])
        if tree.operation == "inverse":
            positions = self.axis.positions[0] + self.inverse(tree)
            return self.axis.scale.x_at(positions) if self.axis.scale else positions
        curve, ends = tree.operands[0], np.array(places_of(tree, self.axis))
        if tree.operation == "at":
            return self.values(curve, ends)
        if curve.operation == "derivative":
            return np.diff(self.values(Tree("derivative", curve.operands, (curve.arguments[0] - 1,)), ends))
        breaks, degree = self.pieces.breaks, self.pieces.degree
        if not self.is_linear(curve):
            breaks, degree = self.mesh(*np.sort(ends))[:: 1 if self.is_fit else 5], 2 * degree + 3 * self.is_fit
        places, weights = quadrature(breaks, degree, ends.min(), ends.max(), self.axis)
        return np.sign(ends[1] - ends[0]) * self.values(curve, places) @ weights[:, None]

    def inverse(self, tree: Tree) -> Floats:
        """As a place. Where the curve does not reach the level, that of a fit is NaN, and that of a draw infinite."""
        (curve, level), window = tree.operands, self.axis.range_of(tree.arguments[1:], f"between of {tree}")
        first, last = np.array(window) - self.axis.positions[0]
        if relative := tree.arguments[0]:
            own = self.ranges[[self.number_of(name) for name in curve.names]]
            first, last = own[:, 0].max(initial=first), own[:, 1].min(initial=last)
        if first >= last:
            raise DataError(f"{tree}: the data of an inverse must cover a range of x")
        values, levels = self.values(curve, places := self.mesh(first, last)), self.values(level, places)
        rises = values[:, -1:] - values[:, :1]
        levels, direction = values[:, :1] + levels * rises if relative else levels, 1 if np.median(rises) >= 0 else -1
        above = direction * (values - levels)
        if not self.is_fit:  # a draw that goes the other way has no such share of its effect
            return np.where(relative & (direction * rises <= 0), np.nan, _crossings(places, above)[:, None])
        slack = TIGHT * (np.ptp(values) + np.abs(levels).max())
        if relative and abs(rises.item()) <= slack:
            return np.full((1, 1), np.nan)
        after = int(np.argmax(above[0] >= -slack))
        if above[0, after] >= -slack and above[0, after:].min() < -slack - EXACT * np.ptp(values):
            raise UnsupportedError(
                f"{curve} rises and falls through {levels.item():g}, so it has no one inverse; choose a branch with "
                "between=(a, b), or fit it as Increasing or Decreasing"
            )
        if not above[0, after] >= -slack or above[0, 0] > slack:
            return np.full((1, 1), np.nan)
        ends = places[[max(after - 1, 0), after]]
        for _ in range(52):
            middle = ends.mean(keepdims=True)
            ends[int(direction * (self.values(curve, middle) - levels).item() >= 0)] = middle[0]
        return ends[None, 1:]


def _crossings(places: Floats, above: Floats) -> Floats:
    """Where the rising curve nearest to each draw passes 0. Each place counts by its precision over the draws."""
    spread = above.std(axis=0)
    weights = np.gradient(places) / np.fmax(spread, 1e-3 * np.median(np.nan_to_num(spread)) + 1e-100) ** 2
    after = np.pad((np.nan_to_num(above) * (weights / weights.max())).cumsum(axis=1), ((0, 0), (1, 0))).argmin(axis=1)
    inner = after.clip(1, places.size - 1)
    low, high = np.take_along_axis(above, np.column_stack((inner - 1, inner)), axis=1).T
    found = places[inner - 1] + np.nan_to_num(low / (low - high)).clip(0, 1) * np.diff(places)[inner - 1]
    return np.where(after == inner, found, np.where(after, np.inf, -np.inf))


def _quotient(top: Sequence[Floats], bottom: Sequence[Floats]) -> list[Floats]:
    """A draw whose denominator has passed through 0 could have any ratio, and is NaN."""
    divisor = np.where(bottom[0] * np.sign(np.nansum(np.sign(bottom[0]), axis=0)) >= 0, bottom[0], np.nan)
    found: list[Floats] = []
    for k in range(len(top)):
        found.append((top[k] - sum(comb(k, j) * found[j] * bottom[k - j] for j in range(k))) / divisor)
    return found
