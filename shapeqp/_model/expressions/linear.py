"""A linear expression multiplied out, on the axis of some data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.calculus import in_x, quadrature
from shapeqp._model.expressions.tree import Tree, written
from shapeqp._model.tolerances import ULPS


class Atom(NamedTuple):
    """A derivative of one curve: at every x; or at the place ``start``; or its integral from there to ``stop``.

    Places are the axis's positions less the first.
    """

    curve: int
    order: int = 0
    start: float | None = None
    stop: float | None = None

    @property
    def is_curve(self) -> bool:
        return self.start is None

    def level(self, axis: Axis) -> float:
        """What it is for the curve that is 1 everywhere."""
        if self.start is None or self.stop is None:
            return float(not self.order)
        if axis.scale:
            return float(quadrature(np.zeros(0), 0, self.start, self.stop, axis)[1].sum())
        return self.stop - self.start


class LinearForm(NamedTuple):
    """Σ weight · atom, plus a constant."""

    weights: dict[Atom, float]
    constant: float = 0.0

    def derivative(self, order: int) -> LinearForm:
        curves = (item for item in self.weights.items() if item[0].is_curve)
        return (
            LinearForm({atom._replace(order=atom.order + order): weight for atom, weight in curves}) if order else self
        )

    def at(self, place: float, axis: Axis) -> LinearForm:
        """Derivatives in x become those on the scale of the axis."""

        def point(atom: Atom) -> LinearForm:
            if not (atom.is_curve and atom.order and axis.scale):
                return LinearForm({atom._replace(start=place) if atom.is_curve else atom: 1.0})
            position, found = axis.positions[:1] + place, [*np.eye(atom.order + 1)]
            if axis.scale.is_in_gap(position):
                start, stop = axis.finite
                raise DataError(
                    f"on a {axis.scale.name} scale a curve has no derivative at x = {axis.key_at(position)[0]:g}; "
                    f"choose one within {axis.label_range(start, stop - 1)}"
                )
            for _ in range(atom.order):
                found = in_x(axis.scale, position, found)
            weights = found[0]
            return LinearForm(
                {Atom(atom.curve, order, place): float(each) for order, each in enumerate(weights) if each}
            )

        return total(
            [(1.0, LinearForm({}, self.constant)), *((each, point(atom)) for atom, each in self.weights.items())]
        )

    def integral(self, start: float, stop: float, axis: Axis) -> LinearForm:
        if start >= stop:
            return total([(-1.0, self.integral(stop, start, axis))]) if start > stop else LinearForm({})
        length = Atom(0, 0, start, stop).level(axis)
        terms = [(length, LinearForm({}, self.constant))]
        for atom, weight in self.weights.items():
            if not atom.is_curve:
                terms.append((weight * length, LinearForm({atom: 1.0})))
            elif not atom.order:
                terms.append((weight, LinearForm({Atom(atom.curve, 0, start, stop): 1.0})))
            else:
                lower = LinearForm({Atom(atom.curve, atom.order - 1): 1.0})
                terms += [(weight, lower.at(stop, axis)), (-weight, lower.at(start, axis))]
        return total(terms)


def total(terms: Iterable[tuple[float, LinearForm]]) -> LinearForm:
    """Σ factor · term. What cancels but for rounding is dropped, since its sign would be chance."""
    sums: dict[Atom, tuple[float, float]] = {}
    constant = 0.0
    for factor, term in terms:
        constant += factor * term.constant
        for atom, weight in term.weights.items():
            before, size = sums.get(atom, (0.0, 0.0))
            sums[atom] = before + factor * weight, size + abs(factor * weight)
    if not np.isfinite([constant, *(size for _, size in sums.values())]).all():
        raise DataError("the numbers of an expression multiply to more than floating point holds; rescale them")
    return LinearForm({atom: weight for atom, (weight, size) in sums.items() if abs(weight) > ULPS * size}, constant)


def multiplied_out(tree: Tree, axis: Axis, number_of: Callable[[Any], int]) -> LinearForm:
    """``number_of`` gives a curve's number from its name."""
    operation, arguments = tree.operation, tree.arguments
    if operation == "number":
        return LinearForm({}, arguments[0])
    if operation == "curve":
        return LinearForm({Atom(number_of(arguments[0])): 1.0})
    operands = [multiplied_out(operand, axis, number_of) for operand in tree.operands]
    first, last = operands[0], operands[-1]
    if operation in ("sum", "negative"):
        return total(zip(arguments or [-1], operands, strict=True))
    if operation == "*":
        return total([(first.constant, last) if tree.operands[0].operation == "number" else (last.constant, first)])
    if operation == "/":
        return total([(1 / last.constant, first)])
    if operation == "derivative":
        return first.derivative(*arguments)
    return getattr(first, operation)(*places_of(tree, axis), axis)


def places_of(reading: Tree, axis: Axis) -> list[float]:
    """Those of an ``at`` or an ``integral``. An x that is a grid point but for its type is that point."""
    places, what = [], f"an x of {reading}"
    for x, end in zip(reading.arguments, (0, -1), strict=False):
        on_grid = None if x is None else axis.window(x, x, what)
        if on_grid is None or on_grid.start < on_grid.stop:
            position = axis.positions[end if on_grid is None else on_grid.start]
        elif 0 < on_grid.start < axis.size:
            position = axis.position_of(axis.convert(x, what).reshape(1))[0]
        else:
            advice = "leave that end out" if reading.operation == "integral" else "choose an x within them"
            through = f"; to pin a curve there, Through(x={written(x)}, y=…) extends the grid" * (not end)
            raise DataError(
                f"{reading}: x = {written(x)} lies beyond the data, which cover {axis.label_range(0, axis.size - 1)}; "
                f"{advice}{through}"
            )
        places.append(float(position - axis.positions[0]))
    return places
