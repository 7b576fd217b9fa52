"""Least-squares data that stand in for a loss while a spline's smoothness is chosen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import matching_squares
from shapeqp._clock import check_time
from shapeqp._model.data.arrays import Floats
from shapeqp._model.losses import Binomial
from shapeqp._model.tolerances import EXACT

Result = TypeVar("Result")

_ROUNDS = 12


class Squares(NamedTuple):
    """In standard units, with a mean weight of 1."""

    y: Floats
    w: Floats
    weight: float  # of the form, for a weight of 1 here
    variance: float | None = None  # at weight 1, if the loss knows it
    sure: bool = False  # whether the data cannot vary more than that, as single trials cannot


def settled(
    form: Form, fit: Callable[[Squares], Result], values_of: Callable[[Result], Floats]
) -> tuple[Squares, Result]:
    """Squares that match the loss near the ``fit`` that they lead to, and that fit."""
    data = form.data
    if data.least_squares:
        return (squares := standard(form, data.y, data.w)), fit(squares)
    median = np.full(data.y.size, np.median(data.y[data.w > 0]))
    levels = form.on_link.start(data) if form.on_link else median
    for _ in range(_ROUNDS):
        fitted = data.gather(values_of(result := fit(squares := squares_near(form, levels))))
        step, noise = fitted - (levels - form.centre) / form.unit, squares.w @ (squares.y - fitted) ** 2 / fitted.size
        if squares.w @ step**2 < 0.1 * form.shape[0] * noise:
            break
        check_time()
        levels = levels + form.unit * (step if form.link.is_identity else np.clip(step, -2, 2))
    return squares, result


def squares_near(form: Form, levels: Floats, exact: bool = False) -> Squares:
    """``levels`` has one for each observation. With ``exact`` the squares have the very slope of the loss there."""
    if form.data.least_squares:
        return standard(form, form.data.y, form.data.w)
    return _of_counts(form, levels) if form.on_link else _of_residuals(form, levels, exact)


def standard(form: Form, y: Floats, w: Floats, variance: float | None = None) -> Squares:
    weight = float(w.mean())
    return Squares((y - form.centre) / form.unit, w / weight, weight, variance and variance / weight / form.unit**2)


def _of_counts(form: Form, levels: Floats) -> Squares:
    data, loss = form.data, form.on_link
    assert loss is not None
    if loss.link.is_identity:
        margin = 0.02 * form.unit
        y, w = data.y, data.w / loss.counts._variance(np.clip(levels, margin, loss.link.high - margin))
    else:
        squares = matching_squares(data, levels, 1e-12)
        y, w = squares.y, squares.w
    seen, weights = data.y[data.w > 0], data.w[data.w > 0]
    binary = isinstance(loss.counts, Binomial) and bool(np.isin(seen, (0, 1)).all())
    if binary and not _are_whole(weights / form.weight_scale):  # then they are no trials, and their scale means nothing
        return standard(form, y, w, float(np.average(weights, weights=weights / weights.max())))._replace(sure=True)
    variance = form.weight_scale if _are_whole(seen * weights / form.weight_scale) else None
    return standard(form, y, w, variance)._replace(sure=binary and weights.max() <= form.weight_scale)


def _are_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - counts.round()).max() < 1e-6 and counts.max() >= 0.5)


def _of_residuals(form: Form, levels: Floats, exact: bool) -> Squares:
    """Each target is a Newton step away, with the loss's curvature averaged over the spread of the residuals."""
    data = form.data
    y, w = np.empty(levels.size), np.empty(levels.size)
    for group in data.groups:
        own, at, weights = (array[group.observations] for array in (data.y, levels, data.w))
        misses = np.abs(own - at)[weights > 0]
        reach, blur = float(np.median(misses)) or float(misses.mean()), 0.5
        if exact and (off := misses[misses > EXACT * form.unit]).size:  # a quantile's fit passes through some points
            reach, blur = float(np.quantile(off, min(0.5, off.size ** (-1 / 3)))), 1e-6
        reach = max(reach, 1e-12 * form.unit) * (1 + 1e-9)
        above, below = group.loss.derivative(own, at + reach), group.loss.derivative(own, at - reach)
        counted = (weights > 0) & (np.abs(own - at) > EXACT * form.unit) if blur < 0.5 else weights > 0
        curvature = float(np.mean((above - below)[counted])) / (2 * reach)
        slope = (group.loss.derivative(own, at + blur * reach) + group.loss.derivative(own, at - blur * reach)) / 2
        y[group.observations], w[group.observations] = at - slope / curvature, weights * curvature / 2
    return standard(form, y, w)
