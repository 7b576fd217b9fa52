"""Where a user's own loss is defined, and whether its derivative belongs to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from shapeqp._compiler.fidelity import Fidelity, Term, evaluate
from shapeqp._errors import DataError
from shapeqp._model.arrays import Floats, float_ranks, ranked_floats
from shapeqp._model.parts import Bound


def domain_bounds(fidelity: Fidelity, term: Term) -> Iterator[Bound]:
    """Bounds that keep the term's curves where its loss is finite, such as f > 0 for Poisson."""
    y = fidelity.y[term.observations][fidelity.w[term.observations] > 0]

    def defined(level: float) -> bool:
        f = np.full(y.size, level)
        return bool(np.isfinite(evaluate(term, "value", y, f)).all()) and not bool(
            np.isnan(evaluate(term, "derivative", y, f)).any()
        )

    trials = [float(y.mean()), float(y.max()), float(y.min()), 0.5, 1.0, 0.0, -1.0]
    inside = next((level for level in trials if defined(level)), None)
    if inside is None:
        raise DataError(f"{type(term.loss).__name__} is NaN or infinite at every trial fit, the mean of y among them")
    lower, upper = (_edge(defined, inside, far) for far in (-1e100, 1e100))
    _check_convexity(term, y, max(lower, min(y.min(), inside)), min(upper, max(y.max(), inside)))
    if np.isfinite(lower) or np.isfinite(upper):
        for curve in range(term.curves.start, term.curves.stop):
            yield Bound(term.loss, curve, 0, fidelity.layout.axis.size, lower, upper)


def _edge(defined: Callable[[float], bool], inside: float, far: float) -> float:
    if defined(far):
        return np.inf * far
    good, bad = (int(rank) for rank in float_ranks(np.array([inside, far])))
    while abs(good - bad) > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if defined(ranked_floats(np.array([middle]))[0]) else (good, middle)
    return float(ranked_floats(np.array([good]))[0])


def _check_convexity(term: Term, y: Floats, low: float, high: float) -> None:
    """The certificate trusts the derivative, so test it: a convex function's chords lie between its slopes."""
    y = y[:: y.size // 64 + 1]
    levels = np.linspace(low, high, 34)[1:-1]
    points = [
        (f, *(evaluate(term, method, y, np.full(y.size, f)) for method in ("value", "derivative"))) for f in levels
    ]
    for (start, value, slope), (stop, next_value, next_slope) in pairwise(points):
        rise, least, most = next_value - value, slope * (stop - start), next_slope * (stop - start)
        noise = 1e-9 * (np.abs(value) + np.abs(next_value)) + 1e-3 * (np.abs(least) + np.abs(most))
        wrong = (rise < least - noise) | (rise > most + noise)
        if wrong.any():
            raise DataError(
                f"{type(term.loss).__name__} is not convex, or its derivative is not that of its value in f: "
                f"see y = {y[wrong.argmax()]:g} between f = {start:g} and {stop:g}"
            )
