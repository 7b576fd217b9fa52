"""The best broken lines on some knots, and the knots to try next."""

from __future__ import annotations

from functools import partial

import numpy as np

from shapeqp._backends.piecewise_linear.condensed import condensed
from shapeqp._backends.piecewise_linear.new_knots import DualPoint, improving_knots
from shapeqp._backends.piecewise_linear.placement import (
    broken_bounds,
    broken_rows,
    dense_knots,
    with_touching,
    without_ties,
)
from shapeqp._backends.piecewise_linear.starts import first_lines
from shapeqp._backends.small import Solution, minimise
from shapeqp._basis.hats import Hats
from shapeqp._basis.rows import PlqRows
from shapeqp._canonical.form import Form
from shapeqp._canonical.gaps import exactly_feasible
from shapeqp._certificate.witness import Knots
from shapeqp._clock import seconds_left
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.shapes import Bound
from shapeqp._model.tolerances import EPS, EXACT, TIGHT
from shapeqp._reductions.piecewise_linear.mixed_slopes import mixed_slopes
from shapeqp._reductions.piecewise_linear.presolve import Presolve
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR
from shapeqp._reductions.piecewise_linear.rows import ConstraintRows

_MANY = 200  # new knots in a round
_FEW_CELLS, _MOST_CURVED = 1000, 3000
_ROOM = 10.0  # saves a quarter of the steps for 30 curves that touch, and a few on the benchmark's random mixes
_NEAR, _FAR = 1e-4, 0.3  # the least and the most that a round is expected to move the lines by


