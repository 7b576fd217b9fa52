"""What the constraints alone say of a linear expression."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from shapeqp._canonical.expressions import Inequality, limits_of
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats
from shapeqp._model.expressions.linear import Atom, LinearForm
from shapeqp._model.links import Link
from shapeqp._model.shapes import Combination

_OPEN = np.array([-np.inf, np.inf])
_SIDES = np.array([1.0, -1.0])


class ImpliedBounds:
    """For curves that are read through a ``link`` from the scale of a structure."""

    def __init__(self, structure: Structure, link: Link) -> None:
        self._axis, self._count = structure.axis, len(structure.names)
        self._numbers = [part for part in structure.of(Combination) if link.is_identity and not part.orders]
        self._windows: dict[tuple[int, float, float], list[Inequality]] = defaultdict(list)
        breaks = self._axis.positions - self._axis.positions[0]
        self._span = breaks[-1]
        part: Any
        for part in structure.parts:
            for own in _through(limits_of(part), link):
                self._windows[own.order, breaks[part.start], breaks[part.stop - 1]].append(own)
        with np.errstate(all="ignore"):
            ends = link.mean(_OPEN)
        self._windows[0, 0.0, self._span] += [Inequality({curve: 1.0}, 0, *ends) for curve in range(self._count)]

    def limits(self, form: LinearForm, places: Floats) -> Floats:
        """The least and the greatest value at each place, or in one column for a number."""
        groups: dict[tuple[Any, ...], dict[int, float]] = defaultdict(dict)
        for atom, weight in form.weights.items():
            groups[atom[1:]][atom.curve] = weight
        found = np.full((2, places.size), form.constant)
        for (order, start, stop), weights in groups.items():
            if start is None and order and self._axis.scale:  # only the sign of a slope is the same on every scale
                is_signed = (order == 1) & (_SIDES[:, None] * self._ranges(weights, order, places, places) >= 0)
                found += np.where(is_signed, 0.0, _OPEN[:, None])
            elif start is None:
                found += self._ranges(weights, order, places, places)
            else:
                length = 1.0 if stop is None else Atom(0, 0, start, stop).level(self._axis)
                found += length * self._ranges(weights, order, np.array([start]), np.array([stop or start]))
        for other in (*self._of_a_rise(groups), *self._as_stated(form.weights)):
            other = other.reshape(2, 1) + form.constant
            found = np.array([np.maximum(found[0], other[0]), np.minimum(found[1], other[1])])
        return found

    def direction(self, form: LinearForm) -> int:
        """1 if it must rise everywhere, −1 if it must fall, and otherwise 0."""
        slopes = form.derivative(1).weights
        if len(orders := {atom.order for atom in slopes}) != 1 or (self._axis.scale and orders != {1}):
            return 0
        weights = {atom.curve: weight for atom, weight in slopes.items()}
        lower, upper = self._ranges(weights, orders.pop(), np.zeros(1), np.array([self._span]))[:, 0]
        return 1 if lower >= 0 else -int(upper <= 0)

    def _of_a_rise(self, groups: Mapping[tuple[Any, ...], dict[int, float]]) -> Iterator[Floats]:
        """The difference between two values is the area under the slope."""
        if len(groups) == 2 and all(not order and start is not None and stop is None for order, start, stop in groups):
            ((_, start, _), before), ((_, stop, _), after) = sorted(groups.items())
            if before == {curve: -weight for curve, weight in after.items()}:
                yield (stop - start) * self._ranges(after, 1, np.array([start]), np.array([stop]))

    def _as_stated(self, weights: Mapping[Atom, float]) -> Iterator[Floats]:
        for part in self._numbers:
            if part.weights.keys() == weights.keys():
                factors = np.array([weights[atom] / part.weights[atom] for atom in weights])
                if np.allclose(factors, factors[0], 1e-12, 0):
                    yield np.sort(factors[0] * np.array([part.lower, part.upper]))

    def _ranges(self, weights: dict[int, float], order: int, starts: Floats, stops: Floats) -> Floats:
        """Of a weighted sum of one derivative, within each stretch."""
        windows = [window for window in self._windows if window[0] == order]
        if not windows:
            return _OPEN[:, None].repeat(starts.size, axis=1)
        # A slope is that to the right, so at the end of a window it is free.
        holds = [
            (starts >= first) & (stops <= last) & ((starts < last) | (last == self._span) | (not order))
            for _, first, last in windows
        ]
        cases, case_of = np.unique(holds, axis=1, return_inverse=True)
        stated = ([own for at in np.flatnonzero(case) for own in self._windows[windows[at]]] for case in cases.T)
        return np.transpose([self._range(weights, own) for own in stated])[:, case_of.ravel()]

    def _range(self, weights: dict[int, float], stated: list[Inequality]) -> Floats:
        """Two small linear programs, in the curves' values at one x."""
        rows = [(own.weights, -sign, end) for own in stated for sign, end in zip(_SIDES, own[2:], strict=True)]
        if not (rows := [row for row in rows if np.isfinite(row[2])]):
            return _OPEN
        entries = [(sign * each, at, curve) for at, (own, sign, _) in enumerate(rows) for curve, each in own.items()]
        data, *cells = map(np.array, zip(*entries, strict=True))
        matrix, limits = (
            sparse.csr_array((data, cells), (len(rows), self._count)),
            np.array([s * e for _, s, e in rows]),
        )
        cost, unit = np.bincount([*weights], [*weights.values()], self._count), np.abs(limits).max() or 1.0
        size = np.abs(cost).max()
        results = [optimize.linprog(sign * cost / size, matrix, limits / unit, bounds=(None, None)) for sign in _SIDES]
        return _SIDES * [size * unit * each.fun if each.status == 0 else -np.inf for each in results] + 0.0


def _through(stated: Inequality | None, link: Link) -> Iterator[Inequality]:
    """What still holds after a rising function: bounds, order and the sign of a slope."""
    if stated is None or np.ndim(stated.lower) or np.ndim(stated.upper):
        return
    weights, order, lower, upper = stated
    if link.is_identity:
        yield stated
    elif not order and [*weights.values()] == [1.0]:
        yield Inequality(weights, 0, *link.mean(np.array([lower, upper])))
    elif (order, len(weights)) == (1, 1) or (not order and len(weights) == 2 and not sum(weights.values())):
        yield Inequality(weights, order, 0.0 if lower >= 0 else -np.inf, 0.0 if upper <= 0 else np.inf)
