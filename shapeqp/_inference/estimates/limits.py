"""The limits of an expression, from the joint uncertainty of the pilot's coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shapeqp._inference.estimates.evaluator import Evaluator
from shapeqp._inference.noise import critical_value
from shapeqp._inference.uncertainty import Uncertainty, around_fit
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.isotonic import fit_rows

_DRAWS = 2000  # in pairs of opposite signs
_NARROWER = 0.9  # beyond the error of so many draws
_STEP = 0.1  # of a difference quotient, in standard errors

Functional = Callable[[Evaluator], Floats]  # a row for each draw


class PilotCurves(NamedTuple):
    """The pilot of some curves. Its ``evaluator`` has the mean of the uncertain coefficients, times ``unit``."""

    evaluator: Evaluator
    uncertainty: Uncertainty
    unit: float
    method: str


def pilot_limits(
    functional: Functional,
    curves: list[int],
    pilot: PilotCurves,
    level: float,
    is_linear: bool,
    directions: Sequence[int] = (),
) -> Floats:
    """The functional of the pilot, and its lower and upper limit. It depends on these curves alone.

    Draws that are made monotone in these ``directions`` give the limits instead, if those are clearly narrower.
    """
    tail, centre = (1 - level) / 2, functional(pilot.evaluator)[0]
    wald = pilot.uncertainty.at(_gradients(functional, curves, pilot))
    limits = centre + wald.half_width(tail) * np.array([[-1], [1]])
    if is_linear and not any(directions):
        return np.vstack((centre, limits))
    # Draws follow a ratio, an inverse or a link where a tangent would not. They are widened to Student's quantile.
    moves = _drawn_errors(curves, pilot) * np.median(critical_value(tail, wald.dof)) / critical_value(tail, np.inf)
    tables = list(pilot.evaluator.tables)
    for curve, own in zip(curves, np.split(moves, len(curves), axis=1), strict=True):
        tables[curve] = tables[curve] + np.vstack((own, -own))
    if not is_linear:
        limits = _quantiles(functional(replace(pilot.evaluator, tables=tables)), tail)
    if any(directions):
        for curve, direction in zip(curves, directions, strict=True):
            tables[curve] = direction * _rising(direction * tables[curve]) if direction else tables[curve]
        shaped = _quantiles(functional(replace(pilot.evaluator, tables=tables)), tail)
        if np.all(np.diff(shaped, axis=0) < _NARROWER * np.diff(limits, axis=0)):
            limits = shaped
    return np.vstack((centre.clip(*limits), limits))


def _quantiles(draws: Floats, tail: float) -> Floats:
    """A draw that has no value counts against both limits."""
    lower = np.quantile(np.where(np.isnan(draws), -np.inf, draws), tail, axis=0, method="lower")
    return np.array([lower, np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - tail, axis=0, method="higher")])


def _rising(draws: Floats) -> Floats:
    """The nearest coefficients that rise. Each counts by its precision, so that those in a gap in x give way."""
    variances = draws.var(axis=0)
    weights = 1 / (variances / (variances.max() or 1.0)).clip(1e-12)
    return fit_rows(np.ascontiguousarray(draws), np.tile(weights, (len(draws), 1)))


def limits_around_fit(value: Floats, of_pilot: Floats, is_smooth: bool, is_linear: bool) -> Floats:
    """The lower and the upper limits. A positive quantity that is not linear is widened by factors."""
    by_factors = (not is_linear) & (value > 0) & (of_pilot[1] > 0)
    fit, (centre, lower, upper) = (np.where(by_factors, np.log(each), each) for each in (value, of_pilot))
    limits = around_fit(np.where(np.isfinite(fit), fit, centre), centre, centre - lower, upper - centre, is_smooth)
    limits = np.where(np.isnan(limits), [lower, upper], limits)
    return np.where(by_factors, np.exp(limits), limits)


def _own_rows(curves: list[int], pilot: PilotCurves) -> sparse.csr_array:
    size = pilot.evaluator.tables[0].shape[1]
    return sparse.csr_array(pilot.uncertainty.root[(size * np.array(curves)[:, None] + np.arange(size)).ravel()])


def _gradients(functional: Functional, curves: list[int], pilot: PilotCurves) -> sparse.csr_array:
    """With respect to all uncertain coefficients, by central differences. Those are exact for a linear functional."""
    evaluator, blocks = pilot.evaluator, {}
    for curve in curves:
        mean, tables = evaluator.tables[curve], list(evaluator.tables)
        steps = _STEP * pilot.unit * np.sqrt((_own_rows([curve], pilot) ** 2).sum(axis=1))
        steps = steps.clip(1e-3 * steps.max() + 1e-9 * np.abs(mean).max() + 1e-300)
        tables[curve] = mean + np.vstack((np.diag(steps), -np.diag(steps)))
        up, down = np.split(functional(replace(evaluator, tables=tables)), 2)
        blocks[curve] = sparse.csr_array(np.nan_to_num((up - down).T / (2 * steps / pilot.unit), False, 0, 0, 0))
    empty = sparse.csr_array(blocks[curves[0]].shape)
    return sparse.csr_array(sparse.hstack([blocks.get(curve, empty) for curve in range(len(evaluator.tables))]))


def _drawn_errors(curves: list[int], pilot: PilotCurves) -> Floats:
    """Seeded errors of these curves' coefficients, a row for each draw."""
    root = _own_rows(curves, pilot)
    root = root[:, np.unique(root.indices)]
    return pilot.unit * (root @ np.random.default_rng(0).standard_normal((root.shape[1], _DRAWS))).T
