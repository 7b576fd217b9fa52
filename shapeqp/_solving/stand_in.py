"""Least-squares data that stand in for a loss while a spline's smoothness is chosen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shapeqp._compiler.counts import matching_squares
from shapeqp._compiler.form import Form
from shapeqp._model.arrays import Floats
from shapeqp._model.losses import Binomial


class Squares(NamedTuple):
    """In standard units, with a mean weight of 1."""

    y: Floats
    w: Floats
    weight: float  # of the form, for a weight of 1 here
    variance: float | None = None  # at weight 1, if the loss knows it
    binary: bool = False  # single trials cannot vary more than that


def first_levels(form: Form) -> Floats:
    fidelity = form.fidelity
    if form.on_link:
        return form.on_link.start(fidelity)
    return np.full(fidelity.y.size, np.median(fidelity.y[fidelity.w > 0]))


def squares_near(form: Form, levels: Floats) -> Squares:
    """``levels`` has one for each observation."""
    return _of_counts(form, levels) if form.on_link else _of_residuals(form, levels)


def standard(form: Form, y: Floats, w: Floats, variance: float | None = None) -> Squares:
    weight = float(w.mean())
    return Squares((y - form.centre) / form.unit, w / weight, weight, variance and variance / weight / form.unit**2)


def _of_counts(form: Form, levels: Floats) -> Squares:
    fidelity, loss = form.fidelity, form.on_link
    assert loss is not None
    if loss.link.is_identity:
        margin = 0.02 * form.unit
        y, w = fidelity.y, fidelity.w / loss.counts._variance(np.clip(levels, margin, loss.link.high - margin))
    else:
        squares = matching_squares(fidelity, levels, 1e-12)
        y, w = squares.y, squares.w
    events = fidelity.y * fidelity.w / form.weight_scale
    whole = np.abs(events - events.round()).max() < 1e-6 and events.max() >= 0.5
    binary = isinstance(loss.counts, Binomial) and fidelity.w.max() <= form.weight_scale
    return standard(form, y, w, form.weight_scale if whole else None)._replace(binary=binary)


def _of_residuals(form: Form, levels: Floats) -> Squares:
    """Each target is a Newton step away, with the loss's curvature averaged over the spread of the residuals."""
    fidelity = form.fidelity
    y, w = np.empty(levels.size), np.empty(levels.size)
    for term in fidelity.terms:
        own, at, weights = (array[term.observations] for array in (fidelity.y, levels, fidelity.w))
        misses = np.abs(own - at)[weights > 0]
        reach = max(float(np.median(misses)) or float(misses.mean()), 1e-12 * form.unit) * (1 + 1e-9)
        above, below = term.loss.derivative(own, at + reach), term.loss.derivative(own, at - reach)
        curvature = float(np.mean((above - below)[weights > 0])) / (2 * reach)
        slope = (term.loss.derivative(own, at + reach / 2) + term.loss.derivative(own, at - reach / 2)) / 2
        y[term.observations], w[term.observations] = at - slope / curvature, weights * curvature / 2
    return standard(form, y, w)
