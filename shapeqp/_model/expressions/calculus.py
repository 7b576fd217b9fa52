"""Derivatives and integrals of curves that are polynomials between breaks. Places count from the first grid point."""

from __future__ import annotations

from functools import cache
from typing import Protocol

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints

_LONGEST_IN_LOG = 0.5  # over such a piece, a few more nodes integrate exp(u) to full precision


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


def quadrature(
    breaks: Floats, degree: int, start: float, stop: float, log_start: float | None
) -> tuple[Floats, Floats]:
    """Gauss's places and weights for ∫ f dx, where f has this degree between the breaks.

    On a log scale, ``log_start`` is the logarithm of the first grid point.
    """
    edges, count = np.concatenate(([start], breaks[(breaks > start) & (breaks < stop)], [stop])), degree // 2 + 1
    if log_start is not None:
        edges, count = np.union1d(edges, np.arange(start, stop, _LONGEST_IN_LOG)), count + 6
    nodes, weights = _gauss(count)
    halves = np.diff(edges)[:, None] / 2
    places, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    return places, weights if log_start is None else weights * np.exp(log_start + places)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


def in_log(order: int) -> Floats:
    """The weights of the derivatives in u = log x, from order 0 on, that add up to xᵏ times the k-th one in x."""
    return np.polynomial.polynomial.polyfromroots(np.arange(order)).astype(np.float64)
