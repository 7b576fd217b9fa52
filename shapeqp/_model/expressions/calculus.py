"""Derivatives and integrals of curves that are polynomials between breaks. Places count from the first grid point."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import comb
from typing import Protocol

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.scales import Scale

_LONGEST_ON_SCALE = 0.5  # over such a piece, a few more nodes integrate dx/du to full precision


class Pieces(Protocol):
    @property
    def breaks(self) -> Floats: ...

    @property
    def degree(self) -> int: ...

    def read(self, coefficients: Floats, places: Floats, order: int, sign: int = -1) -> Floats:
        """A derivative of each row's curve. With the sign +1, sums stand for its differences, to tell their size."""


class BrokenLines:
    """Through a value at each break. A derivative is k! times the divided difference over the nearest breaks."""

    degree = 1

    def __init__(self, breaks: Floats) -> None:
        self.breaks = breaks

    def read(self, coefficients: Floats, places: Floats, order: int, sign: int = -1) -> Floats:
        if order:
            for k in range(1, order + 1):
                coefficients = (coefficients[:, 1:] + sign * coefficients[:, :-1]) / self.widths(k)
            return coefficients[:, self.firsts(places, order)]
        left, along = self.between(places)
        return coefficients.take(left, 1) * (1 - along) + coefficients.take(left + 1, 1, mode="clip") * along

    def widths(self, order: int) -> Floats:
        """What the differences of the derivative before are divided by."""
        return (self.breaks[order:] - self.breaks[:-order]) / order

    def firsts(self, places: Floats, order: int) -> Ints:
        """The first break of each place's divided difference. A slope is that to the right."""
        return (self.breaks.searchsorted(places, "right") - 1 - order // 2).clip(0, self.breaks.size - 1 - order)

    def between(self, places: Floats) -> tuple[Ints, Floats]:
        """The break before each place, and the share of the way to the next."""
        left = self.firsts(places, 0)
        return left, (places - self.breaks[left]) / np.append(np.diff(self.breaks), np.inf)[left]


def quadrature(breaks: Floats, degree: int, start: float, stop: float, axis: Axis) -> tuple[Floats, Floats]:
    """Gauss's places and weights for ∫ f dx, where f has this degree between the breaks."""
    count, first = degree // 2 + 1, axis.positions[0]
    if axis.scale:
        more = np.array(axis.scale.edges) - first, np.arange(start, stop, _LONGEST_ON_SCALE)
        breaks, count = np.unique(np.concatenate((breaks, *more))), count + 7
    edges = np.concatenate(([start], breaks[(breaks > start) & (breaks < stop)], [stop]))
    nodes, weights = _gauss(count)
    halves = np.diff(edges)[:, None] / 2
    places, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    return places, weights / axis.scale.rates(first + places, 1)[0] if axis.scale else weights


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


@np.errstate(all="ignore")
def in_x(scale: Scale, positions: Floats, derivatives: Sequence[Floats]) -> list[Floats]:
    """From f, df/du, d²f/du², … to df/dx and its derivatives in u. The data do not tell them in a gap of the scale."""
    rates, undefined = scale.rates(positions, len(derivatives) - 1), np.where(scale.is_in_gap(positions), np.nan, 0.0)
    if len(rates) == 1:  # a level stretch has no slope, even at an infinite position
        rates = [np.where(derivatives[1] == 0, 0.0, rates[0])]
    return [each + undefined for each in product(derivatives[1:], rates)]


def product(left: Sequence[Floats], right: Sequence[Floats]) -> list[Floats]:
    """The derivatives of a product from those of its factors, by Leibniz's rule."""
    terms = ([comb(k, j) * left[j] * right[k - j] for j in range(k + 1)] for k in range(len(left)))
    return [sum(each[1:], each[0]) for each in terms]
