"""A problem on the flattened grid, in standard units: limits on values, slopes and curvature, other rows, a penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.parts import Stretch, named
from shapeqp._model.shapes import Bound, Combination, Curvature, LinearPart, Monotone, Order, SlopeBound
from shapeqp._model.tolerances import SHORTEST_STEP, SLACK
from shapeqp._reductions.base import Reduction, why_not_plain
from shapeqp._reductions.piecewise_linear.general import GeneralRows
from shapeqp._reductions.piecewise_linear.penalty import PENALISED, LinePenalty
from shapeqp._reductions.qp.reduction import PROGRAM

CONVEX, CONCAVE, STRAIGHT = 1, 2, 3
# Beyond this ratio, the rounding of a heavy observation's score hides that of a light one.
_WIDEST_WEIGHTS = 1e6
_NO_CELLS, _NO_DUALS = np.zeros(0, np.int64), np.zeros(0)
SHAPES = Monotone, Bound, Order, Curvature, SlopeBound


def _why_not(form: Form) -> str | None:
    """Why the problem is more than built-in losses and penalties under linear constraints on the grid."""
    if form.structure.turns or form.data.custom_loss:
        return PROGRAM.declines(form)
    if form.on_basis or form.likelihood:
        return why_not_plain(form)
    if form.penalty and (form.penalty._derivative, form.penalty._power) not in PENALISED:
        return f"it has no rows for {type(form.penalty).__name__}"
    for part in form.structure.of(Combination):
        if part.orders and any(atom.stop is not None for atom in part.weights):
            return f"{named(part.source)} has an area in the row of every grid point"
        if max(part.orders, default=0) > 1 and part.axis.steps.min() < SHORTEST_STEP * part.axis.span:
            return f"{named(part.source)} compares slopes between x that nearly tie"
    for rows in form.structure.of(LinearPart):
        if (_may_be_opposed(rows, form.structure) or _too_wide(abs(rows.matrix.data))) and _has_higher_differences(
            rows
        ):
            return f"the fit may depend on just how the differences in {named(rows.source)} were rounded"
    # Under least squares, tied observations act as one.
    if _too_wide(form.data.w) and (not form.data.least_squares or _too_wide(form.data.cell_weights)):
        return "weights more than 1e6 apart are beyond its precision"
    return None


def _may_be_opposed(rows: LinearPart, structure: Structure) -> bool:
    """Whether other parts could hold a curve straight or level, so that it meets differences only up to rounding."""
    others = (part for part in structure.parts if part is not rows and not isinstance(part, Monotone | Order | Bound))
    return next(others, None) is not None or len({part.sign for part in structure.of(Monotone)}) > 1


def _has_higher_differences(rows: LinearPart) -> bool:
    """Whether a row with a limit of 0 has three or more entries that cancel."""
    counts, at_zero = np.diff(rows.matrix.indptr), (rows.lower == 0) | (rows.upper == 0)
    ones = np.ones(rows.matrix.shape[1])
    cancels = np.abs(rows.matrix @ ones) <= SLACK * (abs(rows.matrix) @ ones) if at_zero.any() else at_zero
    return bool((cancels & at_zero & (counts > 2)).any())


def _too_wide(weights: Floats) -> bool:
    return bool(weights.max(initial=0.0) > _WIDEST_WEIGHTS * weights.min(where=weights > 0, initial=np.inf))


class Multipliers(NamedTuple):
    """The multipliers of all limits but curvature, each with its cell. Like a score, one is positive at a floor."""

    bounds: tuple[Ints, Floats] = _NO_CELLS, _NO_DUALS
    slopes: tuple[Ints, Floats] = _NO_CELLS, _NO_DUALS  # of the limits on the slope of a step, and a cost of its rise
    # The number of the order, the column, and the multiplier, which is positive.
    orders: tuple[Ints, Ints, Floats] = _NO_CELLS, _NO_CELLS, _NO_DUALS
    rows: Floats = _NO_DUALS  # one for each general row


class ShapeLimits:
    """Values are (f − centre) / ``scale``, and x is that of the axis's ruler. A step has the index of its left cell.

    A score is minus the derivative of the objective over lightest weight · ``strength`` · scale². ``hessian`` is the
    diagonal of the Hessian in those units, about 1 for the lightest observation. ``curvature`` flags each cell.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, form: Form) -> None:
        structure, self.size = form.structure, form.shape[1]
        self.centre, self.scale, data = form.centre, power_of_two(form.unit), form.data
        strengths = np.empty((form.shape[0], 1))
        for group in data.groups:
            assert group.epigraph is not None
            strengths[group.curves] = 2 * group.epigraph.strength(self.scale)
        self.strength = float(strengths.min())
        self.score_scale = 1 / (self.strength * self.scale)  # converts a loss's derivative, at the lightest weight
        self.hessian = (data.cell_weights / data.lightest * (strengths / self.strength)).ravel()
        self.span = form.span / self.scale
        self.x = structure.axis.ruler
        orders = structure.of(Order)
        self.orders = np.array([(o.curve, o.above, o.start, o.stop) for o in orders], np.int64).reshape(-1, 4).T
        self.gaps = np.array([order.gap for order in orders]) / self.scale
        self.bounds = structure.bounds and (self.standard(structure.bounds[0]), self.standard(structure.bounds[1]))
        curvature = np.zeros(form.shape, np.uint8)
        for shape in structure.of(Curvature):
            curvature[shape.curve, shape.start + 1 : shape.stop - 1] |= CONVEX if shape.sign > 0 else CONCAVE
        least, most = np.full(form.shape, -np.inf), np.full(form.shape, np.inf)
        per_tick = structure.axis.span / float(self.x[-1] - self.x[0] or 1) / self.scale
        ranges: list[tuple[Stretch, float, float]]
        ranges = [(part, part.lower * per_tick, part.upper * per_tick) for part in structure.of(SlopeBound)]
        ranges += [(part, *((0.0, np.inf) if part.sign > 0 else (-np.inf, 0.0))) for part in structure.of(Monotone)]
        for part, lower, upper in ranges:
            steps = part.curve, slice(part.start, part.stop - 1)
            np.maximum(least[steps], lower, out=least[steps])
            np.minimum(most[steps], upper, out=most[steps])
        self.curvature, self.slopes = curvature.ravel(), (least.ravel(), most.ravel())
        others = [part for part in structure.parts if not isinstance(part, SHAPES)]
        self.rows = GeneralRows(others, form.shape, self.centre, self.scale) if others else None
        self.penalty = LinePenalty(form, self.scale, self.strength)
        # The least weight that a score is measured against. A penalty may hold an unobserved cell far more loosely.
        self.least_weight = (
            self.penalty.least_weight(data.cell_weights > 0) if self.penalty and not data.complete else 1.0
        )

    def standard(self, values: Floats) -> Floats:
        return ((values - self.centre) / self.scale).ravel()

    def to_user(self, values: Floats) -> Floats:
        return (self.centre + self.scale * values).reshape(-1, self.size)

    def cells_of(self, orders: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """The lower and the upper cell of these orders at these columns."""
        return self.orders[0, orders] * self.size + columns, self.orders[1, orders] * self.size + columns

    def scores_of(self, multipliers: Multipliers) -> tuple[Ints, Floats]:
        """The cells of the active bounds and orders and of the rows, and what their multipliers add to the score."""
        (cells, on_bounds), (orders, columns, on_orders) = multipliers.bounds, multipliers.orders
        of_rows = (self.rows.cells, self.rows.scores(multipliers.rows)) if self.rows else (_NO_CELLS, _NO_DUALS)
        return np.concatenate((cells, *self.cells_of(orders, columns), of_rows[0])), np.concatenate(
            (on_bounds, -on_orders, on_orders, of_rows[1])
        )


PIECEWISE_LINEAR = Reduction(ShapeLimits, _why_not)
