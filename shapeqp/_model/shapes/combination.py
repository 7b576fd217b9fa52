"""Limits on a weighted sum of curves, derivatives, values and areas: any linear expression that is no other part."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints, Name, strictly_rising, sums_by
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.calculus import BrokenLines, Pieces, quadrature
from shapeqp._model.expressions.linear import Atom
from shapeqp._model.parts import Part, Tight
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.tolerances import SLACK, ULPS


class Stencils(NamedTuple):
    """Row i is ``curves[i] + widths[i] * numbers``, and its limits are times ``widths[i]`` too.

    The columns are the cells of the values, then of the slopes, and so on. The highest derivative is written as
    differences of the one before, so that no entry is divided by a short step.
    """

    curves: Any
    numbers: Any
    widths: Floats


@dataclass(slots=True, eq=False)
class Combination(Part):
    """``lower ≤ Σ weight · atom ≤ upper``, at the points ``start`` to ``stop - 1`` if any atom is a curve."""

    axis: Axis
    weights: dict[Atom, float]
    start: int
    stop: int
    lower: float | Floats
    upper: float | Floats

    kinds = {"combination": {}}
    members = {"weights": "atoms", "lower": "limit", "upper": "limit"}
    has_any_rows = True

    @property
    def orders(self) -> list[int]:
        """Those of the atoms that are curves, from the lowest."""
        return sorted({atom.order for atom in self.weights if atom.is_curve})

    @property
    def varies(self) -> bool:
        """Whether its limits change along x, and so hold at the grid points alone."""
        return bool(np.ndim(self.lower) or np.ndim(self.upper))

    @property
    def is_equality(self) -> bool:
        return bool(np.all(self.lower == self.upper))

    @property
    def has_exact_rows(self) -> bool:
        """Whether its stencils have no rounding that could turn them."""
        is_plain = len(self.orders) == 1 and all(atom.is_curve for atom in self.weights)
        return is_plain and len({abs(weight) for weight in self.weights.values()}) == 1

    @property
    def breaks(self) -> Floats:
        return strictly_rising(self.axis.positions - self.axis.positions[0])

    @property
    def derivatives(self) -> dict[int, int]:
        return {atom.curve: atom.order - (atom.order == self._top or not atom.is_curve) for atom in self._by_need}

    @property
    def levels(self) -> dict[int, float]:
        """For each curve, how far the sum moves when that rises by 1."""
        moves: dict[int, list[float]] = {}
        for atom, weight in self.weights.items():
            moves.setdefault(atom.curve, []).append(weight * atom.level(self.axis))
        return {curve: _sum(own) for curve, own in moves.items()}

    @property
    def level(self) -> float:
        return _sum([*self.levels.values()])

    @property
    def is_relative(self) -> bool:
        return not self.level

    @property
    def ties_levels(self) -> bool:
        return any(self.levels.values())

    def lowered(self, by: float) -> Part:
        shift = by * self.level
        room = 0.0 if self.has_exact_rows else ULPS * abs(shift)  # for the rounding of that shift
        return replace(self, lower=self.lower - shift - room, upper=self.upper - shift + room)

    def is_empty(self, size: int) -> bool:
        return any(atom.order >= self.axis.size for atom in self.weights) or not self._columns().size

    def demand(self, names: Sequence[Name], columns: Ints, side: int) -> str:
        return "meet a linear constraint"

    def rows(self, shape: tuple[int, int]) -> LinearRows:
        from scipy import sparse

        curves, numbers, widths = self.stencils(shape)
        matrix, lines, cells = curves, BrokenLines(self.breaks), shape[0] * shape[1]
        if numbers.nnz:
            matrix = curves + sparse.csr_array(widths[:, None]) @ numbers if self.orders else numbers
        if curves.shape[1] > cells:
            blocks = [sparse.eye_array(cells, format="csr")]
            for order in range(1, curves.shape[1] // cells):
                firsts, steps = np.arange(cells), np.tile(np.append(lines.widths(order), [np.inf] * order), shape[0])
                blocks.append(stencil([firsts, (firsts + 1) % cells], [-1 / steps, 1 / steps], cells) @ blocks[-1])
            matrix = matrix @ sparse.vstack(blocks, format="csr")
        return LinearRows(matrix, self.lower * widths, self.upper * widths, sums=self.level * widths).normalised()

    def stencils(self, shape: tuple[int, int]) -> Stencils:
        from scipy import sparse

        lines, top, cells = BrokenLines(self.breaks), self._top, shape[0] * shape[1]
        places, size = lines.breaks[self._columns()], cells * (1 + max([0, *self.derivatives.values()]))
        widths = lines.widths(top)[lines.firsts(places, top)] if top else np.ones(places.size)
        of_curves, of_numbers = (
            [(np.zeros(places.size, np.int64), 0.0 * widths)],
            [(np.zeros(1, np.int64), np.zeros(1))],
        )
        for atom, weight in self.weights.items():
            own, shares = (places, None) if atom.is_curve else self._nodes(atom, lines)
            base = atom.curve * shape[1]
            if atom.is_curve and (not top or atom.order < top):
                terms = [(atom.order * cells + base + lines.firsts(own, atom.order), weight * widths)]
            elif atom.order:
                first = lines.firsts(own, atom.order)
                step = weight / (np.ones(own.size) if atom.is_curve else lines.widths(atom.order)[first])
                terms = [((atom.order - 1) * cells + base + first + k, (2 * k - 1) * step) for k in (0, 1)]
            else:
                first, along = lines.between(own)
                terms = [(base + first, weight * (1 - along)), (base + first + (along > 0), weight * along)]
            if shares is None:
                of_curves += terms
            else:
                of_numbers += [(columns, shares * entries) for columns, entries in terms]
        curves = stencil([columns for columns, _ in of_curves], [entries for _, entries in of_curves], size)
        curves.sum_duplicates()
        curves.eliminate_zeros()
        columns, entries = map(np.concatenate, zip(*of_numbers, strict=True))
        sums = sums_by(columns, entries, size)
        read = np.flatnonzero(sums)
        return Stencils(curves, sparse.csr_array((sums[read], read, [0, read.size]), shape=(1, size)), widths)

    def breach(self, axis: Axis, values: Floats) -> float:
        """A derivative keeps its limits over any of the points, and slight breaches add up over those far apart."""
        lines = BrokenLines(self.breaks)
        slack, stride = self._slack(lines, values, lines.breaks[self._columns()]).min(), 2
        while self._is_one_derivative and (kept := np.arange(self.start, self.stop, stride)).size > self._top:
            few = BrokenLines(lines.breaks[kept])
            slack = min(slack, self._slack(few, values[:, kept], few.breaks, (lines, values)).min())
            stride *= 2
        return max(-float(slack), 0.0) + 0.0

    def tight(self, axis: Axis, values: Floats, tolerance: float) -> Iterator[Tight]:
        lines, columns = BrokenLines(self.breaks), self._columns()
        return self._tight(self._slack(lines, values, lines.breaks[columns]) <= tolerance, columns)

    def _tight(self, is_tight: Any, columns: Ints) -> Iterator[Tight]:
        """A number binds at the grid points that it is read from."""
        if not self.orders and is_tight.all():
            breaks, read = self.breaks, np.zeros(self.axis.size, np.bool_)
            for start, stop in ((atom.start or 0.0, atom.stop) for atom in self.weights):
                read[breaks.searchsorted(start, "right") - 1 : breaks.searchsorted(stop or start) + 1] = True
            is_tight, columns = read, np.arange(read.size)
        yield "expression", sorted({atom.curve for atom in self.weights}), columns[is_tight]

    def _slack(self, pieces: Pieces, values: Floats, places: Floats, whole: Any = None) -> Floats:
        """By how much all the values could move before it breaks at each place, less their rounding.

        Numbers are read from the ``whole`` pieces and values, if these are only some.
        """
        level, size, rounding = np.zeros((3, places.size))
        for atom, weight in self.weights.items():
            source, table = (pieces, values) if atom.is_curve or whole is None else whole
            own, shares = (places, None) if atom.is_curve else self._nodes(atom, source)
            f = table[[atom.curve]]
            read = source.read(np.vstack((f, np.ones_like(f), abs(f))), own, atom.order, 1)
            if atom.order:
                read[0] = source.read(f, own, atom.order)
            value, unit, magnitude = read if shares is None else (read * shares).sum(axis=1)
            level += weight * value
            size += abs(weight) * unit
            rounding += abs(weight) * magnitude * (ULPS * (1 + atom.order) if atom.stop is None else SLACK / 8)
        slack = np.minimum(level - self.lower, self.upper - level)
        return np.sign(slack) * np.maximum(np.abs(slack) - rounding, 0.0) / np.where(size > 0, size, 1.0)

    def _nodes(self, atom: Atom, pieces: Pieces) -> tuple[Floats, Floats]:
        """A number as a weighted sum over some places."""
        assert atom.start is not None
        if atom.stop is None:
            return np.array([atom.start]), np.ones(1)
        return quadrature(pieces.breaks, pieces.degree, atom.start, atom.stop, self.axis)

    @property
    def limits_only_sign(self) -> bool:
        """Whether each limit is 0 or absent."""
        return not self.varies and {self.lower, self.upper} <= {0.0, np.inf, -np.inf}

    @property
    def _top(self) -> int:
        return max(self.orders, default=0)

    @property
    def _by_need(self) -> list[Atom]:
        """The atoms with a derivative, so that each curve's last needs the highest one as a column."""
        atoms = (atom for atom in self.weights if atom.order)
        return sorted(atoms, key=lambda atom: atom.order - (atom.order == self._top or not atom.is_curve))

    @property
    def _is_one_derivative(self) -> bool:
        return len(self.orders) == 1 and self._top > 0 and not self.varies

    def _columns(self) -> Ints:
        """The grid point of each row. One derivative, or an equality, has a row for each stencil within the window."""
        if not self.orders:
            return np.zeros(1, np.int64)
        if self._is_one_derivative or (self.is_equality and not self.varies):
            return np.arange(self.start, self.stop - self._top) + self._top // 2
        return np.arange(self.start, self.stop)


def _sum(terms: Sequence[float]) -> float:
    """Exactly 0 if they cancel but for rounding."""
    return sum(terms) if abs(sum(terms)) > ULPS * sum(map(abs, terms)) else 0.0
