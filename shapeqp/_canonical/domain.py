"""Where a user's own loss is defined, and whether its derivative belongs to it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from shapeqp._canonical.own_loss import OwnLoss
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, float_ranks, ranked_floats


def checked_domain(loss: OwnLoss, y: Floats) -> tuple[float, float]:
    """The least and the greatest f at which the loss is finite, such as f > 0 for Poisson."""

    def defined(level: float) -> Flags:
        f = np.full(y.size, level)
        return np.isfinite(loss.value(y, f)) & ~np.isnan(loss.derivative(y, f))

    low, high = float(y.min()), float(y.max())
    inside = next((level for level in (float(y.mean()), high, low, 0.5, 2.0, -0.5) if defined(level).all()), None)
    if inside is None:
        _check_convexity(loss, y, low, high)
        return -np.inf, np.inf
    lower, upper = (_edge(defined, inside, y, sign) for sign in (-1, 1))
    _check_convexity(loss, y, max(lower, min(low, inside)), min(upper, max(high, inside)))
    return lower, upper


def _edge(defined: Callable[[float], Flags], inside: float, y: Floats, sign: int) -> float:
    """The last level in one direction at which the loss is defined, if that is so whatever y is.

    Where the loss fails for some observations only, as when it overflows far from them, a bound on all would
    change the fit. The exception is a range of counts or proportions, which may end only for the y inside it.
    """
    probes = sorted((level for level in (0.0, 1.0, sign * 1e100) if sign * (level - inside) > 0), reverse=sign < 0)
    outside = next((level for level in probes if not defined(level).all()), None)
    if outside is None:
        return sign * np.inf
    ranks = float_ranks(np.array([inside, outside])).tolist()
    while abs(ranks[0] - ranks[1]) > 1:
        middle = sum(ranks) // 2
        ranks[not defined(ranked_floats(np.array([middle]))[0]).all()] = middle
    edge, beyond = ranked_floats(np.array(ranks)).tolist()
    if abs(edge) < 1e-290:  # y / f has overflowed on the way to 0
        beyond = 0.0
    natural = {edge, beyond} & {0.0, 1.0} and (sign * y <= sign * beyond).all()
    return edge if natural or not defined(beyond).any() else sign * np.inf


def _check_convexity(loss: OwnLoss, y: Floats, low: float, high: float) -> None:
    """The certificate trusts the derivative, so test it: a convex function's chords lie between its slopes."""
    y = y[:: y.size // 64 + 1]
    levels = np.linspace(low, high, 34)[1:-1]
    points = [(f, loss.value(y, np.full(y.size, f)), loss.derivative(y, np.full(y.size, f))) for f in levels]
    for (start, value, slope), (stop, next_value, next_slope) in pairwise(points):
        with np.errstate(all="ignore"):  # outside the domain the terms are NaN, and nothing counts as wrong
            rise, least, most = next_value - value, slope * (stop - start), next_slope * (stop - start)
            noise = 1e-9 * (np.abs(value) + np.abs(next_value)) + 1e-3 * (np.abs(least) + np.abs(most))
            wrong = (rise < least - noise) | (rise > most + noise)
        if wrong.any():
            raise DataError(
                f"{type(loss.stated).__name__} is not convex, or its derivative is not that of its value in f: "
                f"see y = {y[wrong.argmax()]:g} between f = {start:g} and {stop:g}"
            )


@np.errstate(all="ignore")
def has_kink(loss: OwnLoss, y: Floats) -> bool:
    """Whether the derivative jumps at f = y: its change across that does not shrink with the step."""
    y = y[:: y.size // 64 + 1]
    step = 1e-9 * loss.unit + 1e-13 * np.abs(y)
    near, far = (loss.derivative(y, y + each) - loss.derivative(y, y - each) for each in (step, 100 * step))
    beside = np.abs(loss.derivative(y, y + 100 * step))  # a change far below this is rounding
    return bool(np.mean((near > 0.9 * far) & (near > 1e-6 * beside)) > 0.5)
