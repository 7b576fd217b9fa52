"""Linear expressions on splines, where they hold at every x.

A weighted sum of derivatives of splines is a spline itself, and keeps any limits that its own coefficients keep.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any

import numpy as np

from shapeqp._basis.bsplines import BSplines
from shapeqp._canonical.expressions import SmoothlyJoined, joined_ends
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.linear import Atom, LinearForm
from shapeqp._model.parts import Part, Tight
from shapeqp._model.rows import LinearRows, largest_entries
from shapeqp._model.shapes import Combination, JoinedEnds
from shapeqp._model.spline import MAX_DEGREE

_CHECKED = 16  # places in each piece at which a breach is looked for


@dataclass(slots=True, eq=False)
class SplineCombination(Combination):
    """Its values are the coefficients of these ``splines``, whose breaks count from 0."""

    splines: BSplines

    def why_not(self) -> str | None:
        degree, highest = self.splines.degree, max(atom.order for atom in self.weights)
        if highest > degree + self._is_of_jumps:
            return f"a derivative of order {highest} needs Spline(degree={highest}), and this one has degree {degree}"
        if len(self.orders) > 1 and self.is_equality:
            return "few splines make derivatives of different orders equal at every x; fit it on the grid"
        return None

    def is_empty(self, size: int) -> bool:
        return False

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        from scipy import sparse

        blocks = [self._rows_of(atom) * weight for atom, weight in self.weights.items()]
        count = max(block.shape[0] for block in blocks) if not self._is_of_jumps else self._places().size
        matrix = sparse.csr_array((count, shape[0] * shape[1]))
        for atom, block in zip(self.weights, blocks, strict=True):
            block = block if atom.is_curve else sparse.csr_array(np.ones((count, 1))) @ block
            moved = block.data, block.indices + atom.curve * shape[1], block.indptr
            matrix = matrix + sparse.csr_array(moved, shape=matrix.shape)
        # What cancels but for rounding, as f − f.at(0) does at 0, says nothing of the coefficients.
        sizes = sum(largest_entries(sparse.csr_array(block)) for block in blocks)
        matrix.data[np.abs(matrix.data) <= 1e-13 * (sizes * np.ones(count)).repeat(np.diff(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        ones = np.ones(count)
        return LinearRows(matrix, self.lower * ones, self.upper * ones, sums=self.level * ones).normalised()

    def breach(self, axis: Axis, values: Floats) -> float:
        return max(-float(self._slack(self.splines, values, self._places()).min(initial=0.0)), 0.0) + 0.0

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        columns = np.arange(self.start, self.stop if self.orders else self.start + 1)
        return self._tight(self._slack(self.splines, values, self.breaks[columns]) <= tolerance, columns)

    @property
    def _is_of_jumps(self) -> bool:
        """The derivative after a spline's last is its jumps at the knots, which can have a sign."""
        return self.limits_only_sign and {atom[1:] for atom in self.weights} == {(self.splines.degree + 1, None, None)}

    def _inner_breaks(self) -> tuple[float, Floats, float]:
        """The window's ends, and the breaks between them."""
        (first, last), breaks = self.breaks[[self.start, self.stop - 1]], self.splines.breaks
        return first, breaks[(breaks > first) & (breaks < last)], last

    def _places(self) -> Floats:
        """Where it is checked."""
        if self.varies or not self.orders:
            return self.breaks[self.start : self.stop if self.orders else self.start + 1]
        first, inner, last = self._inner_breaks()
        if self._is_of_jumps:
            return inner
        places = BSplines(np.concatenate(([first], inner, [last])), 1).mesh(_CHECKED)
        # The last derivative jumps at a knot, and the piece beyond the window is free.
        return places[:-1] if self._top == self.splines.degree else places

    def _rows_of(self, atom: Atom) -> Any:
        from scipy import sparse

        if not atom.is_curve:
            places, shares = self._nodes(atom, self.splines)
            return sparse.csr_array(shares[None]) @ self.splines.rows(places, atom.order)
        first, inner, last = self._inner_breaks()
        if self._is_of_jumps:
            rows = self.splines.rows(np.append(first, inner), self.splines.degree)
            return rows[1:] - rows[:-1]
        if self.varies or first == last:
            return self.splines.rows(self.breaks[self.start : self.stop], atom.order)
        # The sum has the degree of its lowest derivative, and at each knot the smoothness of its highest.
        breaks = np.concatenate(([first], inner.repeat(1 + self._top - self.orders[0]), [last]))
        target = BSplines(breaks, self.splines.degree - self.orders[0])
        starts, own = np.arange(target.size), self.splines.degree - atom.order
        # A polynomial's blossom, in more arguments than its degree, is the mean of those in all choices of them.
        choices = [list(each) or [0] for each in combinations(range(1, target.degree + 1), own)]
        blossoms = (target.knots[starts[:, None] + np.array(choice)] for choice in choices)
        return sum(self.splines.rows(target.knots[starts], atom.order, each) for each in blossoms) / len(choices)


def is_exact(part: Part) -> bool:
    """Whether it is stated on a spline's coefficients, and not on its control polygon."""
    return isinstance(part, Combination | JoinedEnds)


def exact_parts(
    parts: Iterable[Part], axis: Axis, splines: BSplines, joined: int = MAX_DEGREE
) -> Iterator[SplineCombination]:
    """Those for which ``is_exact`` holds, on splines over the axis. Ends join in at most ``joined`` derivatives."""
    splines = splines.from_zero
    for part in parts:
        if isinstance(part, JoinedEnds):
            part = joined_ends(part.source, axis, LinearForm({Atom(part.curve): 1.0}))
        if not isinstance(part, Combination):
            continue
        own = SplineCombination(*(getattr(part, field.name) for field in fields(Combination)), splines)  # type: ignore[call-arg]
        yield own
        highest = max(atom.order for atom in own.weights)
        for more in range(1, min(splines.degree, joined + 1) - highest) if isinstance(part, SmoothlyJoined) else ():
            yield replace(own, weights={a._replace(order=a.order + more): each for a, each in own.weights.items()})


def checked(parts: Iterable[SplineCombination]) -> Iterator[SplineCombination]:
    for part in parts:
        if reason := part.why_not():
            raise UnsupportedError(f"{part.source!r}: {reason}")
        yield part
