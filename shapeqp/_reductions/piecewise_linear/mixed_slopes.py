"""Limits on the slopes of sums of curves, such as a gap that widens.

Where K independent sums imply all the limits on the slopes of K curves, each sum can stand in for one of the curves.
The curves then share their knots, and a piece needs one row for each sum instead of one for each step.
"""

from __future__ import annotations

from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import SparseRows
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.shapes import Combination
from shapeqp._model.tolerances import ULPS
from shapeqp._reductions.piecewise_linear.problem import Multipliers, ShapeLimits

_MOST_TRIES, _WORST_CONDITION = 100, 1e3


class SumOfCurves(NamedTuple):
    weights: Floats  # one for each curve
    least: float
    most: float
    rows: slice | None  # its general rows, unless it is one curve under built-in shapes


class MixedSlopes:
    def __init__(self, limits: ShapeLimits, curves: Ints, sums: list[SumOfCurves], stated: list[SumOfCurves]) -> None:
        self._limits, self.curves, self._sums = limits, curves, sums
        self.rows = np.concatenate([np.arange(each.rows.start, each.rows.stop) for each in stated if each.rows])
        self._matrix = np.array([each.weights[curves] for each in sums])

    def ranges(self) -> tuple[Floats, Floats]:
        """The limits of each step, with those of the sums in the place of their curves'."""
        least, most = (limit.reshape(-1, self._limits.size).copy() for limit in self._limits.slopes)
        for curve, each in zip(self.curves, self._sums, strict=True):
            least[curve, :-1], most[curve, :-1] = each.least, each.most
        return least.ravel(), most.ravel()

    def shared(self, knots: Ints) -> Ints:
        curves, columns = np.divmod(knots, self._limits.size)
        return np.union1d(knots, self.curves[:, None] * self._limits.size + columns[np.isin(curves, self.curves)])

    def rises(self, hats: Hats, steps: Ints) -> SparseRows:
        """Over the pieces that hold these steps: of the sums, and of the other curves themselves."""
        (curves, columns), count = np.divmod(steps, self._limits.size), self.curves.size
        places = self.curves.searchsorted(curves).clip(max=count - 1)
        weights = np.where((mixed := self.curves[places] == curves)[:, None], self._matrix[places], np.eye(1, count))
        partners = np.where(mixed[:, None], self.curves[np.abs(weights).argmax(axis=1)][:, None], curves[:, None])
        partners = np.where(mixed[:, None] & (weights != 0), self.curves, partners)
        pieces = hats.pieces(partners * self._limits.size + columns[:, None])
        return SparseRows(np.hstack((pieces, pieces + 1)), np.hstack((-weights, weights)))

    def to_sums(self, scores: Floats) -> None:
        """Turn the scores of the curves into those of the sums."""
        table = scores.reshape(-1, self._limits.size)
        table[self.curves] = np.linalg.inv(self._matrix).T @ table[self.curves]

    def as_stated(self, multipliers: Multipliers) -> Multipliers:
        """With the multipliers of the sums' slopes handed to the limits that they stand for."""
        size, rows, duals = self._limits.size, multipliers.rows.copy(), np.zeros(self._limits.curvature.size)
        np.add.at(duals, *multipliers.slopes)
        table = duals.reshape(-1, size)
        of_sums, table[self.curves] = table[self.curves], 0.0
        for own, each in zip(of_sums, self._sums, strict=True):
            if each.rows:
                rows[each.rows] = own[:-1] / np.diff(self._limits.x)
            else:
                table[each.weights.argmax()] = own
        steps = np.flatnonzero(duals)
        return multipliers._replace(slopes=(steps, duals[steps]), rows=rows)


def mixed_slopes(limits: ShapeLimits) -> MixedSlopes | None:
    """Those that hold on the whole grid, for curves whose own slopes have the same limits throughout."""
    if not (stated := [] if limits.penalty or limits.size < 3 else _stated(limits)):
        return None
    curves = np.flatnonzero(np.any([each.weights for each in stated], axis=0))
    least, most = (limit.reshape(-1, limits.size)[curves, :-1] for limit in limits.slopes)
    varying = (least != least[:, :1]) | (most != most[:, :1])
    if varying.any() or limits.curvature.reshape(-1, limits.size)[curves].any():
        return None
    units = (np.eye(1, stated[0].weights.size, curve)[0] for curve in curves.tolist())
    own = (SumOfCurves(unit, low, high, None) for unit, low, high in zip(units, least[:, 0], most[:, 0], strict=True))
    every = [*stated, *(each for each in own if each.least > -np.inf or each.most < np.inf)]
    for chosen in islice(combinations(every, curves.size), _MOST_TRIES):
        matrix = np.array([each.weights[curves] for each in chosen])
        if np.linalg.cond(matrix) < _WORST_CONDITION:
            inverse = np.linalg.inv(matrix)
            if all(_is_implied(each, each.weights[curves] @ inverse, chosen) for each in every):
                return MixedSlopes(limits, curves, list(chosen), stated)
    return None


def _stated(limits: ShapeLimits) -> list[SumOfCurves]:
    sums, rows = [], limits.rows
    for part, own in rows.owners if rows else ():
        if not isinstance(part, Combination) or part.varies or own.stop - own.start != limits.size - 1:
            continue
        if rows and all(atom.is_curve and atom.order == 1 for atom in part.weights):
            step = int((widths := np.diff(limits.x)).argmax())
            row, width = own.start + step, float(widths[step])
            weights = rows.matrix[[row]].toarray().reshape(-1, limits.size)[:, step + 1].copy()
            sums.append(SumOfCurves(weights, rows.lower[row] / width, rows.upper[row] / width, own))
    return sums


def _is_implied(limit: SumOfCurves, shares: Floats, sums: tuple[SumOfCurves, ...]) -> bool:
    used = np.abs(shares) > 16 * ULPS * np.abs(shares).max()
    ends = np.sort(shares[used, None] * np.array([(each.least, each.most) for each in sums])[used], axis=1)
    least, most = ends.sum(axis=0)
    return bool(least >= limit.least - ULPS * abs(limit.least) and most <= limit.most + ULPS * abs(limit.most))
