"""The limits of an expression, from the joint uncertainty of the pilot's coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shapeqp._inference.estimates.reader import Reader
from shapeqp._inference.noise import exceeded
from shapeqp._inference.uncertainty import Uncertainty, around_fit
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.isotonic import fit_rows

_DRAWS = 2000  # in pairs of opposite signs
_NARROWER = 0.9  # beyond the error of so many draws
_STEP = 0.1  # of a difference quotient, in standard errors

Question = Callable[[Reader], Floats]  # a row for each draw


class Joint(NamedTuple):
    """The pilot of some curves. Its ``reader`` has the mean of the uncertain coefficients, times ``unit``."""

    reader: Reader
    uncertainty: Uncertainty
    unit: float
    method: str


def pilot_limits(
    question: Question, curves: list[int], joint: Joint, level: float, is_linear: bool, directions: Sequence[int] = ()
) -> Floats:
    """The pilot's own answer, and its lower and upper limit. The question is of these curves alone.

    Draws that are made monotone in these ``directions`` give the limits instead, if those are clearly narrower.
    """
    tail, centre = (1 - level) / 2, question(joint.reader)[0]
    reading = joint.uncertainty.at(_gradients(question, curves, joint))
    limits = centre + reading.reach(tail) * np.array([[-1], [1]])
    if is_linear and not any(directions):
        return np.vstack((centre, limits))
    # Draws follow a ratio, an inverse or a link where a tangent would not. They are widened to Student's quantile.
    moves = _moves(curves, joint) * np.median(exceeded(tail, reading.dof)) / exceeded(tail, np.inf)
    tables = list(joint.reader.tables)
    for curve, own in zip(curves, np.split(moves, len(curves), axis=1), strict=True):
        tables[curve] = tables[curve] + np.vstack((own, -own))
    if not is_linear:
        limits = _quantiles(question(replace(joint.reader, tables=tables)), tail)
    if any(directions):
        for curve, direction in zip(curves, directions, strict=True):
            tables[curve] = direction * _rising(direction * tables[curve]) if direction else tables[curve]
        shaped = _quantiles(question(replace(joint.reader, tables=tables)), tail)
        if np.all(np.diff(shaped, axis=0) < _NARROWER * np.diff(limits, axis=0)):
            limits = shaped
    return np.vstack((centre.clip(*limits), limits))


def _quantiles(draws: Floats, tail: float) -> Floats:
    """A draw that has no answer counts against both limits."""
    lower = np.quantile(np.where(np.isnan(draws), -np.inf, draws), tail, axis=0, method="lower")
    return np.array([lower, np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - tail, axis=0, method="higher")])


def _rising(draws: Floats) -> Floats:
    """The nearest coefficients that rise. Each counts by its precision, so that those in a gap in x give way."""
    variances = draws.var(axis=0)
    weights = 1 / (variances / (variances.max() or 1.0)).clip(1e-12)
    return fit_rows(np.ascontiguousarray(draws), np.tile(weights, (len(draws), 1)))


def beside_fit(value: Floats, pilot: Floats, is_smooth: bool, is_linear: bool) -> Floats:
    """The lower and the upper limits. A positive quantity that is not linear is widened by factors."""
    by_factors = (not is_linear) & (value > 0) & (pilot[1] > 0)
    fit, (centre, lower, upper) = (np.where(by_factors, np.log(each), each) for each in (value, pilot))
    limits = around_fit(np.where(np.isfinite(fit), fit, centre), centre, centre - lower, upper - centre, is_smooth)
    limits = np.where(np.isnan(limits), [lower, upper], limits)
    return np.where(by_factors, np.exp(limits), limits)


def _own_rows(curves: list[int], joint: Joint) -> sparse.csr_array:
    size = joint.reader.tables[0].shape[1]
    return sparse.csr_array(joint.uncertainty.root[(size * np.array(curves)[:, None] + np.arange(size)).ravel()])


def _gradients(question: Question, curves: list[int], joint: Joint) -> sparse.csr_array:
    """With respect to all uncertain coefficients, by central differences. Those are exact for a linear question."""
    reader, blocks = joint.reader, {}
    for curve in curves:
        mean, tables = reader.tables[curve], list(reader.tables)
        steps = _STEP * joint.unit * np.sqrt((_own_rows([curve], joint) ** 2).sum(axis=1))
        steps = steps.clip(1e-3 * steps.max() + 1e-9 * np.abs(mean).max() + 1e-300)
        tables[curve] = mean + np.vstack((np.diag(steps), -np.diag(steps)))
        up, down = np.split(question(replace(reader, tables=tables)), 2)
        blocks[curve] = sparse.csr_array(np.nan_to_num((up - down).T / (2 * steps / joint.unit), False, 0, 0, 0))
    empty = sparse.csr_array(blocks[curves[0]].shape)
    return sparse.csr_array(sparse.hstack([blocks.get(curve, empty) for curve in range(len(reader.tables))]))


def _moves(curves: list[int], joint: Joint) -> Floats:
    """Seeded errors of these curves' coefficients, a row for each draw."""
    root = _own_rows(curves, joint)
    root = root[:, np.unique(root.indices)]
    return joint.unit * (root @ np.random.default_rng(0).standard_normal((root.shape[1], _DRAWS))).T
