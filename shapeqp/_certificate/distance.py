"""How far values are from a known optimum."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._certificate.witness import Witness
from shapeqp._model.data.arrays import DoubleDouble, Floats
from shapeqp._model.losses import Loss
from shapeqp._model.tolerances import TIE, TURN_ROUNDING, ULPS, allowance
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.working import FIRST_STEP


def distance(form: Form, values: Floats, other: Floats) -> float:
    """The largest difference beyond rounding, in the form's unit, at the cells that the objective sees."""
    if form.likelihood:
        changes, eta = form.seen(values) - form.seen(other), form.data.predictor(other)[form.data.w > 0]
        return float(form.likelihood.relative(changes, eta).max())
    if form.on_basis:
        apart, rounding = (form.data.gather(each) for each in (values - other, allowance(other, form.centre)))
        return float((np.abs(apart) - rounding).max(where=form.data.w > 0, initial=0.0)) / form.unit
    order = ORDER.find(form)
    apart = np.abs(values - other) - allowance(other, form.centre) - (order.noise if order else 0.0)
    if not (form.penalty or form.data.complete):
        apart = apart[form.data.cell_weights > 0]
    return float(apart.max(initial=0.0)) / form.unit


def is_strictly_convex(form: Form) -> bool:
    """In the values that the objective sees. Total variation sees those without an observation too."""
    return form.data.strictly_convex and (form.data.complete or not form.has_linear_penalty)


def is_unique(form: Form) -> bool:
    """As far as is known. Newton's method may stop anywhere on a stretch where a user's loss is as good as flat."""
    own = form.family is None and not FIRST_STEP.declines(form)
    return is_strictly_convex(form) and not (form.structure.turns or own)


class ObjectiveTerms(NamedTuple):
    """What it takes to compare the objectives of two fits."""

    offsets: DoubleDouble
    penalty_terms: DoubleDouble
    penalty_weight: float

    @classmethod
    def of(cls, form: Form, witness: Witness) -> ObjectiveTerms:
        penalty_terms = witness.penalty_terms(form) if form.penalty else None
        return cls(witness.offsets(form), *penalty_terms or (np.zeros(0, np.complex128), 0.0))


def _change(new: DoubleDouble, old: DoubleDouble) -> Floats:
    change = (new - old).real + (new - old).imag
    return np.where(np.abs(change) > allowance(old.real, 0.0), change, 0.0)


def excess(form: Form, fit: ObjectiveTerms, other: ObjectiveTerms, *, at_most: bool = False) -> float:
    """How much worse ``fit`` is than ``other``, over the cost of the lightest observation missed by one unit.

    The costs are subtracted term by term, so what an outlier costs both hides nothing.
    A difference within rounding is a tie, since data that differ by rounding would make it one. That is not so under a
    robust loss, where ``other`` may follow an outlier, or move heavy points, at no cost and so hide a gain elsewhere.
    With ``at_most``, rounding of that kind counts against ``fit`` once it is large.
    """
    data, unit, gather = form.data, form.unit, form.data.gather
    terms = other.penalty_terms
    if form.penalty and terms.size and other.penalty_weight != fit.penalty_weight:  # from another kind of witness
        terms = terms * (other.penalty_weight / fit.penalty_weight) ** (1 / form.penalty._power)
    penalties = fit.penalty_weight / data.lightest * (_change(fit.penalty_terms, terms) / unit)
    if not form.has_linear_penalty:
        penalties *= (fit.penalty_terms + terms).real
    if any(isinstance(group.objective, SmoothLoss) for group in data.groups):
        return _excess_by_values(form, fit, other, penalties * unit)
    moves = gather(_change(fit.offsets, other.offsets))
    residuals = data.y - form.centre - gather(other.offsets.real) - gather(other.offsets.imag)
    rises, costs = [], []
    for group in data.groups:
        r, move, w = (array[group.observations] for array in (residuals, moves, data.w))
        rises.append(w / data.lightest * (move / unit) * _mean_slope(group.loss, r, move))
        costs.append(float(_mean_slope(group.loss, np.zeros(1), np.array([unit]))[0]))
    robust = (rise for rise, group in zip(rises, data.groups, strict=True) if at_most and not group.strictly_convex)
    rounding, changes = TIE * sum(float(np.abs(rise).sum()) for rise in robust), np.concatenate([*rises, penalties])
    if TURN_ROUNDING * min(costs) < rounding < math.inf:
        return (float(changes.sum()) + rounding) / min(costs)
    return _beyond_rounding(changes) / min(costs)


def _excess_by_values(form: Form, fit: ObjectiveTerms, other: ObjectiveTerms, penalties: Floats) -> float:
    """For losses that are no function of the residual."""
    data, rises, costs = form.data, [penalties], []
    new, old = (data.predictor(form.centre + each.offsets.real) for each in (fit, other))
    for group in data.groups:
        loss, rows = group.objective, data.seen_in(group)
        y, w = data.y[rows], data.w[rows] / data.lightest
        rises.append(w * loss.value(y, new[rows]) - w * loss.value(y, old[rows]))
        if isinstance(loss, SmoothLoss) and y.size:
            costs.append(loss.unit_cost(y, w, old[rows]))
    return _beyond_rounding(np.concatenate(rises)) / min(costs, default=1.0)


def _beyond_rounding(terms: Floats) -> float:
    total = float(terms.sum())
    return total if math.isinf(total) else math.copysign(max(abs(total) - TIE * float(np.abs(terms).sum()), 0.0), total)


def _mean_slope(loss: Loss, r: Floats, move: Floats) -> Floats:
    """Of a built-in loss, as f goes from 0 to ``move``. Where its derivative is linear, nothing need cancel."""
    first, middle, last = (loss.derivative(r, share * move) for share in (0.0, 0.5, 1.0))
    linear = np.abs(first + last - 2 * middle) <= ULPS * (np.abs(first) + np.abs(last))
    with np.errstate(all="ignore"):
        return np.where(linear, middle, (loss.value(r, move) - loss.value(r, 0 * move)) / move)
