"""The least-squares data of a pilot fit: the observations, or the working response of any other loss."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._clock import check_time
from shapeqp._model.data.arrays import Floats
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Loss
from shapeqp._model.tolerances import EXACT
from shapeqp._reductions.working import first_predictor, working_response

Result = TypeVar("Result")

_ROUNDS = 12


class Squares(NamedTuple):
    """In standard units, with a mean weight of 1."""

    y: Floats
    w: Floats
    weight: float  # of the form, for a weight of 1 here
    variance: float | None = None  # at weight 1, if the loss knows it
    fixed_variance: bool = False  # whether overdispersion is impossible, as for single trials
    largest: float = np.inf  # about the most by which a curve leaves its line, if the scale of y tells that


def reweighted_fit(
    form: Form, fit: Callable[[Squares], Result], values_of: Callable[[Result], Floats]
) -> tuple[Squares, Result]:
    """Iteratively reweighted least squares: the last working response, and its ``fit``."""
    data = form.data
    if data.least_squares:
        return (squares := _standard(form, data)), fit(squares)
    eta = first_predictor(data)
    for _ in range(_ROUNDS):
        fitted = data.gather(values_of(result := fit(squares := squares_near(form, eta))))
        step = fitted - (data.less_offset(eta) - form.centre) / form.unit
        if squares.w @ step**2 < 0.1 * form.shape[0] * (squares.w @ (squares.y - fitted) ** 2) / fitted.size:
            break
        check_time()
        eta = eta + form.unit * (step if form.link.is_identity else np.clip(step, -2, 2))
    return squares, result


def squares_near(form: Form, eta: Floats, exact: bool = False) -> Squares:
    """``eta`` has an entry for each observation. With ``exact`` the squares have the very slope of the loss there."""
    data, likelihood = form.data, form.likelihood

    def averaged(loss: Loss, rows: Any) -> tuple[Floats, float]:
        return averaged_loss(form.unit, exact, loss, data.y[rows], eta[rows])

    if data.least_squares:
        return _standard(form, data)
    if likelihood is None:
        return _standard(form, working_response(data, eta, averaged, 0.0))
    working, seen = (
        working_response(data, eta, lambda _, rows: likelihood.fisher(data.y[rows], eta[rows]), 1e-12),
        data.w > 0,
    )
    dispersion, fixed_variance = likelihood.stated._dispersion(data.y[seen], data.w[seen] / form.weight_scale)
    return _standard(form, working, dispersion and dispersion * form.weight_scale)._replace(
        fixed_variance=fixed_variance
    )


def _standard(form: Form, data: DataTerm, variance: float | None = None) -> Squares:
    weight = float(data.w.mean())
    y = (data.y - form.centre) / form.unit
    return Squares(y, data.w / weight, weight, variance and variance / weight / form.unit**2)


def averaged_loss(unit: float, exact: bool, loss: Loss, y: Floats, eta: Floats) -> tuple[Floats, float]:
    """The slope of a loss, and its curvature averaged over the spread of the residuals."""
    link, misses = loss.link if isinstance(loss, SmoothLoss) else IDENTITY, np.abs(y - eta)
    reach, blur, counted = float(np.median(misses)) or float(misses.mean()), 0.5, misses >= 0
    if exact and (off := misses > EXACT * unit).any():  # a quantile's fit passes through some points
        reach, blur, counted = float(np.quantile(misses[off], min(0.5, off.sum() ** (-1 / 3)))), 1e-6, off
    reach = max(reach, 1e-12 * unit) * (1 + 1e-9)
    reach = min(reach, (link.high - link.low) / 4)
    at = np.clip(eta, link.low + 1.5 * reach, link.high - 1.5 * reach)  # within the loss's domain
    above, below = loss.derivative(y, at + reach), loss.derivative(y, at - reach)
    slope = (loss.derivative(y, at + blur * reach) + loss.derivative(y, at - blur * reach)) / 2
    curvature = float(np.mean((above - below)[counted])) / (2 * reach)
    return slope + curvature * (eta - at), curvature
