"""Smooth curves."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import as_array, as_count
from shapeqp._model.data.keys import as_keys, check_keys
from shapeqp._model.penalties import as_lam
from shapeqp._model.value import Frozen, Value

MAX_DEGREE, MAX_KNOTS = 5, 5000


class Spline(Frozen, Value):
    """Makes each curve a spline, which has its shape and order at every x and not only on the grid.

    Parameters
    ----------
    knots
        How many knots lie inside the range of x, or where they are. All curves share them. By default they are
        chosen from the data.
    degree
        From 1, for broken lines, to 5.
    lam
        The weight of ∫ f″(x)² dx in the objective, as for ``Roughness``; 0 gives a regression spline. The one that
        ``"auto"`` chose is ``fit.penalty.lam``.

    Examples
    --------
    >>> from shapeqp import Increasing, fit
    >>> curve = fit([0, 1, 4, 9, 16], [Increasing()], basis=Spline(knots=1, lam=0))[0]
    >>> print(curve.predict(2.5).round(6), curve.derivative(2.5).round(6), curve.inverse(2.25).round(6))
    6.25 5.0 1.5
    """

    knots: Any
    degree: int
    lam: float | Literal["auto"]

    def __init__(self, knots: Any = None, degree: int = 3, lam: float | Literal["auto"] = "auto") -> None:
        if (degree := as_count(degree, "degree of Spline")) > MAX_DEGREE:
            raise DataError(f"degree of Spline must be at most {MAX_DEGREE}, not {degree}")
        lam = as_lam(lam, "Spline", "auto")
        self._set(knots=None if knots is None else _as_knots(knots), degree=degree, lam=lam)


def _as_knots(knots: Any) -> Any:
    """A count, or x values. Text is read later, as dates or elapsed times, when the data are known."""
    what = "knots of Spline"
    given = as_array(knots, what)
    if given.ndim > 1 or given.dtype.kind == "b":
        raise DataError(f"{what} must be a count or a list of x, not {knots!r:.60}")
    count = given.size if given.ndim else as_count(knots, f"{what}, as a count,", 0)
    if count > MAX_KNOTS:
        raise DataError(f"a Spline can have at most {MAX_KNOTS:,} knots, not {count:,}; the grid has one at every x")
    if not given.ndim:
        return count
    if given.dtype.kind == "U":
        return given.copy()
    check_keys(keys := as_keys(knots, what), what)
    if np.unique(keys).size < count:
        raise DataError(f"{what} holds an x twice; for a kink, use degree=1")
    return keys
