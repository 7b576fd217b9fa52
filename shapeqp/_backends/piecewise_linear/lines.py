"""The best broken lines on some knots, and the knots to try next."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.piecewise_linear.condensed import condensed
from shapeqp._backends.piecewise_linear.placement import broken_bounds, dense_knots, with_touching, without_ties
from shapeqp._backends.small import Solution, minimise
from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import PlqRows
from shapeqp._canonical.form import Form
from shapeqp._canonical.gaps import settle
from shapeqp._certificate.witness import Knots
from shapeqp._clock import seconds_left
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.shapes import Bound
from shapeqp._model.tolerances import EPS, EXACT, NEGLIGIBLE, TIGHT
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR
from shapeqp._reductions.piecewise_linear.rows import ConstraintRows

_FIRST_KNOTS = 12
_MANY = 200  # new knots in a round
_MOST_MOVES = 200  # for each point, in the start between two slopes
_NEAR, _FAR = 1e-4, 0.3  # the least and the most that a round is expected to move the lines by


class Lines:
    def __init__(self, form: Form) -> None:
        self._form, self._limits, self._presolve = form, PIECEWISE_LINEAR.of(form), Presolve(PIECEWISE_LINEAR.of(form))
        self._losses = [term for group in form.data.groups for term in condensed(form, group)]
        self._hessian = float(self._limits.hessian.sum())
        self._primal_scale, self._dual_scale, self._error, self._slight = _FAR, 0.0, 0.0, 0
        some = form.data.y[:: form.data.y.size // 64 + 1]
        self._values = np.full(form.cells, np.median(self._limits.standard(some)))
        self._knots = self._next = self._first_knots()
        self._scores = np.empty(form.cells)
        self._dropped = np.zeros(form.cells, np.bool_)
        self._varying = any(np.ndim(part.lower) or np.ndim(part.upper) for part in form.structure.of(Bound))
        self._bound_cells = self._knots[:0]
        if self._presolve.bounds is not None and not self._varying:
            lower, upper = self._presolve.bounds
            changes = np.flatnonzero((lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]))
            self._bound_cells = np.concatenate((changes, changes + 1))

    @property
    def _diverging(self) -> bool:
        """Whether the multipliers are far beyond what the data could call for, as they are in a conflict."""
        return not self._dual_scale < 1e6 * self._hessian

    @property
    def stuck(self) -> bool:
        """Whether the last small problem may have had no solution."""
        return self._diverging or not self._error < 1e-6

    def improve(self) -> bool:
        """Solve on the next knots, and choose those after. Return False if nothing is left to change."""
        self._knots = knots = self._next
        hats, start = Hats(self._limits.x, knots), self._values[knots]
        constraints = ConstraintRows(self._presolve, hats, self._bound_cells)
        losses = [block for loss in self._losses for block in loss.blocks(hats, start, self._values)]
        self._levels, duals, self._error = self._solve(constraints.blocks + losses, start := self._clipped(start))
        moves, stated = np.abs(self._levels - start), len(constraints.blocks)
        self._primal_scale = min(max(float(moves.mean()), _NEAR), _FAR)
        self._dual_scale = float(np.abs(np.concatenate([[0.0], *duals[:stated]])).mean())
        self._values, self._multipliers = hats.evaluate(self._levels), constraints.multipliers(duals)
        self._kinked = np.ones(knots.size, np.bool_)
        self._kinked[constraints.curved] = duals[0] == 0
        self._scores[:] = 0.0
        means = zip(self._losses, duals[stated::2], strict=True)
        strays = sum(loss.add_scores(self._values, own, self._scores) for loss, own in means)
        self._next, imposed = self._next_knots(hats, moves), self._bound_cells.size
        if self._varying and (bounds := self._presolve.bounds) is not None:
            broken = broken_bounds(bounds, hats, self._values, self._bound_cells)
            self._bound_cells = np.concatenate((self._bound_cells, broken))
        changed = not np.array_equal(self._next, knots) or self._bound_cells.size > imposed or strays
        return bool(changed and np.isfinite(self._error))

    def witness(self) -> Knots:
        form, hats, levels = self._form, Hats(self._limits.x, self._knots[self._kinked]), self._levels[self._kinked]
        levels[np.abs(levels) < EPS] = 0.0  # a level of 0 should read so
        values = settle(form.structure, list(range(form.shape[0])), self._limits.to_user(hats.evaluate(levels)))
        return Knots(values, hats.knots, levels, self._multipliers, None if form.data.least_squares else self._scores)

    def _first_knots(self) -> Ints:
        limits, uniform = self._limits, self._presolve.uniform.reshape(self._form.shape)
        first = (limits.curvature == 0).reshape(uniform.shape) & ~uniform
        first[:, np.linspace(0, limits.size - 1, _FIRST_KNOTS).astype(np.int64)] = True
        if self._form.data.least_squares and limits.size > _FIRST_KNOTS:
            for curve in np.flatnonzero(uniform[:, 1:-1].all(axis=1)).tolist():
                self._start_between_slopes(curve, first[curve])
        return without_ties(self._presolve, np.flatnonzero(first))

    def _start_between_slopes(self, curve: int, knots: Flags) -> None:
        """A slope with two limits goes to and fro between them hundreds of times, which would take many rounds."""
        limits, data, base = self._limits, self._form.data, curve * self._limits.size
        least, most, seen = limits.slopes[0][base], limits.slopes[1][base], np.flatnonzero(data.cell_weights[curve])
        if np.isfinite(most - least):
            y, w = limits.standard(data.cell_means[curve, seen]), limits.hessian[base + seen]
            fit, changes = kernels.slopes.fit_between(limits.x[seen], y, w, least, most, _MOST_MOVES * seen.size)
            if fit.size:
                knots[1:-1], knots[seen[changes]], self._values[base + seen] = False, True, fit
                self._primal_scale = _NEAR if self._form.shape[0] == 1 and limits.bounds is None else _FAR / 30

    def _clipped(self, levels: Floats) -> Floats:
        """Levels that nothing determines drift a little in each solve, so the next start is clipped."""
        if self._form.data.complete or np.abs(levels).max() <= 4 * max(self._limits.span, 1.0):
            return levels
        reach = 4 * max(self._limits.span, 1.0, float(np.abs(self._values[self._limits.hessian > 0]).max()))
        return levels.clip(-reach, reach)

    def _solve(self, blocks: list[PlqRows], start: Floats) -> Solution:
        turns, least = self._presolve.turns(self._knots), self._primal_scale * self._hessian / start.size
        dual_scale = least if self._diverging else max(least, self._dual_scale)
        warm = minimise(blocks, start, turns, self._primal_scale, dual_scale)
        if warm.error <= EXACT or seconds_left() <= 0:
            return warm
        far = max(1.0, self._limits.span)  # the optimum or its multipliers lie farther off than the last round suggests
        afresh = minimise(blocks, start, turns, far, 100 * far * self._hessian)
        return warm if warm.error < afresh.error else afresh

    def _next_knots(self, hats: Hats, moves: Floats) -> Ints:
        presolve, knots = self._presolve, hats.knots
        slope_duals = np.zeros(self._values.size)  # its pages stay untouched where there are none
        np.add.at(slope_duals, *self._multipliers.slopes)
        active = np.sign(slope_duals[knots])
        if not (new := self._gainful_knots(slope_duals)).size:
            return knots
        if new.size > max(knots.size / 3, _MANY) and 8 * (knots.size + new.size) > self._values.size:
            return without_ties(presolve, new, knots, dense_knots(self._limits, hats, self._levels))
        # Where the lines stand still, a knot without a kink serves to find the multipliers.
        idle = (~self._kinked & (moves > TIGHT)) | (presolve.uniform[knots] & (active * np.roll(active, 1) > 0))
        idle &= ~self._dropped[knots]  # a knot that returns is there to stay, so the search cannot cycle
        shared = with_touching(self._limits, self._values, np.concatenate((knots[~idle], new)))
        chosen = without_ties(presolve, new, knots[~idle], shared)
        self._dropped[np.setdiff1d(knots[idle], chosen, True)] = True
        return chosen

    def _gainful_knots(self, slope_duals: Floats) -> Ints:
        """This also spreads the slope's multiplier of each piece of a uniform stretch over its steps."""
        limits, knots, scores = self._limits, self._knots, self._scores
        cells, of_limits = limits.scores_of(self._multipliers)
        of_data = scores[cells]
        np.add.at(scores, cells, of_limits)
        shared = scores, slope_duals, limits.hessian, NEGLIGIBLE / 10
        new, gain = kernels.knots.best_knots(limits.x, knots, self._kinked, limits.curvature, *shared)
        long = np.flatnonzero((np.diff(knots) > 1) & self._presolve.uniform[knots[:-1] + 1])
        if long.size:
            more, other = kernels.knots.best_breaks(limits.x, (knots[long], knots[long + 1]), limits.slopes, *shared)
            new, gain, steps = np.concatenate((new, more)), max(gain, other), np.flatnonzero(slope_duals)
            self._multipliers = self._multipliers._replace(slopes=(steps, slope_duals[steps]))
        scores[cells] = of_data
        # Slight gains that go on for rounds are rounding, which no knot removes.
        self._slight = self._slight + (gain > 0) if gain < 100 * TIGHT else 0
        return new if self._slight <= 4 else new[:0]