class LinesOnKnots:
    def __init__(self, form: Form) -> None:
        self._form, self._limits = form, PIECEWISE_LINEAR.of(form)
        self._presolve = Presolve(self._limits, mixed_slopes(self._limits))
        self._losses = [term for group in form.data.groups for term in condensed(form, group)]
        self._hessian = float(self._limits.hessian.sum())
        self._dual_scale, self._error, self._slight = 0.0, 0.0, 0
        self._next, self._values, distance = first_lines(form, self._presolve)
        self._work, self._fixed = 0, self._presolve.fixed
        self._next = self._or_all(self._next, _MOST_CURVED) if distance else self._next
        self._knots, self._primal_scale = self._next, max(distance * _FAR, _NEAR)
        self._scores = np.empty(form.cells)
        self._dropped = np.zeros(form.cells, np.bool_)
        self._varying = any(part.varies for part in form.structure.of(Bound))
        self._bound_cells = self._added_rows = self._knots[:0]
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
        rows = self._limits.rows
        return self._diverging or not self._error < 1e-6 or bool(rows and rows.has_impossible_row)

    def improve(self) -> bool:
        """Solve on the next knots, and choose those after. Return False if nothing is left to change."""
        self._knots = knots = self._next
        hats, start = Hats(self._limits.x, knots), self._values[knots]
        constraints = ConstraintRows(self._presolve, hats, self._bound_cells, self._added_rows)
        losses = [block for loss in self._losses for block in loss.blocks(hats, start, self._values)]
        penalty = self._limits.penalty.rows(hats) if self._limits.penalty else None
        blocks = [*constraints.blocks, *losses, *([penalty.block] if penalty else [])]
        self._levels, duals, self._error = self._solve(blocks, start := self._clipped(start))
        moves, stated = np.abs(self._levels - start), len(constraints.blocks)
        self._primal_scale = min(max(float(moves.mean()), _NEAR), _FAR)
        self._dual_scale = float(np.abs(np.concatenate([[0.0], *duals[:stated]])).mean())
        self._values, self._multipliers = hats.evaluate(self._levels), constraints.multipliers(duals)
        self._kinked, self._penalty_duals = np.ones(knots.size, np.bool_), np.zeros(knots.size)
        self._kinked[constraints.curved] = duals[0] == 0
        if penalty:
            self._penalty_duals[penalty.places] = duals[-1] * penalty.depths
            if self._limits.penalty.on_kinks:
                self._kinked[penalty.places] &= np.abs(duals[-1]) == penalty.block.numbers[3]
        self._scores[:] = 0.0
        means = zip(self._losses, duals[stated : stated + len(losses) : 2], strict=True)
        strays = sum(loss.add_scores(self._values, own, self._scores) for loss, own in means)
        self._next = self._next_knots(hats, moves)
        if not np.array_equal(self._next, knots):
            self._next = self._or_all(self._next, 0)
        changed = self._impose_broken(hats) or not np.array_equal(self._next, knots) or strays
        return bool(changed and np.isfinite(self._error))

    def witness(self) -> Knots:
        form, hats, levels = self._form, Hats(self._limits.x, self._knots[self._kinked]), self._levels[self._kinked]
        levels[np.abs(levels) < EPS] = 0.0  # a level of 0 should read so
        values = exactly_feasible(
            form.structure, list(range(form.shape[0])), self._limits.to_user(hats.evaluate(levels))
        )
        scores = None if form.data.least_squares else self._scores
        multipliers = mixed.as_stated(self._multipliers) if (mixed := self._presolve.mixed) else self._multipliers
        return Knots(values, hats.knots, levels, multipliers, scores, self._penalty_duals[self._kinked])

    def _or_all(self, knots: Ints, most_curved: int) -> Ints:
        """Where the rounds would cost more than one with all cells as knots, those are taken for good.

        Curves with more convex or concave cells than ``most_curved`` are spared that, since it spoils their precision.
        """
        self._work, cells = self._work + knots.size, self._values.size
        if cells < _FEW_CELLS or (self._work < cells and 4 * knots.size < cells):
            return knots
        curved = self._limits.curvature.reshape(self._form.shape) > 0
        self._fixed = self._fixed | ~(curved & (curved.sum(axis=1, keepdims=True) > most_curved)).ravel()
        return without_ties(self._presolve, knots, np.flatnonzero(self._fixed))

    def _impose_broken(self, hats: Hats) -> bool:
        """Whether the lines break bounds or pointwise rows between their knots."""
        before, bounds, rows = self._bound_cells.size + self._added_rows.size, self._presolve.bounds, self._limits.rows
        if self._varying and bounds is not None:
            self._bound_cells = np.append(
                self._bound_cells, broken_bounds(bounds, hats, self._values, self._bound_cells)
            )
        if rows and rows.pointwise.any():
            self._added_rows = np.append(self._added_rows, broken_rows(rows, hats, self._values, self._added_rows))
        return self._bound_cells.size + self._added_rows.size > before

    def _clipped(self, levels: Floats) -> Floats:
        """Levels that nothing determines drift a little in each solve, so the next start is clipped."""
        if self._form.data.complete or np.abs(levels).max() <= 4 * max(self._limits.span, 1.0):
            return levels
        reach = 4 * max(self._limits.span, 1.0, float(np.abs(self._values[self._limits.hessian > 0]).max()))
        return levels.clip(-reach, reach)

    def _solve(self, blocks: list[PlqRows], start: Floats) -> Solution:
        orders, least = self._presolve.elimination_orders(self._knots), self._primal_scale * self._hessian / start.size
        dual_scale = least if self._diverging else max(least, self._dual_scale)
        stiff = self._limits.penalty.roughness > 0
        solve = partial(minimise, blocks, start, orders, exactly=stiff or start.size > _FEW_CELLS, stiff=stiff)
        # Among many knots, a start that is too close to the limits costs far more steps than one that is too far.
        room = _ROOM if start.size > _FEW_CELLS and self._primal_scale < _FAR else 1.0
        warm = solve(min(room * self._primal_scale, _FAR), room * dual_scale, warm=True)
        if warm.error <= EXACT or seconds_left() <= 0:
            return warm
        far = max(1.0, self._limits.span)  # the optimum or its multipliers lie farther off than the last round suggests
        afresh = solve(far, 100 * far * self._hessian)
        return warm if warm.error < afresh.error else afresh

    def _next_knots(self, hats: Hats, moves: Floats) -> Ints:
        presolve, knots = self._presolve, hats.knots
        if presolve.all_fixed:
            return knots
        dual_point = DualPoint(self._kinked, self._penalty_duals, self._scores, self._multipliers)
        new, gain, self._multipliers, held = improving_knots(presolve, hats, dual_point)
        # Slight gains that go on for rounds are rounding, which no knot removes.
        self._slight = self._slight + (gain > 0) if gain < 100 * TIGHT else 0
        if not new.size or self._slight > 4:
            return knots
        if new.size > max(knots.size / 3, _MANY) and 8 * (knots.size + new.size) > self._values.size:
            return without_ties(presolve, new, knots, dense_knots(self._limits, hats, self._levels))
        # Where the lines stand still, a knot without a kink serves to find the multipliers.
        idle = (~self._kinked & (moves > TIGHT)) | (presolve.uniform[knots] & (held != 0) & (held == np.roll(held, 1)))
        # A knot that returns is there to stay, so the search cannot cycle.
        idle &= ~(self._dropped[knots] | self._fixed[knots])
        shared = with_touching(self._limits, self._values, np.concatenate((knots[~idle], new)))
        chosen = without_ties(presolve, new, knots[~idle], shared)
        self._dropped[np.setdiff1d(knots[idle], chosen, True)] = True
        return chosen
