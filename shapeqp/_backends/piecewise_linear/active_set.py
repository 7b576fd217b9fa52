"""Least squares for one convex or concave curve, by adding and dropping knots."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._basis.hats import Hats
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Knots, Witness
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import NEGLIGIBLE
from shapeqp._reductions.piecewise_linear.convex import ConvexForm, convex_form, why_not_one_convex_curve
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR, Multipliers


class ActiveSet(Solver):
    name = "active-set"
    falls_back = True

    def declines(self, form: Form) -> str | None:
        return why_not_one_convex_curve(form) or PIECEWISE_LINEAR.declines(form)

    def solve(self, form: Form, run: Run) -> Witness:
        convex = convex_form(form)
        spline = _Spline(convex)
        for _ in run.batches(first=1, default_limit=1000 + 10 * convex.x.size, growth=1.0):
            if not spline.improve(NEGLIGIBLE * convex.w.max() ** 0.5):
                break
        run.check(_as_witness(form, convex, spline.knots, spline.values))
        return run.outcome()


def _as_witness(form: Form, convex: ConvexForm, knots: Ints, values: Floats) -> Knots:
    """The spline on the whole grid. Beyond the data it is level, unless it is already climbing outwards."""
    limits, columns, multipliers = PIECEWISE_LINEAR.of(form), convex.columns, Multipliers()
    if knots[0]:  # monotonicity is active on the flat start, with a multiplier on its first step
        flat = slice(knots[0] + 1)
        score = limits.hessian[columns[flat]] * (convex.y[flat] - values[flat])
        dual = convex.sign * max(float(score @ (convex.x[knots[0]] - convex.x[flat])), 0.0)
        step, dual = (columns[0], dual) if columns[0] < columns[1] else (columns[0] - 1, -dual)
        multipliers = Multipliers(slopes=(np.array([step]), np.array([dual])))
    cells, firsts = np.unique(columns[knots := np.append(0, knots)], return_index=True)
    hats, levels, climbs = Hats(limits.x, cells), values[knots[firsts]], np.zeros(2)
    if cells.size > 1:
        climbs = np.maximum(levels[[0, -1]] - levels[[1, -2]], 0.0) / hats.widths(np.array([0, cells.size - 2]))
    ends = levels[[0, -1]] + climbs * hats.distance(np.array([0, cells[-1]]), np.array([cells[0], limits.size - 1]))
    cells, firsts = np.unique(np.append(cells, [0, limits.size - 1]), return_index=True)
    levels = convex.sign * np.append(levels, ends)[firsts]
    return Knots(limits.to_user(Hats(limits.x, cells).evaluate(levels)), cells, levels, multipliers)


class _Spline:
    """Invariant: ``values`` is the least-squares spline on ``knots``, and it is convex."""

    def __init__(self, convex: ConvexForm) -> None:
        self._convex = convex
        self._visited: set[int] = set()
        last = convex.x.size - 1
        self.knots = np.unique([last] if convex.monotone else [0, last])
        self.values = self._evaluate(self.knots, self._refit(self.knots))

    def _refit(self, knots: Ints) -> Floats:
        """The normal equations lose digits, which one more solve on the residuals wins back."""
        x, y, w = self._convex.x, self._convex.y, self._convex.w
        levels = kernels.convex.refit(x, y, w, knots)
        return levels + kernels.convex.refit(x, y - self._evaluate(knots, levels), w, knots)

    def _evaluate(self, knots: Ints, levels: Floats) -> Floats:
        return kernels.convex.evaluate(self._convex.x, knots, levels)

    def _kinks(self, knots: Ints, levels: Floats) -> Floats:
        """How far each knot lies below the chord of its neighbours; infinite for knots that must stay."""
        kinks = np.full(knots.size, np.inf)
        steps, rises = np.diff(self._convex.x[knots]), np.diff(levels)
        kinks[1:-1] = (rises[1:] * steps[:-1] - rises[:-1] * steps[1:]) / (steps[:-1] + steps[1:])
        if self._convex.monotone and rises.size:
            kinks[0] = rises[0]
        return kinks

    def improve(self, threshold: float) -> bool:
        """Lower the loss with new knots, or return False if none would."""
        y, w = self._convex.y, self._convex.w
        chosen, gains = kernels.convex.best_knots(self._convex.x, w * (y - self.values), self.knots, threshold)
        if not gains.any():
            return False
        # Adding a knot to every stretch and dropping all that turn concave is fast, but need not descend.
        knots = widened = np.sort(np.concatenate((self.knots, chosen[gains > 0])))
        while ((kinks := self._kinks(knots, levels := self._refit(knots))) < 0).any():
            knots = knots[kinks >= 0]
        values = self._evaluate(knots, levels)
        if not np.einsum("i,i,i", w, values - self.values, values + self.values - 2 * y) < 0:
            knots, levels = self._descend(widened)
            values = self._evaluate(knots, levels)
        # True descent never returns to a set of knots, so a repeat means that only rounding is left.
        self._visited.add(hash(self.knots.tobytes()))
        self.knots, self.values = knots, values
        return hash(knots.tobytes()) not in self._visited

    def _descend(self, knots: Ints) -> tuple[Ints, Floats]:
        """Move towards the refit until a kink vanishes, drop it, and repeat: the loss never rises."""
        present = self._kinks(knots, self.values[knots])
        present = np.where(np.isin(knots, self.knots), np.maximum(present, 0.0), 0.0)
        while ((kinks := self._kinks(knots, levels := self._refit(knots))) < 0).any():
            concave, droppable = np.flatnonzero(kinks < 0), np.isfinite(kinks)
            lengths = present[concave] / (present[concave] - kinks[concave])
            present[droppable] += lengths.min() * (kinks[droppable] - present[droppable])
            kept = np.ones(knots.size, np.bool_)
            kept[concave[lengths == lengths.min()]] = False
            # A kink's depth depends on its neighbours; its change of slope, which is what carries over, does not.
            present = (present / self._depth_per_slope(knots))[kept] * self._depth_per_slope(knots[kept])
            knots = knots[kept]
        return knots, levels

    def _depth_per_slope(self, knots: Ints) -> Floats:
        steps = np.diff(self._convex.x[knots])
        return np.concatenate((steps[:1], steps[1:] * (steps[:-1] / (steps[:-1] + steps[1:])), [1.0]))
