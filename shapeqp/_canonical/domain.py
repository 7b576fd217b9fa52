"""Where a user's own loss is defined, and whether its derivative belongs to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from shapeqp._canonical.data_term import DataTerm, LossGroup, evaluate
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, float_ranks, ranked_floats
from shapeqp._model.losses import counts_of
from shapeqp._model.shapes import Bound


def domain_bounds(data: DataTerm, group: LossGroup) -> Iterator[Bound]:
    """Bounds that keep the term's curves where its loss is finite, such as f > 0 for Poisson."""
    curves, size = range(group.curves.start, group.curves.stop), data.layout.axis.size
    if counts := counts_of(group.loss):
        yield from (Bound(counts, curve, 0, size, counts._identity.low, counts._identity.high) for curve in curves)
        return
    y = data.y[group.observations][data.w[group.observations] > 0]

    def defined(level: float) -> Flags:
        f = np.full(y.size, level)
        return np.isfinite(evaluate(group, "value", y, f)) & ~np.isnan(evaluate(group, "derivative", y, f))

    low, high = float(y.min()), float(y.max())
    inside = next((level for level in (float(y.mean()), high, low, 0.5, 2.0, -0.5) if defined(level).all()), None)
    if inside is None:
        _check_convexity(group, y, low, high)
        return
    lower, upper = (_edge(defined, inside, y, sign) for sign in (-1, 1))
    _check_convexity(group, y, max(lower, min(low, inside)), min(upper, max(high, inside)))
    if np.isfinite(lower) or np.isfinite(upper):
        yield from (Bound(group.loss, curve, 0, size, lower, upper) for curve in curves)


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
    natural = {edge, beyond} & {0.0, 1.0} and (sign * y <= sign * beyond).all()
    return edge if natural or not defined(beyond).any() else sign * np.inf


def _check_convexity(group: LossGroup, y: Floats, low: float, high: float) -> None:
    """The certificate trusts the derivative, so test it: a convex function's chords lie between its slopes."""
    y = y[:: y.size // 64 + 1]
    levels = np.linspace(low, high, 34)[1:-1]
    points = [
        (f, *(evaluate(group, method, y, np.full(y.size, f)) for method in ("value", "derivative"))) for f in levels
    ]
    for (start, value, slope), (stop, next_value, next_slope) in pairwise(points):
        with np.errstate(all="ignore"):  # outside the domain the terms are NaN, and nothing counts as wrong
            rise, least, most = next_value - value, slope * (stop - start), next_slope * (stop - start)
            noise = 1e-9 * (np.abs(value) + np.abs(next_value)) + 1e-3 * (np.abs(least) + np.abs(most))
            wrong = (rise < least - noise) | (rise > most + noise)
        if wrong.any():
            raise DataError(
                f"{type(group.loss).__name__} is not convex, or its derivative is not that of its value in f: "
                f"see y = {y[wrong.argmax()]:g} between f = {start:g} and {stop:g}"
            )
